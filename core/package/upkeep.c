/* upkeep.c: the new text of control, conffiles and md5sums. */
#include "core/package/upkeep.h"

#include "core/base/io.h"
#include "core/package/sums.h"

#include <assert.h>
#include <inttypes.h>
#include <stdlib.h>
#include <strings.h>

enum {
	KIB = 1024,
	/* An Installed-Size this many times the data's KiB is nearer to its bytes. */
	BYTES_THRESHOLD = 32,
};

static const struct pkg_inode *find_file(const struct pkg_tree *t, const char *path)
{
	const struct pkg_inode *inode = pkg_resolve_written(t, path);

	if (!inode || inode->type != TAR_FILE)
		return NULL;
	return inode;
}

/* A control file as it is now, and as it was at the last commit.  A missing one reads as empty. */
struct text {
	const struct pkg_inode *inode;
	struct buf now, before;
	bool is_edited;
};

static void text_free(struct text *t)
{
	buf_free(&t->now);
	buf_free(&t->before);
}

#define AUTO_TEXT __attribute__((cleanup(text_free)))

static bool same_bytes(const struct buf *a, const struct buf *b)
{
	return a->size == b->size && memcmp(buf_text(a), buf_text(b), a->size) == 0;
}

static int text_read(struct text *t, const struct pkg_tree *control, const char *path,
                     struct arfs_error *err)
{
	const struct pkg_stored *old = pkg_listing_find(&control->stored, path);
	int rc = 0;

	t->inode = find_file(control, path);
	if (t->inode)
		rc = sums_read_text(&t->now, t->inode->content, path, err);
	if (rc == 0 && t->inode && old)
		rc = sums_read_text(&t->before, old->content, path, err);
	t->is_edited = t->inode && (!old || !same_bytes(&t->now, &t->before));
	return rc;
}

/* Has `wanted` written in the place of the file, if that differs. */
static int override(struct pkg_upkeep *u, const struct text *t, const struct buf *wanted,
                    struct arfs_error *err)
{
	if (!t->inode || same_bytes(&t->now, wanted))
		return 0;
	if (io_write(u->scratch->fd, wanted->data, wanted->size, u->scratch_end) < 0)
		return arfs_fail_errno(err, "cannot write a scratch file");
	assert(u->override_count < COUNT_OF(u->overrides));
	u->overrides[u->override_count++] =
	        (struct pkg_override){ t->inode, { u->scratch, u->scratch_end, wanted->size } };
	u->scratch_end += wanted->size;
	return 0;
}

/* K15. */
static void end_line(const struct pkg_upkeep *u, const struct text *t, const char *path,
                     struct buf *wanted)
{
	if (!t->is_edited || !wanted->size || wanted->data[wanted->size - 1] == '\n')
		return;
	buf_add_text(wanted, "\n");
	notify(&u->notifier, "control/%s gets the final newline that dpkg demands", path);
}

struct size_field {
	size_t at, length; /* of the digits; no length if there is no such field */
	int64_t value;
};

static struct size_field find_size_field(const char *text)
{
	static const char key[] = "Installed-Size:";
	const size_t max_digits = 15;

	for (const char *line = text; *line; line = sums_next_line(line)) {
		if (strncasecmp(line, key, strlen(key)) != 0)
			continue;
		const char *digits = line + strlen(key) + strspn(line + strlen(key), " \t");
		size_t length = strspn(digits, "0123456789");

		if (length <= max_digits)
			return (struct size_field){ (size_t)(digits - text), length,
				                    strtoll(digits, NULL, 10) };
	}
	return (struct size_field){ 0 };
}

/* As deb-substvars(5) has it: files and symlinks rounded up, hard links once, all else as 1. */
static int64_t installed_size(const struct pkg_listing *l, uint64_t unit)
{
	uint64_t total = 0;

	for (size_t i = 0; i < l->count; i++) {
		const struct pkg_stored *e = l->entries[i];

		if (e->type == TAR_FILE)
			total += round_up(e->content.size, unit) / unit;
		else if (e->type == TAR_SYMLINK)
			total += round_up(strlen(e->link), unit) / unit;
		else if (e->type != TAR_HARD_LINK)
			total++;
	}
	return (int64_t)total;
}

