/* attributes_version.c: the identification block starts with the producer, such as "LLVM19.1.7". */
#include "core/object/attributes_reader.h"
#include "core/object/bitcode/file.h"

#define USUAL_PREFIX NAME("LLVM")

enum {
	PRODUCER_RECORD = 1
};

static void describe_producer(struct bit_block block, struct buf *out)
{
	AUTO_BLOCK struct bit_block identification = block;
	AUTO_ENTRY struct bit_entry entry = { 0 };
	struct arfs_error ignored;

	if (bit_next(&identification, &entry, &ignored) < 0 || entry.type != BIT_RECORD ||
	    entry.code != PRODUCER_RECORD || !entry.text.size)
		return;
	bool is_usual = name_starts_with(name_in(&entry.text), USUAL_PREFIX);

	buf_printf(out, ", version %s", entry.text.data + (is_usual ? USUAL_PREFIX.length : 0));
}

void bitcode_describe_version(struct cursor bitcode, struct buf *out)
{
	struct bitcode_file file;
	struct arfs_error ignored;

	if (bitcode_open(&file, bitcode, &ignored) == 0 && file.identification.budget)
		describe_producer(file.identification, out);
	bitcode_close(&file);
}
