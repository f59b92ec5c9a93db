#include "core/format/universal.h"
#include "core/ops/info_private.h"
#include "core/ops/loose.h"
#include "core/vfs/tree.h"

struct archive_members {
	const struct member_list *list;
	const struct entry **entries;
	struct tree *tree;
};

struct loose_file {
	const char *path;
	struct extent bytes;
	struct universal table;
};

static int open_entry(const void *context, size_t number, struct extent *bytes,
                      struct arfs_error *err)
{
	const struct archive_members *archive = context;

	return content_open(archive->list, archive->entries[number], bytes, err);
}

static void add_entry_name(const void *context, size_t number, struct buf *out)
{
	const struct archive_members *archive = context;

	tree_add_member_path(out, archive->tree, archive->entries[number], FROM_ROOT);
}

static struct info_slice describe_slice(struct info *info, const struct slice *slice)
{
	struct library *lib = slice->library;
	struct info_slice described = { .arch = slice->arch ? info_copy(info, slice->arch) : NULL,
		                        .members = slice->count };
	struct arfs_error err;

	if (lib->foreign_table && !lib->has_index) {
		described.index = "unknown";
	} else if (!lib->has_index) {
		described.index = "none";
	} else if (library_load_index(lib, &err) < 0) {
		described.index = "damaged";
		error_prefix(&err, "the index is damaged");
		info_add_damage(info, NULL, err.msg);
	}
	for_each_entry(e, slice)
		described.index_symbols += e->member.content.symbols.count;
	return described;
}

static int add_library(struct info *info, struct arfs *archive, struct arfs_error *err)
{
	AUTO_FREE const struct entry **entries =
	        (const struct entry **)xcalloc(info->members, sizeof(struct entry *));
	struct archive_members context = { .list = arfs_list(archive), .entries = entries };
	struct info_members members = { 0, &context, open_entry, add_entry_name };
	int rc = tree_build(&context.tree, archive, false, err);

	for (size_t i = 0; i < info->slice_count; i++) {
		const struct slice *slice = list_slice(context.list, i);

		for_each_entry(e, slice)
			entries[members.count++] = e;
	}
	if (rc == 0)
		info_add_members(info, &members);
	tree_free(context.tree);
	return rc;
}

static int add_archive(struct info *info, struct arfs *archive, struct arfs_error *err)
{
	const struct member_list *list = arfs_list(archive);
	const struct codec *codec = list_container(list)->compressed;

	info->type = "archive";
	info->dialect = list_dialect(list)->name;
	info->compression = codec ? codec->name : NULL;
	info->size = (uint64_t)arfs_stat(archive)->st_size;
	info->slice_count = list_slice_count(list);
	info->slices = arena_alloc(&info->arena, info->slice_count * sizeof *info->slices);
	for (size_t i = 0; i < info->slice_count; i++) {
		info->slices[i] = describe_slice(info, list_slice(list, i));
		info->members += info->slices[i].members;
	}
	if (!(list_dialect(list)->traits & DIALECT_PACKAGE))
		return add_library(info, archive, err);
	info->type = "package";
	info_add_package(info, list);
	return 0;
}

static int open_loose(const void *context, size_t number, struct extent *bytes,
                      struct arfs_error *err)
{
	const struct loose_file *file = context;
	const struct universal_entry *slice = &file->table.entries[number];
	struct extent all = file->bytes;

	if (file->table.count) {
		if (slice->offset > all.size || slice->size > all.size - slice->offset)
			return arfs_damaged(err, all.size, "the slice is cut short");
		all = (struct extent){ all.file, slice->offset, slice->size };
	}
	*bytes = (struct extent){ source_ref(all.file), all.offset, all.size };
	return 0;
}

static void add_loose_name(const void *context, size_t number, struct buf *out)
{
	const struct loose_file *file = context;

	buf_add_text(out, file->table.count ? file->table.entries[number].arch : file->path);
}

static bool is_linked(const struct loose_file *file)
{
	struct extent first = { 0 };
	struct arfs_error ignored;
	bool linked = open_loose(file, 0, &first, &ignored) == 0 &&
	              loose_kind(first) != OBJECT_NONE && loose_check_object(first, &ignored) < 0;

	source_unref(first.file);
	return linked;
}

static int add_loose(struct info *info, const char *path, struct extent bytes,
                     struct arfs_error *err)
{
	struct loose_file file = { .path = path, .bytes = bytes };
	int rc = universal_list(&file.table, bytes, err);

	if (rc < 0)
		return rc;
	const struct info_members members = { max_u64(file.table.count, 1), &file, open_loose,
		                              add_loose_name };

	info->size = bytes.size;
	info->members = members.count;
	info->slice_count = file.table.count;
	info->slices = arena_alloc(&info->arena, members.count * sizeof *info->slices);
	for (size_t i = 0; i < info->slice_count; i++)
		info->slices[i] = (struct info_slice){ info_copy(info, file.table.entries[i].arch),
			                               .members = 1, .index = "none" };
	info_add_members(info, &members);
	if (info->damage.count == members.count)
		return arfs_fail(err, EBADMSG, "%s", info->damage.message);
	info->is_linked = is_linked(&file);
	info->type = info->is_linked ? "program or shared library" : "object";
	return 0;
}

int info_read(struct info *info, const char *path, const struct arfs_options *options,
              struct arfs_error *err)
{
	const struct arfs_options how = { .access = ACCESS_READ,
		                          .notifier = options->notifier,
		                          .progress = options->progress };
	const struct extent bytes = loose_open(path);
	AUTO_SOURCE struct source *file = bytes.file;
	struct arfs *archive;

	*info = (struct info){ 0 };
	if (file && loose_is_object(bytes))
		return add_loose(info, path, bytes, err);
	int rc = arfs_open(&archive, path, &how, err);

	if (rc < 0)
		return rc;
	rc = add_archive(info, archive, err);
	arfs_close(archive);
	return rc;
}

void info_free(struct info *info)
{
	arena_free(&info->arena);
}
