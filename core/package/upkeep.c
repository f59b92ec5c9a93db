/* upkeep.c: the new text of control, conffiles and the lists of checksums. */
#include "core/package/upkeep.h"

#include "core/base/io.h"
#include "core/package/conffiles.h"
#include "core/package/control.h"

#include <assert.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

enum {
	KIB = 1024,
	/* An Installed-Size this many times the data's KiB is nearer to its bytes. */
	BYTES_THRESHOLD = 32,
};

static struct pkg_inode *find_file(const struct pkg_tree *t, const char *path)
{
	struct pkg_inode *inode = pkg_resolve_written(t, path);

	return inode && inode->type == TAR_FILE ? inode : NULL;
}

/* A control file as it is now, and as it was at the last commit.  A missing one reads as empty. */
struct text {
	struct pkg_inode *inode;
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
		rc = control_load(&t->now, t->inode->content, path, err);
	if (rc == 0 && old)
		rc = control_load(&t->before, old->content, path, err);
	t->is_edited = t->inode && (!old || !same_bytes(&t->now, &t->before));
	return rc;
}

/* Has `wanted` written in the place of the file, if that differs. */
static int override(struct pkg_upkeep *upkeep, const struct text *t, const struct buf *wanted,
                    struct arfs_error *err)
{
	if (!t->inode || same_bytes(&t->now, wanted))
		return 0;
	if (io_write(upkeep->scratch->fd, wanted->data, wanted->size, upkeep->scratch_end) < 0)
		return arfs_fail_errno(err, "cannot write a scratch file");
	assert(upkeep->override_count < COUNT_OF(upkeep->overrides));
	upkeep->overrides[upkeep->override_count++] =
	        (struct pkg_override){ t->inode,
		                       { upkeep->scratch, upkeep->scratch_end, wanted->size } };
	upkeep->scratch_end += wanted->size;
	return 0;
}

/* K15. */
static void end_line(const struct pkg_upkeep *upkeep, const struct text *t, const char *path,
                     struct buf *wanted)
{
	if (!t->is_edited || !control_lacks_newline(path, wanted))
		return;
	buf_add_text(wanted, "\n");
	notify(&upkeep->notifier, "control/%s gets the final newline that dpkg demands", path);
}

struct size_field {
	size_t at, length; /* of the digits; no length if there is no such field */
	int64_t value;
};

static struct size_field find_size_field(const struct buf *text)
{
	const size_t max_digits = 15;
	struct control_field field;

	if (!control_find(text, "Installed-Size", &field) || !field.value.size ||
	    field.value.size > max_digits ||
	    strspn(field.value.text, "0123456789") != field.value.size)
		return (struct size_field){ 0 };
	return (struct size_field){ (size_t)(field.value.text - text->data), field.value.size,
		                    strtoll(field.value.text, NULL, 10) };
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

/* Appends the control file, with Installed-Size moved as K13 says. */
static void add_with_new_size(const struct pkg_upkeep *upkeep, const struct text *control,
                              struct buf *out)
{
	struct size_field now = find_size_field(&control->now);
	struct size_field before = find_size_field(&control->before);
	size_t copied = 0;

