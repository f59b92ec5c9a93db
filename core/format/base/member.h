/* member.h: one member of an archive, in any dialect.  A member owns nothing: its pointers lead
 * into the arena of its library, or to what the model keeps alive.  There can be ten million
 * of these, so what is rare goes into `extra`. */
#pragma once

#include "core/base/source.h"
#include "core/base/symbols.h"

#include <string.h>

#define MAX_MEMBERS 10000000
#define MAX_NAME_LENGTH 4096

/* The header fields that describe the file that a member came from. */
struct attrs {
	uint64_t date : 40; /* the widest field for it has twelve digits */
	uint32_t uid, gid;
	uint32_t mode; /* as stored: with or without file-type bits */
} __attribute__((packed));

/* The parts of a content that few members have. */
struct content_extra {
	/* The text of the attributes' fields, where it is not what the writer would produce
	 * (blanks, leading zeros).  A field is written that way for as long as its value stays the
	 * same. */
	const char *attrs_text;
	/* Legacy LLVM: the compressed form, which is what gets stored.  `data` is then the plain
	 * form, in a scratch file. */
	struct extent compressed;
	/* Thin: the offset of the member's header in the archive that `name` names, or 0. */
	uint64_t nested_origin;
	/* ARM64X: how many of the member's symbols, the last ones, are those of its ARM64EC code.
	 */
	uint32_t ec_symbols;
	uint64_t header_hash; /* moved here, since struct content holds either it or the pointer to
	                         this */
};

enum content_flag {
	/* The bytes do not come from this archive, so any padding that the dialect counts in the
	 * size is still to be added.  The model sets it, and it stays set after a commit. */
	CONTENT_FRESH = 1 << 0,
	/* Bits 1 to 3 are for dialects, to remember which symbol table listed the member.
	 * They go along with its entries. */
	CONTENT_DIALECT_1 = 1 << 1,
	CONTENT_DIALECT_2 = 1 << 2,
	CONTENT_DIALECT_3 = 1 << 3,
	CONTENT_DIALECT_FLAGS = CONTENT_DIALECT_1 | CONTENT_DIALECT_2 | CONTENT_DIALECT_3,
	CONTENT_HAS_PAD = 1 << 4, /* a pad byte follows the stored bytes in their file: `pad` */
	CONTENT_HAS_EXTRA = 1 << 5,
};

/* A member without its name: all that moves to another entry when the member is renamed. */
struct content {
	struct extent data; /* in a thin archive the reader sets no file */
	struct symbols symbols;
	/* The `header_size` bytes before the stored bytes in their file are the member's header
	 * (with its name, where that follows the header), and hash to content_header_hash().  That
	 * is how a plan sees that a header can be copied along with its neighbours. */
	union {
		uint64_t header_hash;
		struct content_extra *extra; /* with CONTENT_HAS_EXTRA */
	} either;
	struct attrs attrs;
	uint8_t pad;
	uint16_t header_size;
	uint8_t flags; /* enum content_flag */
	struct object_traits traits;
};

struct member {
	const char *name; /* as stored, without the dialect's terminator */
	struct content content;
	uint16_t name_style; /* the dialect's note of how it found the name spelled; 0 if new */
	uint32_t rank;       /* the model's, and here because it fits into padding */
};

static inline bool content_has_extra(const struct content *content)
{
	return content->flags & CONTENT_HAS_EXTRA;
}

/* All zeros if the content has none. */
static inline const struct content_extra *content_extra(const struct content *content)
{
	static const struct content_extra none;

	return content_has_extra(content) ? content->either.extra : &none;
}

static inline uint64_t content_header_hash(const struct content *content)
{
	if (content_has_extra(content))
		return content->either.extra->header_hash;
	return content->either.header_hash;
}

static inline void content_set_header_hash(struct content *content, uint64_t hash)
{
	if (content_has_extra(content))
		content->either.extra->header_hash = hash;
	else
		content->either.header_hash = hash;
}

/* Gives the content an `extra` of its own, which starts as a copy of any that it has. */
static inline struct content_extra *content_new_extra(struct content *content, struct arena *arena)
{
	struct content_extra *extra = arena_alloc(arena, sizeof *extra);

	*extra = *content_extra(content);
	extra->header_hash = content_header_hash(content);
	content->either.extra = extra;
	content->flags |= CONTENT_HAS_EXTRA;
	return extra;
}

static inline bool content_is_compressed(const struct content *content)
{
	return content_extra(content)->compressed.file;
}

/* The bytes that the archive holds for this member. */
static inline struct extent content_stored(const struct content *content)
{
	if (content_is_compressed(content))
		return content->either.extra->compressed;
	return content->data;
}

/* Borrows the names. */
static inline struct symbols symbols_in_buf(const struct buf *names, uint32_t count)
{
	return (struct symbols){ buf_text(names), (uint32_t)names->size, count };
}

static inline bool symbols_equal(struct symbols a, struct symbols b)
{
	return a.size == b.size && (!a.size || memcmp(a.names, b.names, a.size) == 0);
}

/* The symbol after `name`, or the first for NULL; NULL after the last. */
static inline const char *symbols_next(struct symbols s, const char *name)
{
	if (!s.count)
		return NULL;
	name = name ? name + strlen(name) + 1 : s.names;
	return name < s.names + s.size ? name : NULL;
}