/* Appends the control file, with Installed-Size moved as K13 and K14 say. */
static void add_with_new_size(const struct pkg_upkeep *u, const struct text *control,
                              struct buf *out)
{
	struct size_field now = find_size_field(buf_text(&control->now));
	struct size_field before = find_size_field(buf_text(&control->before));
	size_t copied = 0;

	if (u->data && now.length && before.length && now.value == before.value) {
		const struct pkg_listing *old = &u->data->stored;
		bool in_bytes = u->may_count_bytes &&
		                now.value > BYTES_THRESHOLD * installed_size(old, KIB);
		uint64_t unit = in_bytes ? 1 : KIB;
		int64_t size =
		        now.value + installed_size(u->future, unit) - installed_size(old, unit);

		buf_add(out, control->now.data, now.at);
		buf_printf(out, "%" PRId64, size < 0 ? 0 : size);
		copied = now.at + now.length;
	}
	buf_add(out, buf_text(&control->now) + copied, control->now.size - copied);
}

static int update_control(struct pkg_upkeep *u, struct arfs_error *err)
{
	AUTO_TEXT struct text control = { 0 };
	AUTO_BUF struct buf wanted = { 0 };
	int rc = text_read(&control, u->control, "control", err);

	if (rc < 0)
		return rc;
	if (!control.inode && pkg_listing_find(&u->control->stored, "control"))
		return arfs_fail(err, EINVAL,
		                 "control/control is missing, and dpkg cannot install a package "
		                 "without it: put it back, and commit again");
	add_with_new_size(u, &control, &wanted);
	end_line(u, &control, "control", &wanted);
	return override(u, &control, &wanted, err);
}

static int update_sums(struct pkg_upkeep *u, const char *conffiles, struct arfs_error *err)
{
	AUTO_TEXT struct text sums = { 0 };
	AUTO_BUF struct buf wanted = { 0 };
	int rc = text_read(&sums, u->control, "md5sums", err);

	if (rc < 0 || !sums.inode)
		return rc;
	if (sums.is_edited) {
		notify(&u->notifier, "control/md5sums was edited, so it is not brought up to date");
		return 0;
	}
	rc = sums_update(&wanted, buf_text(&sums.now), conffiles, u->data, err);
	if (rc < 0)
		return rc;
	return override(u, &sums, &wanted, err);
}

static void warn_of_obsolete_conffiles(const struct pkg_upkeep *u, const char *conffiles)
{
	static const char flag[] = "remove-on-upgrade ";
	AUTO_BUF struct buf path = { 0 };

	for (const char *line = conffiles; *line; line = sums_next_line(line)) {
		if (strncmp(line, flag, strlen(flag)) != 0 ||
		    !sums_take_path(&path, line + strlen(flag)))
			continue;
		if (pkg_resolve_written(u->data, buf_text(&path)))
			notify(&u->notifier,
			       "data/%s is marked remove-on-upgrade in control/conffiles, so dpkg "
			       "will refuse a package that has it",
			       buf_text(&path));
	}
}

int pkg_upkeep(struct pkg_upkeep *u, struct arfs_error *err)
{
	AUTO_TEXT struct text conffiles = { 0 };
	AUTO_BUF struct buf wanted = { 0 };
	int rc = update_control(u, err);

	if (rc == 0)
		rc = text_read(&conffiles, u->control, "conffiles", err);
	if (rc < 0)
		return rc;
	buf_add(&wanted, conffiles.now.data, conffiles.now.size);
	end_line(u, &conffiles, "conffiles", &wanted);
	rc = override(u, &conffiles, &wanted, err);
	if (rc < 0 || !u->data)
		return rc;
	warn_of_obsolete_conffiles(u, buf_text(&wanted));
	return update_sums(u, buf_text(&wanted), err);
}
