/* rules.h: what the rules for packages share.  Only they and their fuzz targets include it. */
#pragma once

#include "core/check/package/check.h"
#include "core/format/dialect/deb.h"
#include "core/package/control.h"
#include "core/package/decode.h"

/* The rules, grouped by what must change before their findings can. */
enum topic {
	TOPIC_MEMBERS = 1 << 0,
	TOPIC_CONTROL = 1 << 1,   /* the control part, and the syntax of its files */
	TOPIC_DATA = 1 << 2,      /* the data part */
	TOPIC_CONFFILES = 1 << 3, /* conffiles, compared with the data */
	TOPIC_SUMS = 1 << 4,      /* md5sums, compared with the data */
	ALL_TOPICS = (1 << 5) - 1,
};

enum gravity {
	FAULT_NOTE,
	FAULT_ERROR,
	FAULT_REPAIRABLE, /* an error that `arfs convert --repair` mends */
};

#define BYTE_ORDER_MARK "\xef\xbb\xbf"
#define KIND_UNINSTALLABLE "package-uninstallable"
#define KIND_SUMS "package-md5sums"

struct package_fault {
	enum topic topic;
	const char *kind;
	char *member, *message;
	char *cause; /* the same for the same fault in another version of the package */
	bool is_error, is_old;
};

/* A path as the installer would leave it. */
struct placed_file {
	const char *path;   /* as pkg_normalize() gives it */
	const char *target; /* of a symlink */
	struct extent content;
	const char *sum;    /* the digits that md5sums states, if they are to be compared */
	enum tar_type type; /* a hard link has that of its target */
};

struct examined_part {
	const struct member *member; /* NULL if the package lacks it */
	struct extent known_tar;     /* spares the decoding, if it has a file */
	struct decoded_part decoded;
	struct table files; /* of struct placed_file */
	struct arena arena;
	bool was_tried, is_read;
	bool lacks_end; /* the tar stops after an entry, so it may have been cut there */
};

struct package_exam {
	const char *path;
	bool is_for_opkg;
	int scratch_directory;
	struct codec_monitor monitor;
	struct container container;
	const struct library *library; /* NULL if the file cannot be read */
	struct examined_part parts[PKG_PARTS];
	struct package_verdict *verdict; /* takes the findings of the topics that it names */

	/* What the next findings are about. */
	enum topic topic;
	const char *kind, *member;
};

/* verdict.c */

void exam_about(struct package_exam *exam, enum topic topic, const char *kind, const char *member);
/* In the data, a repairable fault is reported once for each format: one command mends them all. */
PRINTF_LIKE(3, 4)
void exam_fault(struct package_exam *exam, enum gravity gravity, const char *format, ...);
/* Have so many errors been reported that no more on this topic would be? */
bool exam_is_full(const struct package_exam *exam);
/* Reports why a part, or a file in it, could not be read. */
void exam_unread(struct package_exam *exam, enum pkg_part part, const struct arfs_error *err);
/* "dpkg" or "opkg". */
const char *exam_installer(const struct package_exam *exam);
/* How much of a text from the package a message quotes, for "%.*s". */
int quoted_size(struct control_span span);
/* Sets is_old where `old` has the same fault. */
void verdict_compare(struct package_verdict *verdict, const struct package_verdict *old);

/* members.c */

/* The first of that role, or NULL. */
const struct member *exam_find_member(const struct package_exam *exam, enum deb_role role);
void examine_members(struct package_exam *exam);

/* part.c */

/* Decodes and examines the part, unless that has been tried.  Returns whether it could be read. */
bool exam_read_part(struct package_exam *exam, enum pkg_part part);
/* The plain file of that name in the control part, or NULL. */
const struct placed_file *exam_find_text(struct package_exam *exam, const char *name);
/* Returns false if there is none, or it cannot be read. */
bool exam_read_text(struct package_exam *exam, const char *name, struct buf *text);
void examined_part_free(struct examined_part *part);

/* entries.c */

/* Does with the entry what the installer would, and reports what would go wrong. */
void place_entry(struct package_exam *exam, enum pkg_part part, const struct tar_entry *entry);
/* Keeps other entries from the path of a symlink that is placed later. */
void reserve_symlink(struct package_exam *exam, enum pkg_part part, const struct tar_entry *entry);
/* dpkg ends by removing NAME.dpkg-tmp for each NAME that it has installed. */
void examine_backup_names(struct package_exam *exam, enum pkg_part part);
size_t longest_component(const char *path);
/* As dpkg finds a path from a list: as text, after any leading "/" and "./".  This and the
 * following of symlinks may give NULL. */
struct placed_file *placed_find(const struct examined_part *part, const char *path);
const struct placed_file *placed_follow(const struct examined_part *part,
                                        const struct placed_file *file);

/* fields.c */

/* Adds any missing final newline to the text. */
void examine_fields(struct package_exam *exam, struct buf *control);

/* relations.c: these return why dpkg refuses the text, or NULL. */
const char *fault_in_package_name(struct control_span name);
const char *fault_in_version(const char *version);
/* Points *culprit at the relation that is at fault. */
const char *fault_in_relations(const char *text, bool takes_alternatives,
                               struct control_span *culprit);

/* lists.c */

/* The syntax of triggers, conffiles and md5sums, and the first line of each script. */
void examine_lists(struct package_exam *exam);
void compare_conffiles(struct package_exam *exam, const struct buf *conffiles);

/* sums.c */

/* Why `dpkg -V` stops at this line of md5sums, or NULL. */
const char *fault_in_sum(struct control_span line);
/* Leaves out the lines that `old_sums` has too. */
void compare_sums(struct package_exam *exam, const struct buf *sums, const struct buf *old_sums);
