#include "core/engine/redo.h"

#include "core/engine/private.h"
#include "core/journal/record.h"
#include "core/model/thin_guard.h"

#include <stdlib.h>

static void give_next_id(struct redo *r, struct entry *e)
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
	free(r->by_id);
}

/* The entry that a PLACE or SWAP names second, or NULL. */
static struct entry *other_entry(const struct redo *r, const struct stored_change *s)
{
	if (s->kind == STORED_PLACE && s->other == NO_ID)
		return &list_slice_of(r->archive->list, r->by_id[s->id])->head;
	return s->other < r->count ? r->by_id[s->other] : NULL;
}

static bool is_placed(const struct entry *e)
{
	return entry_prev(e) != NULL;
}

/* list_apply() checks nothing, so whatever could corrupt the list is caught here. */
static bool fits(const struct redo *r, const struct stored_change *s)
{
	const struct arfs *a = r->archive;

	if (s->kind == STORED_DECLARE)
		return s->slice < list_slice_count(a->list) && strlen(s->name) <= MAX_NAME_LENGTH;
	if (s->kind > STORED_EXPECT || s->id >= r->count)
		return false;
	if (s->kind == STORED_EXPECT)
		return a->thin != NULL;
	const struct entry *e = r->by_id[s->id];

	if ((s->kind == STORED_LINK && !a->thin) || (s->kind != STORED_PLACE && !is_placed(e)))
		return false;
	if (!record_has_other(s->kind))
		return true;
	const struct entry *other = other_entry(r, s);

	return other && is_placed(other) && other != e && other->slice == e->slice;
}

static void redo_declare(struct redo *r, const struct stored_change *s)
{
	struct member_list *list = r->archive->list;
	struct entry *e = list_new_entry(list, list_slice(list, s->slice), s->name);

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

static int redo_change(const struct redo *r, const struct stored_change *s, enum record_state state,
                       struct arfs_error *err)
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
	if (s->kind == STORED_LINK)
		thin_guard_end(a->thin, c.entry,
		               (struct fingerprint){ .size = FINGERPRINT_NO_FILE });
	if (s->kind == STORED_DATA)
		rc = recall(r, &s->data, state, &c.data, err);
	if (rc == 0)
		list_apply(a->list, &c);
	source_unref(c.data.file);
	return rc;
}

int redo_edit(struct redo *r, struct cursor changes, enum record_state state,
              struct arfs_error *err)
{
	int rc = 0;

	while (rc == 0 && cursor_left(&changes)) {
		const uint64_t at = changes.origin + changes.pos;
		struct stored_change s;

		rc = record_decode(&changes, &s, err);
		if (rc < 0)
			return rc;
		if (!fits(r, &s))
			return arfs_damaged(err, at, "a change that does not fit the archive");
		if (s.kind == STORED_DECLARE)
			redo_declare(r, &s);
		else if (s.kind == STORED_EXPECT)
			thin_guard_restore(r->archive->thin, r->by_id[s.id],
			                   (struct fingerprint){ s.size, s.hash });
		else
			rc = redo_change(r, &s, state, err);
	}
	return rc;
}

int redo_check(const struct redo *r, struct arfs_error *err)
{
	for (size_t i = 0; i < r->count; i++) {
		const struct member *m = &r->by_id[i]->member;

		if (datafile_is_suspect(m->content.data))
			return arfs_fail(err, EBADMSG, "the bytes of %s have changed", m->name);
	}
	return 0;
}
