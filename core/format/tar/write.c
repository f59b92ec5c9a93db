/* write.c: headers as dpkg-deb writes them, by way of GNU tar. */
#include "core/format/tar/block.h"

#include <assert.h>
#include <string.h>

/* Octal with a NUL after it where that fits, else big-endian two's complement with a marker. */
static void put_number(char *field, size_t size, int64_t value)
{
	bool is_octal = value >= 0 && value >> (3 * (size - 1)) == 0;

	if (is_octal) {
		for (size_t i = size - 1; i--; value >>= 3)
			field[i] = (char)('0' + (value & 7));
		return;
	}
	for (size_t i = size; i--; value >>= 8)
		field[i] = (char)(value & 0xff);
	field[0] = (char)(field[0] | BASE_256);
}

static void put_text(char *field, size_t size, const char *text)
{
	memcpy(field, text, strnlen(text, size));
}

static void add_block(struct buf *out, char flag, const struct tar_header *h)
{
	const struct tar_attrs *a = &h->attrs;
	struct tar_block b = { .flag = flag, .magic = TAR_GNU_MAGIC };

	/* GNU tar takes a pax header only in the POSIX flavour. */
	if (flag == FLAG_PAX)
		memcpy(b.magic,
		       "ustar\0"
		       "00",
		       sizeof b.magic);
	put_text(b.name, sizeof b.name, h->path);
	put_number(b.mode, sizeof b.mode, a->mode);
	put_number(b.uid, sizeof b.uid, a->user.id);
	put_number(b.gid, sizeof b.gid, a->group.id);
	put_number(b.size, sizeof b.size, (int64_t)h->size);
	put_number(b.mtime, sizeof b.mtime, a->mtime);
	put_text(b.link, sizeof b.link, h->link);
	put_text(b.user, sizeof b.user, a->user.name);
	put_text(b.group, sizeof b.group, a->group.name);
	if (flag == TAR_CHARACTER_DEVICE || flag == TAR_BLOCK_DEVICE) {
		put_number(b.major, sizeof b.major, a->major);
		put_number(b.minor, sizeof b.minor, a->minor);
	}
	put_number(b.checksum, sizeof b.checksum - 1, tar_block_sum(&b, false));
	b.checksum[sizeof b.checksum - 1] = ' ';
	buf_add(out, &b, sizeof b);
}

static void add_long_text(struct buf *out, char flag, const char *text)
{
	const struct tar_header record = {
		.path = "././@LongLink",
		.link = "",
		.size = strlen(text) + 1,
		.attrs = { .mode = 0644, .user.name = "root", .group.name = "root" },
	};

	if (strlen(text) <= sizeof((struct tar_block *)NULL)->name)
		return;
	add_block(out, flag, &record);
	buf_add(out, text, record.size);
	buf_fill(out, 0, tar_padding(record.size));
}

void tar_add_header(struct buf *out, const struct tar_header *h)
{
	assert(h->type != TAR_OTHER && (h->type == TAR_FILE || !h->size));
	add_long_text(out, FLAG_LONG_LINK, h->link);
	add_long_text(out, FLAG_LONG_PATH, h->path);
	add_block(out, (char)h->type, h);
}

void tar_add_xattrs(struct buf *out, const char *records, size_t size)
{
	const struct tar_header header = {
		.path = "././@PaxHeader", .link = "", .size = size, .attrs.mode = 0644
	};

	if (!size)
		return;
	add_block(out, FLAG_PAX, &header);
	buf_add(out, records, size);
	buf_fill(out, 0, tar_padding(size));
}

size_t tar_padding(uint64_t content_size)
{
	return round_up(content_size, TAR_BLOCK) - content_size;
}

size_t tar_trailer(uint64_t entries_size)
{
	return round_up(entries_size + UINT64_C(2) * TAR_BLOCK, TAR_RECORD) - entries_size;
}
