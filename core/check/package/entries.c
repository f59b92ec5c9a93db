/* entries.c: what becomes of each entry of a tar, in a root that holds nothing but dpkg's database.
 *
 * dpkg has its own reader for the data part, and makes no directory that it is not given.  GNU tar
 * unpacks the control part for it, and opkg uses libarchive; those two read every flavour of tar,
 * and make the directories on the way. */
#include "core/check/package/rules.h"

#include <limits.h>

enum {
	NEW_SUFFIX_SIZE = sizeof ".dpkg-new" - 1, /* dpkg unpacks each file under such a name */
	MAX_CONTROL_NAME = 100,
	MAX_SYMLINK_HOPS = 40,
};

struct placing {
	struct package_exam *exam;
	struct examined_part *part;
	bool is_by_dpkg; /* its own reader */
	const struct tar_header *header;
};

static bool has_path(const void *file, const void *path)
{
	const struct control_span *wanted = path;
	const char *found = ((const struct placed_file *)file)->path;

	return strncmp(found, wanted->text, wanted->size) == 0 && !found[wanted->size];
}

static struct placed_file *find(const struct examined_part *part, struct control_span path)
{
	return table_find(&part->files, hash_bytes(path.text, path.size, 0), has_path, &path);
}

static struct placed_file *add(struct examined_part *part, struct control_span path,
                               enum tar_type type)
{
	struct placed_file *file = arena_alloc(&part->arena, sizeof *file);

	file->path = arena_copy(&part->arena, path.text, path.size);
	file->type = type;
	table_add(&part->files, hash_bytes(path.text, path.size, 0), file);
	return file;
}

static struct control_span span_of(const struct buf *path)
{
	return (struct control_span){ buf_text(path), path->size };
}

static struct control_span parent_of(struct control_span path)
{
	const char *slash = memrchr(path.text, '/', path.size);

	return (struct control_span){ path.text, slash ? (size_t)(slash - path.text) : 0 };
}

/* Appends the components of `path` to the normal path in *out.  Returns false if a ".." leaves the
 * root, or anything but a directory. */
static bool walk(const struct examined_part *part, struct buf *out, const char *path)
{
	for (size_t size; *path; path += size + (path[size] == '/')) {
		size = strcspn(path, "/");
		if (size == 2 && strncmp(path, "..", 2) == 0) {
			const struct placed_file *left = find(part, span_of(out));

			if (!out->size || !left || left->type != TAR_DIRECTORY)
				return false;
			buf_truncate(out, parent_of(span_of(out)).size);
		} else if (size > 1 || (size && *path != '.')) {
			buf_add_text(out, out->size ? "/" : "");
			buf_add(out, path, size);
		}
	}
	return true;
}

static struct placed_file *resolve(const struct examined_part *part, const char *path)
{
	AUTO_BUF struct buf normal = { 0 };

	return walk(part, &normal, path) ? find(part, span_of(&normal)) : NULL;
}

struct placed_file *placed_find(const struct examined_part *part, const char *path)
{
	while (*path == '/' || strncmp(path, "./", 2) == 0)
		path++;
	return find(part, (struct control_span){ path, strlen(path) });
}

const struct placed_file *placed_follow(const struct examined_part *part,
                                        const struct placed_file *file)
{
	for (int hops = 0; file && file->type == TAR_SYMLINK; hops++) {
		const struct control_span link = { file->path, strlen(file->path) };
		AUTO_BUF struct buf path = { 0 };

		if (*file->target != '/')
			buf_add(&path, link.text, parent_of(link).size);
		if (hops == MAX_SYMLINK_HOPS || !walk(part, &path, file->target))
			return NULL;
		file = find(part, span_of(&path));
	}
	return file;
}

static void refuse(const struct placing *placing, const char *why)
{
	exam_fault(placing->exam, FAULT_ERROR, "%s: %s", placing->header->path, why);
}

static bool holds_database(struct control_span directory)
{
	static const char path[] = "var/lib/dpkg/";

	return directory.size < strlen(path) && path[directory.size] == '/' &&
	       memcmp(directory.text, path, directory.size) == 0;
}

/* Returns false if nothing can be made in `directory`.  One that is missing is reported and then
 * taken as made, as a repair would make it. */
static bool enter(const struct placing *placing, struct control_span directory)
{
	struct control_span above = directory;

	while (above.size && !find(placing->part, above))
		above = parent_of(above);
	const struct placed_file *found = above.size ? find(placing->part, above) : NULL;

	if (found && found->type != TAR_DIRECTORY &&
	    (placing->is_by_dpkg || found->type != TAR_SYMLINK)) {
		refuse(placing, "it lies below a symlink or a file");
		return false;
	}
	if (above.size == directory.size)
		return true;
	if (placing->is_by_dpkg && !holds_database(directory))
		exam_fault(placing->exam, FAULT_REPAIRABLE,
		           "%s: no entry for its directory comes before it, and dpkg makes none",
		           placing->header->path);
	/* Only the directory itself: a deep path must not cost memory for each of its parts. */
	add(placing->part, directory, TAR_DIRECTORY);
	return true;
}

size_t longest_component(const char *path)
{
	size_t longest = 0;

	for (size_t size; *path; path += size + (path[size] == '/')) {
		size = strcspn(path, "/");
		longest = max_u64(longest, size);
	}
	return longest;
}

