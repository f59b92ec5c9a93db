#include "core/ops/repair.h"

#include "core/package/control.h"

struct known_path {
	const char *path;
	uint64_t at; /* of its first entry */
	bool has_entry, is_directory, is_written;
};

struct repair {
	struct plan *plan;
	struct extent tar;
	struct table paths; /* of struct known_path */
	struct arena arena;
	const struct notifier *notifier;
	bool is_changed, has_warned;
};

static bool has_path(const void *known, const void *path)
{
	return strcmp(((const struct known_path *)known)->path, path) == 0;
}

static struct known_path *know(struct repair *repair, const char *path)
{
	const uint64_t hash = hash_text(path, 0);
	struct known_path *known = table_find(&repair->paths, hash, has_path, path);

	if (known)
		return known;
	known = arena_alloc(&repair->arena, sizeof *known);
	known->path = arena_copy(&repair->arena, path, strlen(path));
	table_add(&repair->paths, hash, known);
	return known;
}

/* Writes a new header, the content, and `ending`. */
static void rewrite(struct repair *repair, struct tar_header header, struct extent content,
                    const char *ending)
{
	AUTO_BUF struct buf block = { 0 };

	header.size = content.size + strlen(ending);
	tar_add_header(&block, &header);
	plan_bytes(repair->plan, block.data, block.size);
	plan_range(repair->plan, content);
	plan_bytes(repair->plan, ending, strlen(ending));
	plan_fill(repair->plan, 0, tar_padding(header.size));
	repair->is_changed = true;
}

static void write_data_entry(struct repair *repair, const struct tar_entry *entry)
{
	if (entry->header.type == TAR_OTHER || !(entry->uses_pax || entry->is_irregular)) {
		plan_range(repair->plan, entry->raw);
		return;
	}
	if (entry->xattrs_size && !repair->has_warned)
		notify(repair->notifier,
		       "extended attributes and ACLs, such as those of %.300s, are left out: dpkg "
		       "cannot install them",
		       entry->header.path);
	repair->has_warned |= entry->xattrs_size;
	rewrite(repair, entry->header, entry->content, "");
}

/* Writes the directory's own entry ahead of its place, or a new one that is dated like `child`. */
static int write_directory(struct repair *repair, const struct known_path *directory,
                           const struct tar_header *child, struct arfs_error *err)
{
	struct tar_reader reader = { .window.over = repair->tar, .at = directory->at };
	AUTO_FREE char *path = xasprintf("./%s/", directory->path);
	const struct tar_header fresh = { .type = TAR_DIRECTORY,
		                          .path = strncmp(child->path, "./", 2) ? path + 2 : path,
		                          .link = "",
		                          .attrs = { .mode = 0755,
		                                     .user.name = "root",
		                                     .group.name = "root",
		                                     .mtime = child->attrs.mtime } };
	struct tar_entry entry;

	if (!directory->has_entry) {
		rewrite(repair, fresh, (struct extent){ 0 }, "");
		return 0;
	}
	int rc = tar_next(&reader, &entry, err);

	if (rc == TAR_ENTRY)
		write_data_entry(repair, &entry);
	repair->is_changed = true;
	tar_reader_free(&reader);
	return rc < 0 ? rc : 0;
}

static int write_directories(struct repair *repair, char *path, const struct tar_header *child,
                             struct arfs_error *err)
{
	int rc = 0;

	for (char *slash = strchr(path, '/'); rc == 0 && slash; slash = strchr(slash + 1, '/')) {
		*slash = 0;
		struct known_path *directory = know(repair, path);

		*slash = '/';
		if (directory->has_entry && !directory->is_directory)
			break;
		if (directory->is_written)
			continue;
		directory->is_written = true;
		rc = write_directory(repair, directory, child, err);
	}
	if (rc == 0 && repair->paths.count > PKG_MAX_NAMES)
		return arfs_fail(err, EFBIG, "the tar has more than the limit of %d names",
		                 PKG_MAX_NAMES);
	return rc;
}

