/* bitstream.h: LLVM's container of nested blocks and records.  Private to object/.
 * A block borrows its bytes and owns its abbreviations.  One thread uses it at a time. */
#pragma once

#include "core/object/reader.h"

/* The record layouts that a stream has defined.  All zeros is an empty list. */
struct abbreviations {
	struct operand_form *forms;
	size_t form_count, form_capacity;
	size_t *ends; /* where in `forms` each abbreviation ends */
	size_t count, capacity;
};

struct bit_block {
	struct cursor bytes; /* `overrun` once anything is wrong */
	uint64_t bit;
	uint64_t id;
	unsigned width; /* of an abbreviation's number */
	/* How many more operands the whole file may yield.  An abbreviation can produce operands
	 * from no bits at all, so the size of the input is no bound in itself. */
	uint64_t *budget;
	const struct abbreviations *inherited; /* from BLOCKINFO, or NULL */
	struct abbreviations *defines_for;     /* within BLOCKINFO; NULL means `own` */
	struct abbreviations own;
};

enum {
	BIT_OPERANDS_KEPT = 16
};

enum bit_entry_type {
	BIT_END,
	BIT_BLOCK,
	BIT_RECORD,
};

struct bit_entry {
	enum bit_entry_type type;
	struct bit_block block; /* after BIT_BLOCK; the caller frees it if it reads from it */
	/* After BIT_RECORD: */
	uint64_t code;
	uint64_t operands[BIT_OPERANDS_KEPT]; /* the first ones; zeros past the last */
	struct buf text;                      /* the low byte of every operand */
	struct cursor blob;
};

/* The outermost level, given the bytes after the magic number. */
struct bit_block bit_top_level(struct cursor bytes, uint64_t *budget);
/* Reads the next entry.  `b` moves past an inner block without reading it. */
MUST_CHECK int bit_next(struct bit_block *b, struct bit_entry *entry, struct arfs_error *err);

void bit_block_free(struct bit_block *b);
void bit_entry_free(struct bit_entry *entry);
void abbreviations_free(struct abbreviations *list);
#define AUTO_BLOCK __attribute__((cleanup(bit_block_free)))
#define AUTO_ENTRY __attribute__((cleanup(bit_entry_free)))
