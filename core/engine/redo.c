#include "core/engine/redo.h"

#include "core/base/overlay.h"
#include "core/engine/private.h"
#include "core/engine/unpack_private.h"
#include "core/journal/record.h"
#include "core/model/slices.h"
#include "core/model/thin_guard.h"

#include <stdlib.h>

static void give_next_id(struct redo *r, const struct entry *e)
{
	r->by_id = array_grow(r->by_id, r->count, &r->capacity, sizeof(struct entry *));
	list_set_id(r->archive->list, e, (uint32_t)r->count);
	r->by_id[r->count++] = e;
}

void redo_start(struct redo *r, struct arfs *a)
{
	*r = (struct redo){ .archive = a };
	for (size_t i = 0; i < list_slice_count(a->list); i++)
		for_each_entry(e, list_slice(a->list, i))
			give_next_id(r, e);
}

void redo_free(struct redo *r)
{
	datafile_end_recall(journal_datafile(r->archive->journal));
	free((void *)r->by_id);
}

/* The entry that a PLACE or SWAP names second, or NULL. */
static const struct entry *other_entry(const struct redo *r, const struct stored_change *s)
{
	if (s->kind == STORED_PLACE && s->other == NO_ID)
		return &list_slice_of(r->archive->list, r->by_id[s->id])->head;
	return s->other < r->count ? r->by_id[s->other] : NULL;
}

static bool is_placed(const struct redo *r, const struct entry *e)
{
	return entry_prev(list_slice_of(r->archive->list, e), e) != NULL;
}

/* list_apply() checks nothing, so whatever could corrupt the list is caught here. */
static bool fits(const struct redo *r, const struct stored_change *s)
{
	const struct arfs *a = r->archive;

	if (s->kind == STORED_DECLARE)
		return s->slice < list_slice_count(a->list) && strlen(s->name) <= MAX_NAME_LENGTH;
	if (s->kind > STORED_EXPECT)
		return s->kind <= STORED_REPATCH;
	if (s->id >= r->count)
		return false;
	if (s->kind == STORED_EXPECT)
		return a->thin != NULL;
	const struct entry *e = r->by_id[s->id];

	if ((s->kind == STORED_LINK && !a->thin) || (s->kind != STORED_PLACE && !is_placed(r, e)))
		return false;
	if (!record_has_other(s->kind))
		return true;
	const struct entry *other = other_entry(r, s);

	return other && is_placed(r, other) && other != e && other->slice == e->slice;
}

static void redo_declare(struct redo *r, const struct stored_change *s)
{
	struct member_list *list = r->archive->list;
	const struct entry *e = list_new_entry(list, list_slice(list, s->slice), s->name);

	if (s->owns_file)
		list_apply(list, &(struct change){ CHANGE_OWN, .entry = e });
	give_next_id(r, e);
}

/* Returns a counted extent in *out. */
static int recall(const struct redo *r, const struct stored_data *data, enum record_state state,
                  struct extent *out, struct arfs_error *err)
{
	struct datafile *datafile = journal_datafile(r->archive->journal);
	int rc = DATA_INTACT;

	if (state == RECORD_IS_SYNCED)
		rc = record_check_data(datafile_whole(datafile), data, err);
	if (rc < 0)
		return rc;
	*out = datafile_recall(datafile, data->offset, data->size);
	if (rc == DATA_DIFFERS)
		datafile_set_suspect(*out);
	return 0;
}

/* One record, as far as it has been read. */
struct record_reader {
	enum record_state state;
	uint64_t offset;               /* in the log, of the change at hand */
	struct stored_change *patches; /* that wait for their data; the first may be a REPATCH */
	size_t patch_count, patch_capacity;
};

static int refuse_misfit(const struct record_reader *at, struct arfs_error *err)
{
	return arfs_damaged(err, at->offset, "a change that does not fit the archive");
}

static int recall_patch(const struct redo *r, const struct record_reader *at,
                        const struct stored_change *s, struct overlay *onto, struct arfs_error *err)
{
	const uint64_t room = datafile_whole(journal_datafile(r->archive->journal)).size;
	struct patch patch = { .at = s->at };

	/* An overlay takes memory by its size, and all of its bytes are in the data file. */
	if (!s->data.size || s->at > min_u64(onto->source.size, room) || s->data.size > room)
		return refuse_misfit(at, err);
	int rc = recall(r, &s->data, at->state, &patch.bytes, err);

	if (rc == 0)
		overlay_add(onto, patch);
	source_unref(patch.bytes.file);
	return rc;
}

/* The data with the patches that wait for it.  `previous` is what the file holds so far.  *out is
 * counted, whatever the result. */
static int recall_content(const struct redo *r, struct record_reader *at,
                          const struct stored_data *data, struct extent previous,
                          struct extent *out, struct arfs_error *err)
{
	const size_t count = at->patch_count;
	const bool keeps_patches = count && at->patches[0].kind == STORED_REPATCH;
	struct overlay *earlier = overlay_of(previous);
	int rc = recall(r, data, at->state, out, err);

	at->patch_count = 0;
	if (rc < 0 || !count)
		return rc;
	if (!out->size || (keeps_patches && (!earlier || earlier->base.file != out->file)))
		return refuse_misfit(at, err);
	struct overlay *o = overlay_new(keeps_patches ? source_extent(&earlier->source) : *out);

