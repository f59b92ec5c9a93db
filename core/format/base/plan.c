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

static struct placement *add_placement(struct plan *p)
{
	p->placements = array_grow(p->placements, p->placed, &p->placements_capacity,
	                           sizeof *p->placements);
	return &p->placements[p->placed++];
}

void plan_member(struct plan *p, const struct member *m, const void *header, size_t header_size,
                 bool with_data)
{
	struct extent stored = content_stored(&m->content);
	uint64_t hash = hash_bytes(header, header_size, 0);

	/* A header that has not changed is copied, which joins the member to its neighbours. */
	if (with_data && m->content.header_size == header_size && m->content.header_hash == hash)
		plan_range(p, (struct extent){ stored.file, stored.offset - header_size,
		                               header_size });
	else
		plan_bytes(p, header, header_size);
	*add_placement(p) = (struct placement){
		.offset = p->size,
		.header_hash = hash,
		.header_size = (uint16_t)header_size,
	};
	if (with_data)
		plan_range(p, stored);
}

void plan_pad(struct plan *p, const struct member *m, uint8_t byte)
{
	assert(p->placed);
	struct extent stored = content_stored(&m->content);
	struct placement *placed = &p->placements[p->placed - 1];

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
	for (size_t i = 0; i < tail->placed; i++) {
		struct placement *placed = add_placement(p);

		*placed = tail->placements[i];
		placed->offset += p->size;
	}
	for (size_t i = 0; i < tail->count; i++) {
		const struct piece *c = &tail->pieces[i];

		if (c->kind == PIECE_LITERAL)
			plan_bytes(p, tail->literals.data + c->offset, c->size);
		else if (c->kind == PIECE_BORROWED)
			plan_borrow(p, c->bytes, c->size);
		else
			plan_range(p, (struct extent){ c->file, c->offset, c->size });
	}
}

void plan_free(struct plan *p)
{
	free(p->pieces);
	free(p->placements);
	buf_free(&p->literals);
	*p = (struct plan){ 0 };
}
