/* private.h: what the rules for libraries share. */
#pragma once

#include "core/check/library.h"
#include "core/symbols/clash.h"
#include "core/symbols/domain.h"

enum {
	/* Each costs a search for members of the same name, and a reader needs no more. */
	MAX_REPAIRS = 1000,
};

/* Why a member is looked at. */
enum role {
	ROLE_SUSPECT, /* every rule applies */
	ROLE_RENAMED, /* only its name is new */
	ROLE_WITNESS, /* untouched: it shows what the library was before the edit */
};

/* The different sets of attributes among the subjects; targets.c keeps it. */
struct census {
	struct variant *variants;
	size_t count;
	struct table by_attributes;
	struct object_target library; /* what the library is for */
};

/* The examination of one slice.  Its subjects are some of the slice's members, in order. */
struct exam {
	const struct check_request *request;
	const struct member_list *list;
	const struct slice *slice;
	bool of_edit;

	const struct entry **entries;
	struct scanned_object *objects; /* what a scan found in each entry */
	size_t count, capacity;
	struct attribute_pool pool;
	struct arena arena;      /* of the objects */
	enum object_kind format; /* that the library's linker takes; OBJECT_NONE if nothing tells */
	bool had_objects;        /* before the edit */
	struct census census;
	struct table listed; /* every name in the index, once index.c has needed that */

	/* The finding that is being put into words. */
	struct finding finding;
	struct buf message;
};

/* exam.c */

struct exam exam_begin(const struct check_request *request, const struct slice *slice);
void exam_add(struct exam *exam, const struct entry *e);
/* Parses the subjects.  `want_symbols` keeps their symbols, the local ones too. */
MUST_CHECK int exam_scan(struct exam *exam, bool want_symbols, struct arfs_error *err);
/* Forgets the subjects. */
void exam_clear(struct exam *exam);
void exam_end(struct exam *exam);
enum role exam_role(const struct exam *exam, const struct entry *e);
/* The first objects of a library decide what its other members have to be, so then all are. */
bool exam_suspects(const struct exam *exam, const struct entry *e);
/* No linker of objects reads a package, or Go's archives. */
bool exam_is_for_linker(const struct exam *exam);
const char *exam_name(const struct exam *exam, const struct entry *e);
/* Adds the symbols of all subjects.  A member of the table is then a struct scanned_object. */
void exam_fill_table(const struct exam *exam, struct symbol_table *table, unsigned choice);
/* The entry of one of exam->objects. */
const struct entry *exam_entry_of(const struct exam *exam, const struct scanned_object *object);

/* words.c: each of these adds to the message. */

PRINTF_LIKE(2, 3) void exam_say(struct exam *exam, const char *format, ...);
/* "NAME: ", which also makes the member the finding's first. */
void exam_say_subject(struct exam *exam, const struct entry *e);
/* The first `most` of the list, and how many more there are of `total`. */
void exam_say_list(struct exam *exam, const struct strings *list, size_t most, size_t total);
/* "SYMBOL is defined more than once: in A, B".  `name_member` names the members of the table. */
void exam_say_clash(struct exam *exam, const struct symbol_clash *clash,
                    const char *(*name_member)(const void *context, const void *member),
                    const void *context);
/* "; remove it with `...`", for a member whose bytes are worth nothing. */
void exam_say_remove(struct exam *exam, const struct entry *e);
/* The same for any other: the command keeps the bytes in a file. */
void exam_say_take_out(struct exam *exam, const struct entry *e);
/* "; put what it holds in its place with `...`". */
void exam_say_flatten(struct exam *exam);
/* "; convert the archive with `...`". */
void exam_say_convert(struct exam *exam, const struct dialect *to);
/* "ld64", "wasm-ld" and so on. */
const char *exam_linker(const struct exam *exam);

enum severity {
	SEVERITY_NOTE,  /* at most an unusual link fails, such as one with --whole-archive */
	SEVERITY_ERROR, /* the usual linker fails */
};

/* Hands the finding on, and starts the next. */
void exam_report(struct exam *exam, const char *kind, enum severity severity);

/* The rules. */

/* index.c: `indexed` says that the index could be loaded. */
void examine_index_presence(struct exam *exam);
void examine_index_entries(struct exam *exam, size_t subject, bool indexed);

/* members.c: a damaged object; and what else no linker can use, which needs exam->format. */
void examine_damage(struct exam *exam, size_t subject);
void examine_each_member(struct exam *exam);
/* Does the member start as an archive does? */
bool member_is_archive(const struct exam *exam, const struct entry *e);

/* targets.c: machines, attributes and the dialect.  Sets exam->format. */
void examine_targets(struct exam *exam);
/* Returns whether the subject cannot be linked with the rest, which it then reports. */
bool examine_stranger(struct exam *exam, size_t subject);
/* The kind of finding for two objects that conflict. */
const char *kind_of_conflict(const struct conflict *why);

/* symbols.c: these need the symbols of all members. */
void examine_clashes(struct exam *exam);
void examine_local_symbols(struct exam *exam);
void report_local_symbol(struct exam *exam, const struct symbol_entry *entry, const char *user,
                         const char *holder);

/* losses.c: chooses its own subjects. */
void examine_lost_definitions(struct exam *exam);

/* with.c: `met` has a flag for each member of `with`, which is set once a slice has code for its
 * machine.  report_unmet() follows the last slice. */
void examine_link_with(struct exam *exam, const struct link_members *with, bool *met);
void report_unmet(struct exam *exam, const struct link_members *with, const bool *met,
                  const struct strings *machines);