	source_unref(out->file);
	*out = (struct extent){ &o->source, 0, at->patches[count - 1].size };
	for (size_t i = keeps_patches; i < count && rc == 0; i++)
		rc = recall_patch(r, at, &at->patches[i], o, err);
	return rc == 0 && out->size > o->source.size ? refuse_misfit(at, err) : rc;
}

/* Unpacks the archive and decodes the part, if need be. */
static int redo_package_op(const struct redo *r, struct record_reader *at,
                           const struct stored_change *s, struct arfs_error *err)
{
	struct arfs *a = r->archive;
	struct cursor encoded = s->operation;
	struct pkg_op op;

	if (pkg_op_decode(&encoded, &op, err) < 0)
		return error_result(err);
	if (unpack_open(a, UNPACK_FOR_REPLAY, err) < 0)
		return arfs_damaged(err, at->offset,
		                    "an edit of a package, and the archive is none");
	int rc = arfs_decode_part(a, op.part, (struct codec_monitor){ 0 }, err);

	if (rc == 0)
		rc = recall_content(r, at, &s->data,
		                    pkg_content_at(arfs_part_tree(a, op.part), op.path),
		                    &op.content, err);
	if (rc == 0 && pkg_check(arfs_part_tree(a, op.part), &op, err) < 0)
		rc = refuse_misfit(at, err);
	if (rc == 0)
		pkg_apply(arfs_part_tree(a, op.part), &op);
	a->unpacked->in_journal = true;
	source_unref(op.content.file);
	return rc;
}

/* Slices are added in the order in which the records first name them, and so get their numbers. */
static int redo_slice(const struct redo *r, const struct record_reader *at,
                      const struct stored_change *s, struct arfs_error *err)
{
	struct arfs *a = r->archive;
	struct slice *slice;

	if (a->thin || a->unpacked || list_add_slice(a->list, s->name, &slice, err) < 0 ||
	    (s->kind == STORED_HIDE_SLICE && slice->count))
		return refuse_misfit(at, err);
	list_set_slice_number(slice, slice->head.slice);
	list_apply(a->list, &(struct change){ (enum change_kind)s->kind, .entry = &slice->head });
	return 0;
}

static int redo_change(const struct redo *r, struct record_reader *at,
                       const struct stored_change *s, struct arfs_error *err)
{
	struct arfs *a = r->archive;
	struct change c = {
		.kind = (enum change_kind)s->kind,
		.entry = r->by_id[s->id],
		.data.size = s->size,
		.attrs = { .date = s->attrs.date,
		           .uid = s->attrs.uid,
		           .gid = s->attrs.gid,
		           .mode = s->attrs.mode },
	};
	int rc = 0;

	if (record_has_other(s->kind))
		c.other = other_entry(r, s);
	if (unpack_check_change(a, &c, err) < 0)
		return refuse_misfit(at, err);
	if (s->kind == STORED_LINK)
		thin_guard_end(a->thin, c.entry,
		               (struct fingerprint){ .size = FINGERPRINT_NO_FILE });
	if (s->kind == STORED_DATA)
		rc = recall_content(r, at, &s->data, c.entry->member.content.data, &c.data, err);
	if (rc == 0)
		list_apply(a->list, &c);
	source_unref(c.data.file);
	return rc;
}

static int redo_one(struct redo *r, struct record_reader *at, const struct stored_change *s,
                    struct arfs_error *err)
{
	if (!fits(r, s))
		return refuse_misfit(at, err);
	switch (s->kind) {
	case STORED_DECLARE:
		redo_declare(r, s);
		return 0;
	case STORED_EXPECT:
		thin_guard_restore(r->archive->thin, r->by_id[s->id],
		                   (struct fingerprint){ s->size, s->hash });
		return 0;
	case STORED_PATCH:
	case STORED_REPATCH:
		at->patches =
		        array_grow(at->patches, at->patch_count, &at->patch_capacity, sizeof *s);
		at->patches[at->patch_count++] = *s;
		return 0;
	case STORED_SHOW_SLICE:
	case STORED_HIDE_SLICE:
		return redo_slice(r, at, s, err);
	case STORED_PACKAGE:
		return redo_package_op(r, at, s, err);
	default:
		return redo_change(r, at, s, err);
	}
}

int redo_edit(struct redo *r, struct cursor changes, enum record_state state,
              struct arfs_error *err)
{
	struct record_reader at = { .state = state };
	int rc = 0;

	while (rc == 0 && cursor_left(&changes)) {
		struct stored_change s;

		at.offset = changes.origin + changes.pos;
		rc = record_decode(&changes, &s, err);
		if (rc == 0)
			rc = redo_one(r, &at, &s, err);
	}
	free(at.patches);
	return rc;
}

static int check_file(void *unused, enum pkg_part part, const char *path, struct pkg_name *name,
                      struct arfs_error *err)
{
	(void)unused;
	if (!datafile_is_suspect(name->inode->content))
		return 0;
	return arfs_fail(err, EBADMSG, "the bytes of %s/%s have changed", package_part_name(part),
	                 path);
}

int redo_check(const struct redo *r, struct arfs_error *err)
{
	for (size_t i = 0; i < r->count; i++) {
		const struct member *m = &r->by_id[i]->member;

		if (datafile_is_suspect(m->content.data))
			return arfs_fail(err, EBADMSG, "the bytes of %s have changed", m->name);
	}
	return arfs_visit_names(r->archive, check_file, NULL, err);
}