/* Why the entry cannot be made wherever it stands, or NULL. */
static const char *find_fault(const struct placing *placing, const char *path)
{
	const struct tar_header *header = placing->header;
	const size_t suffix_size = placing->is_by_dpkg ? NEW_SUFFIX_SIZE : 0;

	if (placing->is_by_dpkg && header->type == TAR_OTHER)
		return "dpkg does not know its type";
	if (placing->is_by_dpkg && strchr(header->path, '\n'))
		return "dpkg cannot install a name with a newline";
	if (!*path && (header->type != TAR_DIRECTORY || (placing->is_by_dpkg && !*header->path)))
		return "an entry has no name";
	if (header->type == TAR_SYMLINK && !*header->link)
		return "it is a symlink to nothing";
	if (longest_component(path) + suffix_size > NAME_MAX ||
	    strlen(path) + suffix_size >= TAR_MAX_PATH)
		return "its name is too long to be installed";
	return NULL;
}

/* dpkg opens each file of the control part for writing, before it reads any. */
static const char *find_control_fault(const struct tar_header *header, const char *path)
{
	if (strstr(header->path, "/../") || strncmp(header->path, "../", 3) == 0)
		return "its path has \"..\" in it";
	if (*path && (header->type == TAR_DIRECTORY || strchr(path, '/')))
		return "dpkg allows no directory in the control part";
	if (header->type == TAR_FIFO)
		return "dpkg hangs on a FIFO in the control part";
	if (strlen(path) > MAX_CONTROL_NAME && !strchr(path, '.'))
		return "dpkg allows no name of over 100 bytes in the control part";
	return NULL;
}

/* Of two entries with one path and one type, the last counts. */
/* dpkg clears NAME.dpkg-new away before it unpacks NAME, and renames it only at the end. */
static bool meets_temporary_name(const struct placing *placing, struct control_span path,
                                 enum tar_type type)
{
	static const char suffix[] = ".dpkg-new";
	AUTO_BUF struct buf temporary = { 0 };

	if (type == TAR_DIRECTORY && path.size > strlen(suffix)) {
		const struct control_span stem = { path.text, path.size - strlen(suffix) };
		const struct placed_file *file = strcmp(path.text + stem.size, suffix) == 0
		                                         ? find(placing->part, stem)
		                                         : NULL;

		if (file && file->type != TAR_DIRECTORY)
			return true;
	}
	buf_add(&temporary, path.text, path.size);
	buf_add_text(&temporary, suffix);
	return find(placing->part, span_of(&temporary));
}

static void place(const struct placing *placing, const struct tar_entry *entry,
                  struct control_span path)
{
	const struct tar_header *header = placing->header;
	struct placed_file *old = find(placing->part, path);
	struct placed_file fresh = { .type = header->type, .content = entry->content };

	if (header->type == TAR_HARD_LINK) {
		const struct placed_file *target = resolve(placing->part, header->link);

		if (!target || target->type == TAR_DIRECTORY ||
		    (placing->is_by_dpkg && (target == old || target->type == TAR_SYMLINK))) {
			refuse(placing, "it is a hard link to no earlier file");
			return;
		}
		fresh = *target;
	} else if (header->type == TAR_SYMLINK) {
		fresh.target =
		        arena_copy(&placing->part->arena, header->link, strlen(header->link));
	}
	if (placing->is_by_dpkg && meets_temporary_name(placing, path, fresh.type))
		refuse(placing, "dpkg unpacks NAME as NAME.dpkg-new, and the package has both");
	if (old && old->type != fresh.type && placing->is_by_dpkg) {
		refuse(placing, "the package has this path with another type too, and dpkg cannot "
		                "install both");
		return;
	}
	if (!old)
		old = add(placing->part, path, fresh.type);
	fresh.path = old->path;
	*old = fresh;
}

void reserve_symlink(struct package_exam *exam, enum pkg_part part, const struct tar_entry *entry)
{
	AUTO_BUF struct buf path = { 0 };

	if (pkg_normalize(&path, entry->header.path) && !find(&exam->parts[part], span_of(&path)))
		add(&exam->parts[part], span_of(&path), TAR_SYMLINK)->target = "";
}

void place_entry(struct package_exam *exam, enum pkg_part part, const struct tar_entry *entry)
{
	const struct placing placing = { exam, &exam->parts[part],
		                         part == PKG_DATA && !exam->is_for_opkg, &entry->header };
	AUTO_BUF struct buf path = { 0 };
	const char *fault = NULL;

	if (placing.is_by_dpkg && entry->uses_pax && entry->header.type != TAR_OTHER)
		exam_fault(exam, FAULT_REPAIRABLE, "%s: dpkg cannot read its pax header",
		           entry->header.path);
	else if (placing.is_by_dpkg && entry->is_irregular)
		exam_fault(exam, FAULT_REPAIRABLE,
		           "%s: dpkg refuses the checksum, a number or the type in its header",
		           entry->header.path);
	if (!walk(placing.part, &path, entry->header.path))
		fault = "its path has \"..\" in it";
	else if (part == PKG_CONTROL && !exam->is_for_opkg)
		fault = find_control_fault(&entry->header, buf_text(&path));
	if (!fault)
		fault = find_fault(&placing, buf_text(&path));
	if (fault)
		refuse(&placing, fault);
	else if (path.size && enter(&placing, parent_of(span_of(&path))))
		place(&placing, entry, span_of(&path));
}

void examine_backup_names(struct package_exam *exam, enum pkg_part part)
{
	const struct table *files = &exam->parts[part].files;

	for (size_t i = 0; i < files->capacity; i++) {
		const struct placed_file *file = files->items[i];
		const char *suffix = file ? strrchr(file->path, '.') : NULL;

		if (suffix && strcmp(suffix, ".dpkg-tmp") == 0 &&
		    find(&exam->parts[part],
		         (struct control_span){ file->path, (size_t)(suffix - file->path) }))
			exam_fault(exam, FAULT_ERROR,
			           "%s: dpkg takes it for its own backup, and removes it",
			           file->path);
	}
}