/* dpkg makes symlinks last, so the entry of a symlink's directory may come later. */
static bool can_wait(struct repair *repair, const char *path, const struct tar_header *header)
{
	const char *slash = strrchr(path, '/');

	if (!slash || header->type != TAR_SYMLINK)
		return false;
	AUTO_FREE char *directory = xasprintf("%.*s", (int)(slash - path), path);

	return know(repair, directory)->has_entry;
}

static int note_data_entry(struct repair *repair, const struct tar_entry *entry,
                           struct arfs_error *err)
{
	AUTO_BUF struct buf path = { 0 };

	(void)err;
	if (!pkg_normalize(&path, entry->header.path))
		return 0;
	struct known_path *known = know(repair, buf_text(&path));

	if (!known->has_entry) {
		known->has_entry = true;
		known->is_directory = entry->header.type == TAR_DIRECTORY;
		known->at = entry->raw.offset - repair->tar.offset;
	}
	return 0;
}

static int mend_data_entry(struct repair *repair, const struct tar_entry *entry,
                           struct arfs_error *err)
{
	AUTO_BUF struct buf path = { 0 };

	if (pkg_normalize(&path, entry->header.path) && path.size) {
		struct known_path *known = know(repair, path.data);
		int rc = can_wait(repair, path.data, &entry->header)
		                 ? 0
		                 : write_directories(repair, path.data, &entry->header, err);

		if (rc < 0 ||
		    (known->is_written && known->at == entry->raw.offset - repair->tar.offset))
			return rc;
		known->is_written = true;
	}
	write_data_entry(repair, entry);
	return 0;
}

static int mend_control_entry(struct repair *repair, const struct tar_entry *entry,
                              struct arfs_error *err)
{
	AUTO_BUF struct buf path = { 0 };
	AUTO_BUF struct buf text = { 0 };
	int rc = 0;

	pkg_normalize(&path, entry->header.path);
	if (entry->header.type == TAR_FILE && control_has_lines(buf_text(&path)))
		rc = control_load(&text, entry->content, path.data, err);
	if (rc == 0 && control_lacks_newline(buf_text(&path), &text))
		rewrite(repair, entry->header, entry->content, "\n");
	else
		plan_range(repair->plan, entry->raw);
	return rc;
}

typedef int entry_step(struct repair *repair, const struct tar_entry *entry,
                       struct arfs_error *err);

/* Sets *tail to what follows the entries, unless dpkg cannot read that. */
static int visit_entries(struct repair *repair, entry_step *step, struct extent *tail,
                         struct arfs_error *err)
{
	struct tar_reader reader = { .window.over = repair->tar };
	struct tar_entry entry;
	int rc = 0;

	while (rc == 0 && (rc = tar_next(&reader, &entry, err)) == TAR_ENTRY)
		rc = step(repair, &entry, err);
	*tail = entry.uses_pax || entry.is_irregular ? (struct extent){ 0 }
	                                             : extent_skip(repair->tar, reader.at);
	tar_reader_free(&reader);
	return rc;
}

int repair_tar(struct plan *plan, enum pkg_part part, struct extent tar,
               const struct notifier *notifier, struct arfs_error *err)
{
	struct repair repair = { .plan = plan, .tar = tar, .notifier = notifier };
	struct extent tail;
	int rc = part == PKG_DATA ? visit_entries(&repair, note_data_entry, &tail, err) : 0;

	if (rc == 0)
		rc = visit_entries(&repair, part == PKG_DATA ? mend_data_entry : mend_control_entry,
		                   &tail, err);
	if (rc == 0 && tail.size)
		plan_range(plan, tail);
	else
		plan_fill(plan, 0, tar_trailer(plan->size));
	if (rc < 0 || !(repair.is_changed || (part == PKG_DATA && !tail.file))) {
		plan_free(plan);
		*plan = (struct plan){ 0 };
	}
	table_free(&repair.paths);
	arena_free(&repair.arena);
	return rc;
}
