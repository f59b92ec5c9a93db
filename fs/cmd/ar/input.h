/* input.h: the one way in which content gets into an archive, be it a file, a member of another
 * archive or the list of dependencies.
 *
 * An input_from_*() call describes the content and leaves the archive alone.  input_add() or
 * input_replace() then stores it, along with whatever is known of its symbols.  An input holds a
 * reference to its content until input_free(); all else belongs to the session. */
#pragma once

#include "fs/cmd/ar/session.h"

/* The strings live as long as the session and the path that they came from. */
struct input {
	const char *label;  /* for messages */
	const char *name;   /* to store; for a thin archive, the path of the file with the bytes */
	struct extent data; /* a counted reference, which input_free() drops */
	struct attrs attributes;
	struct known_content known; /* from an early parse, or from another archive's index */
};

MUST_CHECK int input_from_file(struct session *s, const char *path, struct input *in,
                               struct arfs_error *err);
void input_from_preloaded(struct session *s, const char *path, const struct preloaded *file,
                          struct input *in);
/* For a regular archive: a member that input_gather() has found. */
void input_from_gathered(struct session *s, const struct gathered *m, struct input *in);
/* For a thin archive: a reference to a member of an archive from input_open_donor(). */
MUST_CHECK int input_from_donor(struct session *s, struct session *donor, const struct entry *e,
                                struct input *in, struct arfs_error *err);
MUST_CHECK int input_from_libdeps(struct session *s, const char *text, struct input *in,
                                  struct arfs_error *err);
void input_free(struct input *in);
#define AUTO_INPUT __attribute__((cleanup(input_free)))

/* Stores the input as a new member after `after` (NULL: where the dialect wants it). */
MUST_CHECK int input_add(struct session *s, const struct input *in, const struct entry *after,
                         const struct entry **added, struct arfs_error *err);
/* Stores it in the place of *member, which may become another entry. */
MUST_CHECK int input_replace(struct session *s, const struct input *in, const struct entry **member,
                             struct arfs_error *err);

/* Appends the members of a library to s->gathered, from *first on. */
MUST_CHECK int input_gather(struct session *s, const char *path, size_t *first,
                            struct arfs_error *err);
/* Opens an archive that a thin one is to refer into, with its index loaded. */
MUST_CHECK int input_open_donor(struct session *s, const char *path, struct session **donor,
                                struct arfs_error *err);
