#include "core/journal/record.h"

#include "core/base/overlay.h"
#include "core/journal/datafile.h"

bool record_has_other(enum stored_kind kind)
{
	return kind == STORED_PLACE || kind == STORED_SWAP;
}

static bool has_attrs(enum stored_kind kind)
{
	return kind == STORED_DATA || kind == STORED_ATTRS || kind == STORED_LINK;
}

static void encode_data(struct buf *out, const struct stored_data *data)
{
	buf_add_le(out, data->size, 8);
	buf_add_le(out, data->offset, 8);
	buf_add_le(out, data->from, 8);
	buf_add_le(out, data->hash, 8);
}

static struct stored_data decode_data(struct cursor *c)
{
	struct stored_data data;

	data.size = cursor_le(c, 8);
	data.offset = cursor_le(c, 8);
	data.from = cursor_le(c, 8);
	data.hash = cursor_le(c, 8);
	return data;
}

static bool has_id(enum stored_kind kind)
{
	return kind >= STORED_PLACE && kind <= STORED_EXPECT;
}

static bool has_name(enum stored_kind kind)
{
	return kind == STORED_DECLARE || kind == STORED_SHOW_SLICE || kind == STORED_HIDE_SLICE;
}

static bool has_size(enum stored_kind kind)
{
	return kind == STORED_LINK || kind == STORED_EXPECT || kind == STORED_PATCH ||
	       kind == STORED_REPATCH;
}

static bool has_data(enum stored_kind kind)
{
	return kind == STORED_DATA || kind == STORED_PATCH || kind == STORED_PACKAGE;
}

void record_encode(struct buf *out, const struct stored_change *s)
{
	buf_add_le(out, s->kind, 1);
	if (s->kind == STORED_DECLARE) {
		buf_add_le(out, s->slice, 2);
		buf_add_le(out, s->owns_file, 1);
	}
	if (has_name(s->kind))
		buf_add(out, s->name, strlen(s->name) + 1);
	if (has_id(s->kind))
		buf_add_le(out, s->id, 4);
	if (record_has_other(s->kind))
		buf_add_le(out, s->other, 4);
	if (has_attrs(s->kind)) {
		buf_add_le(out, s->attrs.date, 8);
		buf_add_le(out, s->attrs.uid, 4);
		buf_add_le(out, s->attrs.gid, 4);
		buf_add_le(out, s->attrs.mode, 4);
	}
	if (s->kind == STORED_PATCH)
		buf_add_le(out, s->at, 8);
	if (has_size(s->kind))
		buf_add_le(out, s->size, 8);
	if (s->kind == STORED_PACKAGE) {
		buf_add_le(out, s->operation.end, 4);
		buf_add(out, s->operation.data, s->operation.end);
	}
	if (has_data(s->kind))
		encode_data(out, &s->data);
	if (s->kind == STORED_EXPECT)
		buf_add_le(out, s->hash, 8);
}

int record_decode(struct cursor *c, struct stored_change *s, struct arfs_error *err)
{
	*s = (struct stored_change){ .kind = (enum stored_kind)cursor_le(c, 1) };
	if (s->kind == STORED_DECLARE) {
		s->slice = (uint16_t)cursor_le(c, 2);
		s->owns_file = cursor_le(c, 1);
	}
	if (has_name(s->kind))
		s->name = cursor_string(c);
	if (has_id(s->kind))
		s->id = (uint32_t)cursor_le(c, 4);
	if (record_has_other(s->kind))
		s->other = (uint32_t)cursor_le(c, 4);
	if (has_attrs(s->kind)) {
		s->attrs.date = cursor_le(c, 8);
		s->attrs.uid = (uint32_t)cursor_le(c, 4);
		s->attrs.gid = (uint32_t)cursor_le(c, 4);
		s->attrs.mode = (uint32_t)cursor_le(c, 4);
	}
	if (s->kind == STORED_PATCH)
		s->at = cursor_le(c, 8);
	if (has_size(s->kind))
		s->size = cursor_le(c, 8);
	if (s->kind == STORED_PACKAGE)
		s->operation = cursor_split(c, cursor_le(c, 4));
	if (has_data(s->kind))
		s->data = decode_data(c);
	if (s->kind == STORED_EXPECT)
		s->hash = cursor_le(c, 8);
	return cursor_check(c, "a change", err);
}

static int hash_data(struct source *file, const struct stored_data *data, uint64_t *hash,
                     struct arfs_error *err)
{
	const struct extent bytes = { file, data->offset + data->from, data->size - data->from };

	*hash = 0;
	return extent_hash(bytes, hash, err);
}

static int describe_data(struct extent content, bool is_whole, struct stored_data *out,
                         struct arfs_error *err)
{
	*out = (struct stored_data){ .size = content.size,
		                     .offset = content.offset,
		                     .from = is_whole ? 0 : datafile_logged_size(content) };
	return hash_data(content.file, out, &out->hash, err);
}

int record_describe_content(struct buf *payload, struct extent content,
                            const struct extent *previous, struct stored_data *out,
                            struct arfs_error *err)
{
	const struct overlay *o = overlay_of(content);
	const struct overlay *earlier = previous ? overlay_of(*previous) : NULL;
	size_t first = 0;

	if (o && earlier && overlay_continues(o, earlier)) {
		record_encode(payload,
		              &(struct stored_change){ STORED_REPATCH, .size = content.size });
		first = earlier->count;
	}
	for (size_t i = first; o && i < o->count; i++) {
		const struct patch patch = overlay_patch(o, i);
		struct stored_change stored = { STORED_PATCH, .at = patch.at,
			                        .size = content.size };

		if (describe_data(patch.bytes, !previous, &stored.data, err) < 0)
			return error_result(err);
		record_encode(payload, &stored);
	}
	return describe_data(o ? o->base : content, !previous, out, err);
}

int record_check_data(struct extent datafile, const struct stored_data *data,
                      struct arfs_error *err)
{
	uint64_t hash;

	if (!data->size)
		return DATA_INTACT;
	if (data->from > data->size || data->size > datafile.size ||
	    data->offset > datafile.size - data->size)
		return DATA_DIFFERS;
	int rc = hash_data(datafile.file, data, &hash, err);

	if (rc < 0)
		return rc;
	return hash == data->hash ? DATA_INTACT : DATA_DIFFERS;
}

int record_check(struct extent datafile, struct cursor changes, struct arfs_error *err)
{
	while (cursor_left(&changes)) {
		struct stored_change s;
		int rc = record_decode(&changes, &s, err);

		if (rc == 0)
			rc = record_check_data(datafile, &s.data, err);
		if (rc != DATA_INTACT)
			return rc;
	}
	return DATA_INTACT;
}
