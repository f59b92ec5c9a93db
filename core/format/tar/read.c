/* read.c: an entry is any number of extension records (GNU long names, pax), a header block, and
 * its content.  What an extension says wins over the header's field. */
#include "core/format/tar/block.h"

#include <stdlib.h>
#include <string.h>

enum {
	MAX_PAX_SIZE = 1 << 20
};

/* What the extension records have said so far.  The path and the link go to the reader. */
struct extensions {
	bool has_size, has_mtime, has_uid, has_gid, is_sparse;
	int64_t size, mtime, uid, gid;
	char user[TAR_OWNER_SIZE + 1], group[TAR_OWNER_SIZE + 1];
};

static bool parse_base_256(const uint8_t *field, size_t size, int64_t *out)
{
	/* The bit after the marker is the sign. */
	int64_t value = (field[0] & 0x3f) - (field[0] & 0x40);

	for (size_t i = 1; i < size; i++) {
		if (value > INT64_MAX / 256 || value < INT64_MIN / 256)
			return false;
		value = value * 256 + field[i];
	}
	*out = value;
	return true;
}

static bool parse_number(const char *field, size_t size, int64_t *out)
{
	size_t i = 0;

	if ((uint8_t)field[0] & BASE_256)
		return parse_base_256((const uint8_t *)field, size, out);
	while (i < size && field[i] == ' ')
		i++;
	for (*out = 0; i < size && field[i] >= '0' && field[i] <= '7'; i++)
		*out = *out * 8 + (field[i] - '0');
	return i == size || field[i] == ' ' || field[i] == 0;
}

static bool parse_u32(const char *field, size_t size, uint32_t *out)
{
	int64_t value = 0;
	bool is_valid = parse_number(field, size, &value);

	*out = (uint32_t)value;
	return is_valid && value >= 0 && value <= UINT32_MAX;
}

static void copy_owner(char *name, const char *field, size_t size)
{
	memset(name, 0, TAR_OWNER_SIZE + 1);
	memcpy(name, field, strnlen(field, min_u64(size, TAR_OWNER_SIZE)));
}

static bool is_zero(const struct tar_block *b)
{
	static const struct tar_block zeros;

	return memcmp(b, &zeros, sizeof zeros) == 0;
}

static bool has_checksum(const struct tar_block *b, bool signed_bytes)
{
	int64_t stored;

	return parse_number(b->checksum, sizeof b->checksum, &stored) &&
	       stored == tar_block_sum(b, signed_bytes);
}

static bool is_plain_number(const char *field, size_t size)
{
	size_t i = 0;

	if ((uint8_t)field[0] & BASE_256)
		return (uint8_t)field[0] == BASE_256 || (uint8_t)field[0] == 0xff;
	while (i < size && field[i] == ' ')
		i++;
	if (i == size)
		return false;
	while (i < size && field[i] >= '0' && field[i] <= '7')
		i++;
	while (i < size && (field[i] == ' ' || field[i] == 0))
		i++;
	return i == size;
}

static bool is_regular(const struct tar_block *b)
{
	return b->flag != FLAG_CONTIGUOUS && is_plain_number(b->size, sizeof b->size) &&
	       is_plain_number(b->mtime, sizeof b->mtime) &&
	       is_plain_number(b->uid, sizeof b->uid) && is_plain_number(b->gid, sizeof b->gid) &&
	       is_plain_number(b->checksum, sizeof b->checksum);
}

static int read_block(struct tar_reader *r, uint64_t at, struct tar_block *b,
                      struct arfs_error *err)
{
	const uint8_t *bytes;

	if (r->window.over.size - at < TAR_BLOCK)
		return arfs_damaged(err, at, "the tar ends inside a header");
	int rc = window_view(&r->window, at, TAR_BLOCK, &bytes, err);

	if (rc < 0)
		return rc;
	memcpy(b, bytes, TAR_BLOCK);
	return 0;
}

/* A pax number is decimal, and a time may have a fraction, which is dropped. */
static bool parse_decimal(const char *text, int64_t *out)
{
	char *end;

	errno = 0;
	*out = strtoll(text, &end, 10);
	return !errno && end != text && (!*end || *end == '.');
}

