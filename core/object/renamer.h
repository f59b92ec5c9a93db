/* renamer.h: what the renamers of the object formats share.  Private to object/. */
#pragma once

#include "core/object/rename.h"

struct object_renamer {
	int (*survey)(struct cursor bytes, struct object_survey *survey, struct arfs_error *err);
	/* May make its edits in any order. */
	int (*rename)(struct cursor bytes, const struct renaming *renaming,
	              struct object_edits *edits, struct arfs_error *err);
};

extern const struct object_renamer elf_renamer, macho_renamer, coff_renamer, wasm_renamer;

/* The longest name of a section that is looked at, which bounds the work on a damaged file. */
#define MAX_SECTION_NAME (1 << 20)

#define SHARED_SECTION_ADVICE                                                                      \
	", and will find the entries of another copy there: rename the section in the source"

void survey_add_fact(struct object_survey *survey, enum object_fact fact, struct name text);
/* Adds FACT_INCURABLE with the sentence BEFORE NAME AFTER. */
void survey_add_incurable(struct object_survey *survey, const char *before, struct name name,
                          const char *after);
void survey_add_symbol(struct object_survey *survey, struct name name, enum symbol_binding binding);
/* Adds the bounds of a section, if a linker would define them. */
void survey_add_section(struct object_survey *survey, struct name section);
/* As edits_check_size(), for the lists of a survey. */
MUST_CHECK int survey_check_size(const struct object_survey *survey, const struct cursor *object,
                                 struct arfs_error *err);
MUST_CHECK int refuse_lto(struct arfs_error *err);
MUST_CHECK int refuse_linked(struct arfs_error *err);

/* Does the section get the prefix, because its __start_ or __stop_ symbol does? */
bool renaming_changes_section(const struct renaming *renaming, struct name section);

/* Returns the bytes that will stand for `size` bytes at `at`.  They start empty. */
struct buf *edits_replace(struct object_edits *edits, uint64_t at, uint64_t size);
/* The same, but they start as a copy.  The range lies within the object. */
struct object_edit *edits_copy(struct object_edits *edits, const struct cursor *object, uint64_t at,
                               uint64_t size);
/* Sets an integer in a copy, by its offset in the object. */
void edit_set(struct object_edit *copy, uint64_t at, unsigned width, bool big_endian,
              uint64_t value);
/* Where the byte at `offset` will be.  What is inserted there goes before it. */
uint64_t edits_moved(const struct object_edits *edits, uint64_t offset);
/* Fails unless a part that is to stay as it is lies within the object, and clear of the edits. */
MUST_CHECK int edits_check_clear(const struct object_edits *edits, const struct cursor *object,
                                 uint64_t at, uint64_t size, struct arfs_error *err);
/* Fails once the new bytes outgrow a fixed multiple of the object.  A file can give one long name
 * to any number of symbols and sections, so call this for each name that is added. */
MUST_CHECK int edits_check_size(const struct object_edits *edits, const struct cursor *object,
                                struct arfs_error *err);
