/* mutate_members.c: a mutator that knows the 60-byte header.  Sizes are text, so a blind change of
 * length nearly always ends at "damaged"; this one keeps the frames whole and changes what is in
 * them.  It shares no code with the reader, which it has to be able to disagree with. */
#include "core/base/cursor.h"
#include "tests/fuzz/support.h"

#include <stdlib.h>
#include <string.h>

size_t LLVMFuzzerMutate(uint8_t *data, size_t size, size_t max_size);
size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t size, size_t max_size, unsigned seed);

enum {
	FIRST_HEADER = 8,
	NAME_WIDTH = 16,
	SIZE_AT = 48,
	SIZE_DIGITS = 10,
	HEADER_SIZE = 60,
	MAX_FRAMES = 32,
	MAX_GROWTH = 64,
};

enum mutation {
	REMOVE,
	REPEAT,
	SWAP,
	RENAME,
	RENAME_INLINE,
	MUTATE_NAME,
	MUTATE_DATA,
	MUTATIONS
};

struct frame {
	char header[HEADER_SIZE];
	struct cursor data;
};

/* Names that mean something to some dialect. */
static const char *const names[] = {
	"",
	"/",
	"//",
	"/0",
	"/1",
	"/SYM64/",
	"/<ECSYMBOLS>/",
	"ARFILENAMES/",
	"ARFILENAMES",
	"__.SYMDEF",
	"__.SYMDEF/",
	"__.SYMDEF SORTED",
	"__.SYMDEF_64",
	"__.PKGDEF",
	"#_LLVM_SYM_TAB_#",
	"________64ELEL_",
	"debian-binary",
	"debian-binary/",
	"#1/",
	"a",
	"a/",
};

static size_t choose(unsigned *seed, size_t count)
{
	return (size_t)rand_r(seed) % count;
}

static size_t split(struct cursor file, struct frame *frames)
{
	const uint8_t *header;
	size_t count = 0;

	cursor_take(&file, FIRST_HEADER);
	while (count < MAX_FRAMES && (header = cursor_take(&file, HEADER_SIZE))) {
		char digits[SIZE_DIGITS + 1] = { 0 };

		memcpy(digits, header + SIZE_AT + (header[SIZE_AT] == '-'), SIZE_DIGITS);
		memcpy(frames[count].header, header, HEADER_SIZE);
		frames[count].data = cursor_split(&file, strtoull(digits, NULL, 10));
		if (file.overrun || header[HEADER_SIZE - 1] != '\n')
			break;
		cursor_take(&file, frames[count++].data.end % 2);
	}
	return count;
}

static void put_field(char *field, size_t width, const char *text)
{
	memset(field, ' ', width);
	memcpy(field, text, strnlen(text, width));
}

static void add_frame(struct buf *out, struct frame f)
{
	AUTO_FREE char *size = xasprintf("%s%zu", f.header[SIZE_AT] == '-' ? "-" : "", f.data.end);

	put_field(f.header + SIZE_AT, SIZE_DIGITS, size);
	buf_add(out, f.header, HEADER_SIZE);
	buf_add(out, f.data.data, f.data.end);
	buf_fill(out, '\n', f.data.end % 2);
}

/* Any new data of the frame goes into `data`. */
static void mutate_frame(struct frame *f, enum mutation how, const char *name, struct buf *data)
{
	AUTO_FREE char *inline_field = xasprintf("#1/%zu", strlen(name));

	if (how == RENAME_INLINE)
		buf_add_text(data, name);
	buf_add(data, f->data.data, f->data.end);
	if (how == MUTATE_NAME) {
		size_t length = LLVMFuzzerMutate((uint8_t *)f->header, NAME_WIDTH, NAME_WIDTH);

		memset(f->header + length, ' ', NAME_WIDTH - length);
	} else if (how == MUTATE_DATA) {
		buf_fill(data, 0, MAX_GROWTH);
		buf_truncate(data,
		             LLVMFuzzerMutate((uint8_t *)data->data, f->data.end, data->size));
	} else {
		put_field(f->header, NAME_WIDTH, how == RENAME ? name : inline_field);
	}
	f->data = cursor_over(buf_text(data), data->size, 0);
}

size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t size, size_t max_size, unsigned seed)
{
	AUTO_BUF struct buf out = { 0 }, changed = { 0 };
	struct frame frames[MAX_FRAMES + 1];
	size_t count = split(cursor_over(data, size, 0), frames);

	if (!count || choose(&seed, 2))
		return LLVMFuzzerMutate(data, size, max_size);
	size_t one = choose(&seed, count), other = choose(&seed, count);
	enum mutation how = (enum mutation)choose(&seed, MUTATIONS);
	struct frame chosen = frames[one];

	if (how == REMOVE) {
		memmove(&frames[one], &frames[one + 1], (--count - one) * sizeof *frames);
	} else if (how == REPEAT) {
		frames[count++] = chosen;
	} else if (how == SWAP) {
		frames[one] = frames[other];
		frames[other] = chosen;
	} else {
		mutate_frame(&frames[one], how, names[choose(&seed, COUNT_OF(names))], &changed);
	}
	buf_add(&out, data, FIRST_HEADER);
	for (size_t i = 0; i < count; i++)
		add_frame(&out, frames[i]);
	size = min_u64(out.size, max_size);
	memcpy(data, out.data, size);
	return size;
}