static void set_text(struct buf *b, const char *text, size_t size)
{
	buf_truncate(b, 0);
	buf_add(b, text, strnlen(text, size));
}

/* Returns false if the value does not suit the key. */
static bool take_pax_value(struct tar_reader *r, struct extensions *x, const char *key,
                           const char *value)
{
	const struct {
		const char *key;
		bool *given;
		int64_t *value, min, max;
	} numbers[] = {
		{ "size", &x->has_size, &x->size, 0, INT64_MAX },
		{ "mtime", &x->has_mtime, &x->mtime, INT64_MIN, INT64_MAX },
		{ "uid", &x->has_uid, &x->uid, 0, UINT32_MAX },
		{ "gid", &x->has_gid, &x->gid, 0, UINT32_MAX },
	};

	for (size_t i = 0; *value && i < COUNT_OF(numbers); i++) {
		if (strcmp(key, numbers[i].key) != 0)
			continue;
		*numbers[i].given = parse_decimal(value, numbers[i].value);
		return *numbers[i].given && *numbers[i].value >= numbers[i].min &&
		       *numbers[i].value <= numbers[i].max;
	}
	if (strcmp(key, "path") == 0)
		set_text(&r->path, value, strlen(value));
	else if (strcmp(key, "linkpath") == 0)
		set_text(&r->link, value, strlen(value));
	else if (strcmp(key, "uname") == 0)
		copy_owner(x->user, value, strlen(value));
	else if (strcmp(key, "gname") == 0)
		copy_owner(x->group, value, strlen(value));
	else if (strncmp(key, "GNU.sparse.", strlen("GNU.sparse.")) == 0)
		x->is_sparse = true;
	return true;
}

static bool is_xattr_key(const char *key)
{
	static const char *const starts[] = { "SCHILY.xattr.", "SCHILY.acl.", "LIBARCHIVE.xattr.",
		                              "RHT.security." };

	for (size_t i = 0; i < COUNT_OF(starts); i++)
		if (strncmp(key, starts[i], strlen(starts[i])) == 0)
			return true;
	return false;
}

/* Each record is "LENGTH KEY=VALUE\n", and LENGTH counts all of it.  A NUL follows `text`. */
static bool parse_pax(struct tar_reader *r, struct extensions *x, char *text, size_t size)
{
	while (size && *text) {
		char *key;
		uint64_t length = strtoull(text, &key, 10);

		if (*key != ' ' || length > size || length < (size_t)(key - text) + 3 ||
		    text[length - 1] != '\n')
			return false;
		if (is_xattr_key(key + 1))
			buf_add(&r->xattrs, text, length);
		text[length - 1] = 0;
		char *equals = strchr(++key, '=');

		if (!equals)
			return false;
		*equals = 0;
		if (!take_pax_value(r, x, key, equals + 1))
			return false;
		text += length;
		size -= length;
	}
	return true;
}

static bool is_pax(char flag)
{
	return flag == FLAG_PAX || flag == FLAG_PAX_SOLARIS;
}

static bool is_extension(char flag)
{
	return is_pax(flag) || flag == FLAG_PAX_GLOBAL || flag == FLAG_LONG_PATH ||
	       flag == FLAG_LONG_LINK;
}

static int read_extension(struct tar_reader *r, struct extensions *x, char flag, uint64_t at,
                          uint64_t size, struct arfs_error *err)
{
	AUTO_BUF struct buf text = { 0 };

	if (size > MAX_PAX_SIZE || r->xattrs.size > MAX_PAX_SIZE)
		return arfs_damaged(err, at, "an extended header of the tar is larger than 1 MiB");
	int rc = extent_read(r->window.over, at, buf_extend(&text, size), size, err);

	if (rc < 0)
		return rc;
	if (!is_pax(flag))
		set_text(flag == FLAG_LONG_PATH ? &r->path : &r->link, text.data, size);
	else if (!parse_pax(r, x, text.data, size))
		return arfs_damaged(err, at, "a pax header of the tar is damaged");
	return 0;
}

