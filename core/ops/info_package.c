/* info_package.c: a package by its control file.  The data part is never decoded. */
#include "core/format/dialect/deb.h"
#include "core/format/tar/tar.h"
#include "core/ops/info_private.h"
#include "core/package/control.h"
#include "core/package/decode.h"

#include <stdlib.h>

enum {
	KIB = 1024,
	MAX_SIZE_DIGITS = 15
};

/* As when dpkg unpacks the tar, the last entry of the name counts. */
static int find_control_file(struct extent tar, struct extent *found, struct arfs_error *err)
{
	struct tar_reader reader = { .window.over = tar };
	struct tar_entry entry;
	int step;

	while ((step = tar_next(&reader, &entry, err)) == TAR_ENTRY) {
		const char *path = entry.header.path;

		if (entry.header.type == TAR_FILE &&
		    (strcmp(path, "control") == 0 || strcmp(path, "./control") == 0))
			*found = entry.content;
	}
	tar_reader_free(&reader);
	if (step == TAR_END && !found->file)
		return arfs_fail(err, EBADMSG, "it has no control file");
	return step;
}

static int load_control(const struct member *part, struct buf *text, struct arfs_error *err)
{
	struct decoded_part decoded;
	struct extent control = { 0 };
	int rc = package_decode(&decoded, part->name, part->content.data, -1,
	                        (struct codec_monitor){ 0 }, err);

	if (rc == 0)
		rc = find_control_file(decoded.tar, &control, err);
	if (rc == 0)
		rc = control_load(text, control, "control", err);
	source_unref(decoded.tar.file);
	return rc;
}

static const char *field_of(struct info *info, const struct buf *text, const char *name)
{
	struct control_field field;

	if (!control_find(text, name, &field) || !field.value.size)
		return NULL;
	return arena_copy(&info->arena, field.value.text, field.value.size);
}

static void add_control(struct info *info, const struct member *part)
{
	struct info_package *package = info->package;
	AUTO_BUF struct buf text = { 0 };
	struct arfs_error err;

	if (load_control(part, &text, &err) < 0) {
		info_add_damage(info, part->name, err.msg);
		return;
	}
	const char *size = field_of(info, &text, "Installed-Size");

	package->name = field_of(info, &text, "Package");
	package->version = field_of(info, &text, "Version");
	package->architecture = field_of(info, &text, "Architecture");
	if (size && strlen(size) <= MAX_SIZE_DIGITS && !size[strspn(size, "0123456789")])
		package->installed_size = strtoll(size, NULL, 10) * KIB;
}

static struct info_member describe_part(struct info *info, const struct member *part)
{
	const struct codec *codec = codec_probe(part->content.data).codec;

	return (struct info_member){ info_copy(info, part->name), part->content.data.size,
		                     codec ? codec->name : NULL };
}

void info_add_package(struct info *info, const struct member_list *list)
{
	const struct slice *slice = list_slice(list, 0);
	struct info_package *package = arena_alloc(&info->arena, sizeof *package);

	info->package = package;
	package->installed_size = -1;
	for_each_entry(e, slice) {
		enum deb_role role = deb_role_of(e->member.name);

		if (role == DEB_CONTROL && !package->control.name) {
			package->control = describe_part(info, &e->member);
			add_control(info, &e->member);
		} else if (role == DEB_DATA && !package->data.name) {
			package->data = describe_part(info, &e->member);
		}
	}
	if (!package->control.name)
		info_add_damage(info, NULL, "the package has no control.tar");
	if (!package->data.name)
		info_add_damage(info, NULL, "the package has no data.tar");
}
