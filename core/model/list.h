/* list.h: the members of one archive, in memory, with the edits that have been made to them.
 *
 * The list owns the parsed container, its slices and their entries (entry.h).  It reads files and
 * writes none: the engine journals a change before it calls list_apply(), and calls list_adopt()
 * once a commit has put a new file in place.
 *
 * M1  Only an entry that has a position has content.
 * M2  slice->count is the number of live entries.
 * M3  Content and entries never leave their slice.
 * M4  Each live entry holds one reference to the source of its bytes.
 *
 * Threads: nothing here locks, so the caller serialises all calls. */
#pragma once

#include "core/model/entry.h"
#include "core/model/options.h"

#include <sys/stat.h>

struct member_list;
struct thin;

/* Journals store these values. */
enum change_kind {
	CHANGE_PLACE = 1, /* put the entry after `other`, which may be the slice's head */
	CHANGE_DATA = 2,  /* give it `data`, taking a reference, and `attrs` */
	CHANGE_ATTRS = 3,
	CHANGE_SWAP = 4,  /* exchange its content with that of `other` */
	CHANGE_CLEAR = 5, /* make it a tombstone */
	CHANGE_LINK = 6,  /* thin: give it the file of its name, of `data.size`, and `attrs` */
	CHANGE_OWN = 7,   /* thin: set owns_file */
	/* A shell closes one descriptor of `> file` before the first write.  The truncation must
	 * survive a crash from then on, yet must not be committed if the writing goes on.  So it
	 * takes effect only if the journal ends without CHANGE_DATA or CHANGE_RESUMED after it. */
	CHANGE_EMPTIED = 8,
	CHANGE_RESUMED = 9,
	/* The entry is the head of a slice that has no members (slices.h). */
	CHANGE_SHOW_SLICE = 11,
	CHANGE_HIDE_SLICE = 12,
};

/* What a command that copies a member knows of it beyond its bytes.  Journals do not store this.
 * The strings are borrowed until the list is closed. */
struct known_content {
	struct symbols symbols;
	struct object_traits traits;
	uint8_t dialect_flags;  /* of CONTENT_DIALECT_FLAGS, if it comes from the same dialect */
	bool scanned;           /* `symbols` and `traits` are final, so the bytes need no parsing */
	const char *attrs_text; /* as in struct content_extra */
	uint64_t nested_origin; /* likewise */
};

struct change {
	enum change_kind kind;
	const struct entry *entry, *other;
	struct extent data; /* in a journaled archive: empty, or from the journal's data file */
	struct attrs attrs;
	const struct known_content *known; /* optional, for CHANGE_DATA and CHANGE_LINK */
};

/* What the list has to know of the archive file. */
struct list_home {
	int member_base; /* borrowed: the directory that thin members' names start from */
	struct stat st;
};

/* Takes over the container whatever the result.  One that came from container_read() must have been
 * read with a member_size of sizeof(struct entry).  Sets *out even on failure. */
MUST_CHECK int list_open(struct member_list **out, struct container *container,
                         const struct list_home *home, const struct list_options *options,
                         struct arfs_error *err);
/* Accepts NULL. */
void list_close(struct member_list *list);
/* For when the archive file, or the descriptor of its directory, has been exchanged for another. */
void list_set_home(struct member_list *list, const struct list_home *home);

size_t list_slice_count(const struct member_list *list);
/* The slice keeps its address until the list is closed. */
struct slice *list_slice(const struct member_list *list, size_t index);
struct slice *list_slice_of(const struct member_list *list, const struct entry *e);
/* That of the first slice. */
const struct dialect *list_dialect(const struct member_list *list);
/* May list_pick_dialect() still change that? */
bool list_dialect_is_open(const struct member_list *list);
const struct container *list_container(const struct member_list *list);
/* The next commit compresses the whole file with this codec, or not at all for NULL. */
void list_set_codec(struct member_list *list, const struct codec *codec);
/* The same, for the codec that a file of this name is expected to have. */
void list_follow_name(struct member_list *list, const char *file_name);
/* NULL unless the archive is thin. */
struct thin *list_thin(const struct member_list *list);
/* The number of changes applied so far. */
uint64_t list_generation(const struct member_list *list);
/* The attributes that the entry had at the last commit.  Its origin must be itself. */
struct attrs list_committed_attrs(const struct member_list *list, const struct entry *e);
/* Do the members differ from those of the last commit?  Edits that were undone do not count. */
bool list_is_edited(const struct member_list *list);

/* Can the dialect store a member of this name, or of this size? */
MUST_CHECK int slice_check_name(const struct slice *slice, const char *name,
                                struct arfs_error *err);
MUST_CHECK int list_check_size(const struct member_list *list, const struct entry *e, uint64_t size,
                               struct arfs_error *err);
/* Would the change pass the limits on the number of members and their sizes? */
MUST_CHECK int list_check_change(const struct member_list *list, const struct change *c,
                                 struct arfs_error *err);
/* A tombstone that has no position until a CHANGE_PLACE.  The name is copied, not checked. */
const struct entry *list_new_entry(struct member_list *list, struct slice *slice, const char *name);
/* Is it a tombstone from list_new_entry() that nothing in the list depends on? */
bool list_can_forget(const struct member_list *list, const struct entry *e);
/* Frees such an entry, and with it its position.  A journal need not hear of this, since the order
 * of the other entries stays the same. */
void list_forget(struct member_list *list, const struct entry *e);
/* The entry that a new member of this name follows: the last, unless the dialect has an order. */
const struct entry *slice_place_for(struct slice *slice, const char *name);
/* Applies one change, with no checks. */
void list_apply(struct member_list *list, const struct change *c);
/* member.rank never descends along a slice.  This makes it ascend, by a pass over all entries if
 * one has been put between two others. */
void list_rank_entries(struct member_list *list);
bool list_has_ties(const struct member_list *list);
/* Makes a live entry that has not been committed count as a tombstone, though it keeps its content,
 * so that a commit passes it over.  No change may be applied to it until it is restored. */
void list_withhold(struct member_list *list, const struct entry *e);
void list_restore_withheld(struct member_list *list);

/* The numbers that a journal gives next. */
struct numbering {
	uint32_t entry, slice;
};

/* For a new journal: numbers the entries that are on disk, from 0, and then any others that have
 * content; and likewise their slices. */
struct numbering list_number_entries(struct member_list *list);

/* For an entry or slice that the journal declares, or NO_ID if that record could not be written. */
void list_set_id(struct member_list *list, const struct entry *e, uint32_t id);
void list_set_slice_number(struct slice *slice, uint32_t number);
/* Keeps what a scan (scan.h) has found the entry's bytes to be.  `take` may call it. */
void list_set_traits(struct member_list *list, const struct entry *e, struct object_traits traits);
/* Has the next index_request() parse the entry.  `take` may call it. */
void list_set_unscanned(struct member_list *list, const struct entry *e);
/* library_compress() for the entry's content. */
MUST_CHECK int list_pack(struct member_list *list, const struct entry *e, struct source *scratch,
                         uint64_t *scratch_end, struct arfs_error *err);

/* The file that a commit has put in the archive's place. */
struct list_commit {
	struct source *file, *plain;          /* as in struct container */
	const struct write_request *requests; /* one for each slice */
	struct placements placements;         /* one for each live entry, in order */
	const struct stat *st;
};

/* Points every member at its bytes in the new file, so that nothing counts as edited. */
void list_adopt(struct member_list *list, const struct list_commit *commit);