static enum tar_type type_of(char flag, const struct buf *path)
{
	/* v7 marks a directory by a slash alone. */
	if (flag == 0 || flag == TAR_FILE || flag == FLAG_CONTIGUOUS)
		return path->size && path->data[path->size - 1] == '/' ? TAR_DIRECTORY : TAR_FILE;
	if (flag >= TAR_HARD_LINK && flag <= TAR_FIFO)
		return (enum tar_type)flag;
	return TAR_OTHER;
}

static void take_names(struct tar_reader *r, const struct tar_block *b)
{
	bool is_posix = memcmp(b->magic, TAR_POSIX_MAGIC, sizeof TAR_POSIX_MAGIC - 1) == 0;

	if (!r->link.size)
		set_text(&r->link, b->link, sizeof b->link);
	if (r->path.size)
		return;
	if (is_posix && b->prefix[0]) {
		set_text(&r->path, b->prefix, sizeof b->prefix);
		buf_add_text(&r->path, "/");
	}
	buf_add(&r->path, b->name, strnlen(b->name, sizeof b->name));
}

static bool parse_attrs(struct tar_header *h, const struct tar_block *b, const struct extensions *x)
{
	struct tar_attrs *a = &h->attrs;
	bool is_device = h->type == TAR_CHARACTER_DEVICE || h->type == TAR_BLOCK_DEVICE;

	if (!parse_u32(b->mode, sizeof b->mode, &a->mode) ||
	    !parse_u32(b->uid, sizeof b->uid, &a->user.id) ||
	    !parse_u32(b->gid, sizeof b->gid, &a->group.id) ||
	    !parse_number(b->mtime, sizeof b->mtime, &a->mtime))
		return false;
	if (is_device && (!parse_u32(b->major, sizeof b->major, &a->major) ||
	                  !parse_u32(b->minor, sizeof b->minor, &a->minor)))
		return false;
	a->mode &= 07777;
	if (memcmp(b->magic, "ustar", strlen("ustar")) == 0) {
		copy_owner(a->user.name, b->user, sizeof b->user);
		copy_owner(a->group.name, b->group, sizeof b->group);
	}
	if (x->user[0])
		copy_owner(a->user.name, x->user, TAR_OWNER_SIZE);
	if (x->group[0])
		copy_owner(a->group.name, x->group, TAR_OWNER_SIZE);
	if (x->has_uid)
		a->user.id = (uint32_t)x->uid;
	if (x->has_gid)
		a->group.id = (uint32_t)x->gid;
	if (x->has_mtime)
		a->mtime = x->mtime;
	return true;
}

static int check_room(const struct tar_reader *r, uint64_t at, uint64_t size,
                      struct arfs_error *err)
{
	if (round_up(size, TAR_BLOCK) > r->window.over.size - at)
		return arfs_damaged(err, at, "the tar ends inside an entry");
	return 0;
}

/* The map of an old GNU sparse file goes on in further blocks, which its size does not count. */
static int skip_sparse_map(struct tar_reader *r, const struct tar_block *header, uint64_t *at,
                           struct arfs_error *err)
{
	enum {
		HEADER_GOES_ON = 482,
		MAP_GOES_ON = 504
	};
	struct tar_block map = { 0 };

	for (bool more = ((const char *)header)[HEADER_GOES_ON]; more; *at += TAR_BLOCK) {
		int rc = read_block(r, *at, &map, err);

		if (rc < 0)
			return rc;
		more = ((const char *)&map)[MAP_GOES_ON];
	}
	return 0;
}

/* `at` is the end of the header block, which states `size`. */
static int finish_entry(struct tar_reader *r, struct tar_entry *e, const struct tar_block *b,
                        const struct extensions *x, uint64_t at, uint64_t size,
                        struct arfs_error *err)
{
	struct tar_header *h = &e->header;
	struct extent all = r->window.over;

