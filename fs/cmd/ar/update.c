#include "fs/cmd/ar/update.h"

#include "core/ops/libdeps.h"
#include "core/ops/loose.h"
#include "fs/cmd/ar/donor.h"
#include "fs/cmd/ar/input.h"
#include "fs/cmd/ar/lookup.h"
#include "fs/cmd/ar/names.h"
#include "fs/cmd/ar/print.h"
#include "fs/cmd/ar/probe.h"
#include "fs/cmd/ar/shown_names.h"

#include <stdio.h>
#include <string.h>

struct update_job {
	struct session *session;
	const struct options *options;
	const struct entry *anchor; /* the member named by a, b or i, if it is there */
	bool replacing;             /* r, on an archive that had members */
};

static void report(const struct update_job *u, char action, const char *name)
{
	if (u->options->verbose)
		print_action(action, name);
}

/* The entry to put a member after, or NULL for the end.  As in GNU ar each one goes right next to
 * the anchor, so `a` reverses their order. */
static const struct entry *destination(const struct update_job *u)
{
	if (!u->anchor)
		return NULL;
	if (u->options->placing == PLACE_AFTER)
		return u->anchor;
	return entry_prev(u->session->slice, u->anchor);
}

/* The same for a member that is in the archive already. */
static const struct entry *destination_of(const struct update_job *u, const struct entry *e)
{
	if (!u->anchor || e == u->anchor)
		return entry_prev(u->session->slice, &u->session->slice->head);
	return destination(u);
}

static int delete_member(const struct update_job *u, const char *name, struct arfs_error *err)
{
	const struct entry *e = lookup_argument(u->session, name, KEY_NAME, u->options->instance);

	if (e) {
		report(u, 'd', name);
		return session_remove(u->session, e, err);
	}
	if (u->options->verbose) {
		fputs("No member named `", stdout);
		print_name(name);
		puts("'");
	}
	return 0;
}

static int move_member(const struct update_job *u, const char *name, struct arfs_error *err)
{
	struct session *s = u->session;
	const struct entry *e = lookup_argument(s, name, KEY_NAME, 1);

	if (!e)
		return arfs_fail(err, ESRCH, "no entry %s in archive", name);
	report(u, 'm', name);
	lookup_requeue(s, e);
	return session_place(s, e, destination_of(u, e), err);
}

/* Does this input become the member that `a` or `b` names? */
static bool becomes_anchor(const struct update_job *u, const struct member_copy *copy,
                           const struct entry *old)
{
	if (u->anchor)
		return old == u->anchor;
	return u->options->position && strcmp(member_copy_label(copy), u->options->position) == 0;
}

/* `old` is the member to replace, or NULL.  What is stored is claimed, so that two files of one
 * name both get in. */
static int store(struct update_job *u, const struct member_copy *copy, const struct entry *old,
                 struct arfs_error *err)
{
	struct session *s = u->session;
	const char *position = u->options->position;
	const struct entry *e = old;
	int rc;

	if (old)
		rc = input_replace(s, copy, &e, err);
	else
		rc = input_add(s, copy, destination(u), &e, err);
	if (rc < 0)
		return rc;
	lookup_claim(s, e);
	report(u, old ? 'r' : 'a', member_copy_label(copy));
	if (becomes_anchor(u, copy, old)) {
		u->anchor = e;
		return 0;
	}
	if (!old || !position)
		return 0;
	return session_place(s, e, destination_of(u, e), err);
}

static const struct entry *member_named(const struct update_job *u, enum key_kind kind,
                                        const char *key)
{
	if (!u->replacing)
		return NULL;
	struct match *match = lookup_key(u->session, kind, key);

	return match ? match->entry : NULL;
}

/* What a member of another archive replaces.  In a thin archive that goes by the file alone, since
 * the archives of one build often hold members of the same name.  Recorded dependencies replace
 * nothing, since the commit joins them. */
static const struct entry *counterpart(const struct update_job *u, const struct member_copy *copy)
{
	if (strcmp(copy->name, LIBDEPS_NAME) == 0)
		return NULL;
	if (!u->replacing || !u->session->thin)
		return member_named(u, KEY_NAME, copy->name);
	return member_named(u, KEY_STORED, name_for_link(u->session, copy->name));
}

/* References into an earlier version of the archive at `path` would lead nowhere. */
static int remove_stale_references(struct update_job *u, const char *path, struct arfs_error *err)
{
	const struct member_copy whole = { .name = path };

	for (const struct entry *e = counterpart(u, &whole); e; e = counterpart(u, &whole))
		if (session_remove(u->session, e, err) < 0)
			return error_result(err);
	return 0;
}

static int add_members_of(struct update_job *u, const char *path, struct arfs_error *err)
{
	struct session *s = u->session;
	struct donor *donor;

	if (donor_get(s, path, &donor, err) < 0 ||
	    donor_prepare(s, donor->first, donor->end, err) < 0)
		return error_result(err);
	for (size_t i = donor->first; i < donor->end; i++) {
		const struct member_copy copy = donor_member(s, i);

		/* A name does not tell which architecture's member is meant. */
		if (s->gathered.members[i].arch && u->replacing)
			return arfs_fail(err, ENOTSUP,
			                 "%s is universal, so it cannot replace members by name: "
			                 "use 'qL' to append it",
			                 path);
		if (store(u, &copy, counterpart(u, &copy), err) < 0)
			return inputs_blame(err, path);
	}
	return s->thin ? remove_stale_references(u, path, err) : 0;
}

