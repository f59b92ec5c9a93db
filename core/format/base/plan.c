#include "core/format/base/plan.h"

#include "core/base/hash.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

/* NULL unless it is of this kind. */
static struct piece *last_piece(struct plan *p, enum piece_kind kind)
{
	if (!p->count || p->pieces[p->count - 1].kind != kind)
		return NULL;
	return &p->pieces[p->count - 1];
}

/* Lengthens `joinable` if there is one, else starts a new piece. */
static void add(struct plan *p, struct piece *joinable, struct piece piece, uint64_t size)
{
	if (!size)
		return;
	if (!joinable) {
		p->pieces = array_grow(p->pieces, p->count, &p->capacity, sizeof *p->pieces);
		joinable = &p->pieces[p->count++];
		*joinable = piece;
	}
	joinable->size += size;
	p->size += size;
}

static void *add_literal(struct plan *p, size_t size)
{
	struct piece piece = { .kind = PIECE_LITERAL, .offset = p->literals.size };

	add(p, last_piece(p, PIECE_LITERAL), piece, size);
	return buf_extend(&p->literals, size);
}

void plan_bytes(struct plan *p, const void *data, size_t size)
{
	if (size)
		memcpy(add_literal(p, size), data, size);
}

void plan_fill(struct plan *p, int byte, size_t count)
{
	memset(add_literal(p, count), byte, count);
}

void plan_borrow(struct plan *p, const void *data, size_t size)
{
	struct piece *last = last_piece(p, PIECE_BORROWED);

	if (last && last->bytes + last->size != data)
		last = NULL;
	add(p, last, (struct piece){ .kind = PIECE_BORROWED, .bytes = data }, size);
}

void plan_range(struct plan *p, struct extent range)
{
	struct piece piece = { .kind = PIECE_RANGE, .file = range.file, .offset = range.offset };
	struct piece *last = last_piece(p, PIECE_RANGE);

	if (last && (last->file != range.file || last->offset + last->size != range.offset))
		last = NULL;
	add(p, last, piece, range.size);
}

static struct placement shifted_placement(const struct content *content, uint64_t shift)
{
	bool has_pad = content->flags & CONTENT_HAS_PAD;

	return (struct placement){
		.offset = content_stored(content).offset + shift,
		.header_hash = content_header_hash(content),
		.header_size = content->header_size,
		.pad = has_pad ? content->pad : 0,
		.has_pad = has_pad,
	};
}

struct placement placement_next(struct placement_reader *r, const struct content *content)
{
	size_t member = r->member++;

	if (r->listed == r->all->count || r->all->listed[r->listed].member != member)
		return shifted_placement(content, r->shift);
	struct placement listed = r->all->listed[r->listed++].placement;

	r->shift = listed.offset - content_stored(content).offset;
	return listed;
}

static bool placement_equals(const struct placement *a, const struct placement *b)
{
	return a->offset == b->offset && a->header_hash == b->header_hash &&
	       a->header_size == b->header_size && a->pad == b->pad && a->has_pad == b->has_pad;
}

static void list_placement(struct placements *all, struct placement placement, size_t member)
{
	all->listed = array_grow(all->listed, all->count, &all->capacity, sizeof *all->listed);
	all->listed[all->count++] = (struct listed_placement){ placement, member };
}

/* A member's placement is final only when the next comes, since a pad may follow it.  The first one
 * always stays, so that plan_append() can move it. */
static void add_placement(struct plan *p, const struct content *content, struct placement placement)
{
	struct placements *all = &p->placements;

	if (all->count > 1 && placement_equals(&all->listed[all->count - 1].placement, &p->implied))
		all->count--;
	list_placement(all, placement, p->placed++);
	p->implied = shifted_placement(content, p->shift);
	p->shift = placement.offset - content_stored(content).offset;
}

void plan_member(struct plan *p, const struct member *m, const void *header, size_t header_size,
                 bool with_data)
{
	struct extent stored = content_stored(&m->content);
	uint64_t hash = hash_bytes(header, header_size, 0);

	/* A header that has not changed is copied, which joins the member to its neighbours. */
	if (with_data && m->content.header_size == header_size &&
	    content_header_hash(&m->content) == hash)
		plan_range(p, (struct extent){ stored.file, stored.offset - header_size,
		                               header_size });
	else
		plan_bytes(p, header, header_size);
	const struct placement placement = {
		.offset = p->size,
		.header_hash = hash,
		.header_size = (uint16_t)header_size,
	};

	add_placement(p, &m->content, placement);
	if (with_data)
		plan_range(p, stored);
}

void plan_pad(struct plan *p, const struct member *m, uint8_t byte)
{
	assert(p->placed);
	struct extent stored = content_stored(&m->content);
	struct placement *placed = &p->placements.listed[p->placements.count - 1].placement;

	if (p->size == placed->offset + stored.size) {
		placed->has_pad = true;
		placed->pad = byte;
	}
	if ((m->content.flags & CONTENT_HAS_PAD) && m->content.pad == byte)
		plan_range(p, (struct extent){ stored.file, stored.offset + stored.size, 1 });
	else
		plan_bytes(p, &byte, 1);
}

void plan_append(struct plan *p, const struct plan *tail)
{
	for (size_t i = 0; i < tail->placements.count; i++) {
		struct listed_placement moved = tail->placements.listed[i];

		moved.placement.offset += p->size;
		list_placement(&p->placements, moved.placement, p->placed + moved.member);
	}
	if (tail->placed) {
		p->placed += tail->placed;
		p->shift = tail->shift + p->size;
		p->implied = (struct placement){ 0 };
	}
	for (size_t i = 0; i < tail->count; i++) {
		const struct piece *piece = &tail->pieces[i];

		if (piece->kind == PIECE_LITERAL)
			plan_bytes(p, tail->literals.data + piece->offset, piece->size);
		else if (piece->kind == PIECE_BORROWED)
			plan_borrow(p, piece->bytes, piece->size);
		else
			plan_range(p, (struct extent){ piece->file, piece->offset, piece->size });
	}
}

void plan_free(struct plan *p)
{
	free(p->pieces);
	free(p->placements.listed);
	buf_free(&p->literals);
	*p = (struct plan){ 0 };
}