	take_names(r, b);
	if (r->path.size > TAR_MAX_PATH || r->link.size > TAR_MAX_PATH)
		return arfs_damaged(err, r->at, "a path in the tar is longer than %d bytes",
		                    TAR_MAX_PATH);
	h->type = x->is_sparse ? TAR_OTHER : type_of(b->flag, &r->path);
	h->path = buf_text(&r->path);
	e->xattrs = r->xattrs.data;
	e->xattrs_size = r->xattrs.size;
	h->link = h->type == TAR_HARD_LINK || h->type == TAR_SYMLINK ? buf_text(&r->link) : "";
	if (!parse_attrs(h, b, x))
		return arfs_damaged(err, at - TAR_BLOCK,
		                    "a tar header has a field that is no number");
	if (h->type == TAR_FILE || h->type == TAR_OTHER)
		h->size = x->has_size ? (uint64_t)x->size : size;
	int rc = b->flag == FLAG_SPARSE ? skip_sparse_map(r, b, &at, err) : 0;

	if (rc == 0)
		rc = check_room(r, at, h->size, err);
	if (rc < 0)
		return rc;
	uint64_t end = at + round_up(h->size, TAR_BLOCK);

	e->content = (struct extent){ all.file, all.offset + at, h->size };
	e->raw = (struct extent){ all.file, all.offset + r->at, end - r->at };
	r->at = end;
	return TAR_ENTRY;
}

/* Is the rest less than a block, and all zeros?  Nothing at all counts too. */
static bool is_at_end(struct tar_reader *r)
{
	const uint64_t size = r->window.over.size - r->at;
	struct arfs_error ignored;
	struct tar_block rest = { 0 };

	return !size ||
	       (size < TAR_BLOCK &&
	        extent_read(r->window.over, r->at, &rest, size, &ignored) == 0 && is_zero(&rest));
}

int tar_next(struct tar_reader *r, struct tar_entry *out, struct arfs_error *err)
{
	struct extensions x = { 0 };
	struct tar_block b;
	bool may_end = true;
	int64_t size;

	*out = (struct tar_entry){ 0 };
	buf_truncate(&r->path, 0);
	buf_truncate(&r->link, 0);
	buf_truncate(&r->xattrs, 0);
	if (is_at_end(r)) {
		out->is_irregular = r->at < r->window.over.size;
		return TAR_END;
	}
	for (uint64_t at = r->at;; at += round_up((uint64_t)size, TAR_BLOCK)) {
		int rc = read_block(r, at, &b, err);

		if (rc < 0)
			return rc;
		if (may_end && is_zero(&b))
			return TAR_END;
		const bool has_usual_checksum = has_checksum(&b, false);

		out->is_irregular |= !has_usual_checksum || !is_regular(&b);
		if (!has_usual_checksum && !has_checksum(&b, true))
			return arfs_damaged(err, at, "a tar header has a wrong checksum");
		if (!parse_number(b.size, sizeof b.size, &size) || size < 0)
			return arfs_damaged(err, at, "a tar header has a size that is no number");
		at += TAR_BLOCK;
		if (!is_extension(b.flag))
			return finish_entry(r, out, &b, &x, at, (uint64_t)size, err);
		out->uses_pax |= is_pax(b.flag) || b.flag == FLAG_PAX_GLOBAL;
		may_end &= b.flag == FLAG_PAX_GLOBAL;
		rc = check_room(r, at, (uint64_t)size, err);
		if (rc == 0 && b.flag != FLAG_PAX_GLOBAL)
			rc = read_extension(r, &x, b.flag, at, (uint64_t)size, err);
		if (rc < 0)
			return rc;
	}
}

int tar_measure(struct extent tar, size_t limit, uint64_t *entries_size, struct arfs_error *err)
{
	struct tar_reader reader = { .window.over = tar };
	struct tar_entry entry;
	int rc;

	for (size_t count = 0; (rc = tar_next(&reader, &entry, err)) == TAR_ENTRY; count++) {
		if (count == limit) {
			rc = arfs_fail(err, EFBIG, "the tar has more than the limit of %zu names",
			               limit);
			break;
		}
	}
	*entries_size = reader.at;
	tar_reader_free(&reader);
	return rc;
}

void tar_reader_free(struct tar_reader *r)
{
	window_free(&r->window);
	buf_free(&r->path);
	buf_free(&r->link);
	buf_free(&r->xattrs);
}