/* As in GNU ar, a file that has gone is not newer. */
static bool is_newer(const char *path, const struct entry *e)
{
	struct stat st;

	if (stat(path, &st) < 0)
		return errno != ENOENT;
	return st.st_mtime > 0 && (uint64_t)st.st_mtime > e->member.content.attrs.date;
}

static bool gives_its_members(const struct update_job *u, const char *path)
{
	if (u->session->thin)
		return loose_is_archive(path);
	return u->options->flatten && gather_can_open(path);
}

static int add_file(struct update_job *u, const struct strings *files, size_t position,
                    struct arfs_error *err)
{
	struct session *s = u->session;
	const char *path = files->items[position];
	const struct preloaded *loaded = preload_get(&s->preload, position);
	AUTO_COPY struct member_copy copy = { 0 };

	if (!(loaded && loaded->traits.kind > OBJECT_NONE) && gives_its_members(u, path))
		return add_members_of(u, path, err);
	const struct entry *old = NULL;

	if (u->replacing)
		old = lookup_argument(s, path, KEY_LAST_COMPONENT, 1);
	if (old && u->options->only_newer && !is_newer(path, old))
		return 0;
	if (loaded)
		input_from_preloaded(s, path, loaded, &copy);
	else if (input_from_file(s, path, &copy, err) < 0)
		return error_result(err);
	return store(u, &copy, old, err);
}

static int add_libdeps(struct update_job *u, struct arfs_error *err)
{
	AUTO_COPY struct member_copy copy = { 0 };

	if (!u->options->libdeps)
		return 0;
	int rc = input_from_libdeps(u->session, u->options->libdeps, &copy, err);

	if (rc < 0)
		return rc;
	return store(u, &copy, member_named(u, KEY_NAME, copy.name), err);
}

/* GNU ar puts the dependencies second, where they do not hide the first object's format. */
static int add_files(struct update_job *u, const struct strings *files, struct arfs_error *err)
{
	/* With `u` most files are not wanted. */
	if (!u->options->only_newer)
		preload_files(&u->session->preload, files);
	int rc = 0;

	if (files->count)
		rc = add_file(u, files, 0, err);
	if (rc >= 0)
		rc = add_libdeps(u, err);
	for (size_t i = 1; rc >= 0 && i < files->count; i++)
		rc = add_file(u, files, i, err);
	return rc;
}

/* `m` with `c`: what the archive holds is moved, and what it lacks is added. */
static int move_or_add(struct update_job *u, const struct strings *files, size_t position,
                       struct arfs_error *err)
{
	const char *name = files->items[position];

	if (lookup_argument(u->session, name, KEY_NAME, 1))
		return move_member(u, name, err);
	return add_file(u, files, position, err);
}

static int edit(struct session *s, const struct strings *files, struct arfs_error *err)
{
	const struct options *o = s->options;
	enum operation operation = o->operation;
	struct update_job u = { .session = s, .options = o };
	int rc = 0;

	shown_names_warn(s);
	if (o->position)
		u.anchor = lookup_argument(s, o->position, KEY_NAME, 1);
	bool lacks_anchor = o->position && !u.anchor;

	/* GNU ar takes `mc` for `r`.  So does arfs-ar where there is nothing to move, or nowhere to
	 * move it: "ar -m -c -a NONE new.deb FILES" must store the files each time that it runs. */
	if (operation == OP_MOVE && o->quiet_create && (lacks_anchor || !s->slice->count))
		operation = OP_REPLACE;
	else if (lacks_anchor)
		print_warning("no entry %s in archive, so members go to the end", o->position);
	u.replacing = operation == OP_REPLACE && s->slice->count;
	if (operation == OP_REPLACE || operation == OP_APPEND)
		return add_files(&u, files, err);
	for (size_t i = 0; rc >= 0 && i < files->count; i++) {
		if (operation == OP_DELETE)
			rc = delete_member(&u, files->items[i], err);
		else if (o->quiet_create)
			rc = move_or_add(&u, files, i, err);
		else
			rc = move_member(&u, files->items[i], err);
	}
	return rc;
}

int update_run(const struct options *o, struct arfs_error *err)
{
	bool adding = options_add_files(o);
	const struct dialect *guess = NULL;
	AUTO_STRINGS struct strings files = { 0 };
	AUTO_SESSION struct session s = { 0 };

	for (size_t i = 0; i < o->file_count; i++) {
		if (!adding || !o->recurse)
			strings_add(&files, o->files[i]);
		else if (probe_tree(&files, o->files[i], o->archive, err) < 0)
			return error_result(err);
	}
	if (adding && !o->thin && !o->format && session_would_be_new(o->archive))
		guess = probe_dialect(files.items, files.count,
		                      o->flatten ? PROBE_MEMBERS_TOO : PROBE_FILES);
	if (session_open(&s, o, o->archive, SESSION_CREATE, guess, err) < 0)
		return error_result(err);
	if (arfs_is_new(s.archive) && !o->quiet_create)
		print_warning("creating %s", o->archive);
	if (edit(&s, &files, err) < 0)
		return error_result(err);
	return session_commit(&s, err);
}