	if (upkeep->after != upkeep->before && now.length && before.length &&
	    now.value == before.value) {
		const struct pkg_listing *old = upkeep->before;
		bool in_bytes = upkeep->may_count_bytes &&
		                now.value > BYTES_THRESHOLD * installed_size(old, KIB);
		uint64_t unit = in_bytes ? 1 : KIB;
		int64_t size =
		        now.value + installed_size(upkeep->after, unit) - installed_size(old, unit);

		buf_add(out, control->now.data, now.at);
		buf_printf(out, "%" PRId64, size < 0 ? 0 : size);
		copied = now.at + now.length;
	}
	buf_add(out, buf_text(&control->now) + copied, control->now.size - copied);
}

static int update_control(struct pkg_upkeep *upkeep, struct arfs_error *err)
{
	AUTO_TEXT struct text control = { 0 };
	AUTO_BUF struct buf wanted = { 0 };
	int rc = text_read(&control, upkeep->control, "control", err);

	if (rc < 0)
		return rc;
	if (!control.inode)
		return arfs_fail(err, EINVAL,
		                 "control/control is missing, and dpkg cannot install a package "
		                 "without it: put one there, and commit again");
	add_with_new_size(upkeep, &control, &wanted);
	end_line(upkeep, &control, "control", &wanted);
	return override(upkeep, &control, &wanted, err);
}

/* The conffiles before the edits and after them. */
struct conffile_change {
	const struct pkg_listing *data; /* before */
	struct conffile_set before, after;
};

/* Debian's lists have every file but the conffiles.  Any other that had no line stays without. */
static bool needs_line(const void *context, const char *path)
{
	const struct conffile_change *change = context;
	const struct pkg_stored *old = pkg_listing_find(change->data, path);

	return !conffile_set_has(&change->after, path) &&
	       (!old || old->inode->type != TAR_FILE || conffile_set_has(&change->before, path));
}

/* Has the file written with the changes of `change`, if that is not NULL, and with its newline. */
static int update_list(struct pkg_upkeep *upkeep, const char *name, size_t kind,
                       const struct sums_change *change, struct arfs_error *err)
{
	const struct pkg_stored *old = pkg_listing_find(&upkeep->control->stored, name);
	AUTO_TEXT struct text list = { .inode = find_file(upkeep->control, name) };
	AUTO_BUF struct buf wanted = { 0 };

	list.is_edited =
	        list.inode && !(old && pkg_same_content(old->content, list.inode->content));
	if (!list.inode || (!change && !list.is_edited))
		return 0;
	if (control_load(&list.now, list.inode->content, name, err) < 0)
		return error_result(err);
	if (!change)
		buf_add(&wanted, list.now.data, list.now.size);
	else if (sums_update(&wanted, kind, &list.now, change, err) < 0)
		return error_result(err);
	end_line(upkeep, &list, name, &wanted);
	return override(upkeep, &list, &wanted, err);
}

static int update_sums(struct pkg_upkeep *upkeep, const struct buf *conffiles_before,
                       const struct buf *conffiles_after, struct arfs_error *err)
{
	struct conffile_change conffiles = { .data = upkeep->before };
	const struct sums_change change = { upkeep->before, upkeep->after, needs_line, &conffiles,
		                            upkeep->monitor };
	const bool follows_data = upkeep->after != upkeep->before ||
	                          (upkeep->before && pkg_upkeep_needs_data(upkeep->control));
	int rc = 0;

	conffile_set_add(&conffiles.before, conffiles_before);
	conffile_set_add(&conffiles.after, conffiles_after);
	for (size_t kind = 0; kind < SUM_FILES && rc == 0; kind++)
		rc = update_list(upkeep, sums_file_name(kind), kind, follows_data ? &change : NULL,
		                 err);
	conffile_set_free(&conffiles.before);
	conffile_set_free(&conffiles.after);
	return rc;
}

bool pkg_upkeep_needs_data(const struct pkg_tree *control)
{
	const struct pkg_stored *old = pkg_listing_find(&control->stored, "conffiles");

	return old && !pkg_same_content(old->content, pkg_content_at(control, "conffiles"));
}

int pkg_upkeep(struct pkg_upkeep *upkeep, struct arfs_error *err)
{
	AUTO_TEXT struct text conffiles = { 0 };
	AUTO_BUF struct buf wanted = { 0 };

	if (update_control(upkeep, err) < 0 ||
	    text_read(&conffiles, upkeep->control, "conffiles", err) < 0)
		return error_result(err);
	if (upkeep->after != upkeep->before && conffiles.inode)
		conffiles_follow(&wanted, &conffiles.now, upkeep->before, upkeep->after,
		                 &upkeep->lapsed);
	else
		buf_add(&wanted, conffiles.now.data, conffiles.now.size);
	end_line(upkeep, &conffiles, "conffiles", &wanted);
	if (override(upkeep, &conffiles, &wanted, err) < 0 ||
	    update_list(upkeep, "triggers", 0, NULL, err) < 0)
		return error_result(err);
	return update_sums(upkeep, &conffiles.before, &wanted, err);
}
