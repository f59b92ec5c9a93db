#include "core/engine/repack.h"

#include "core/engine/private.h"
#include "core/engine/unpack_private.h"
#include "core/format/dialect/deb.h"
#include "core/model/index.h"

static bool is_signed(const struct arfs *a)
{
	for_each_entry(e, list_slice(a->list, 0))
		if (deb_is_signature(e->member.name))
			return true;
	return false;
}

int repack_build(struct repack *r, struct arfs *a, bool without_old_file, struct arfs_error *err)
{
	const struct package_build_options options = {
		.latest_date = attrs_latest_date(),
		.is_deterministic = a->options.deterministic == DETERMINISTIC_YES,
		.is_signed = is_signed(a),
		.without_stored = without_old_file,
		.monitor = container_monitor(&a->options.progress),
	};

	return package_build(&r->build, &a->unpacked->package, &options, err);
}

static bool is_built(const struct repack *r, enum pkg_part part)
{
	return r->build.parts[part].content.file != NULL;
}

bool repack_has_changes(const struct repack *r)
{
	return is_built(r, PKG_CONTROL) || is_built(r, PKG_DATA);
}

void repack_substitute(struct repack *r, const struct arfs *a, struct write_request *request)
{
	if (!repack_has_changes(r))
		return;
	struct member **members = xcalloc(request->count, sizeof(struct member *));

	for (size_t i = 0; i < request->count; i++) {
		members[i] = request->members[i];
		for (enum pkg_part part = 0; part < PKG_PARTS; part++) {
			if (!is_built(r, part) || members[i] != &arfs_part_entry(a, part)->member)
				continue;
			r->members[part] = *members[i];
			r->members[part].content =
			        (struct content){ .data = r->build.parts[part].content,
				                  .attrs = members[i]->content.attrs,
				                  .flags = CONTENT_FRESH };
			members[i] = &r->members[part];
		}
	}
	request_free(request);
	request->members = members;
}

void repack_apply(const struct repack *r, struct arfs *a)
{
	for (enum pkg_part part = 0; part < PKG_PARTS; part++) {
		const struct content *built = &r->members[part].content;

		if (is_built(r, part))
			list_apply(a->list,
			           &(struct change){ CHANGE_DATA, arfs_part_entry(a, part),
			                             .data = built->data, .attrs = built->attrs });
	}
}

void repack_adopt(struct repack *r, struct arfs *a)
{
	struct extent stored[PKG_PARTS];

	if (!a->unpacked)
		return;
	for (enum pkg_part part = 0; part < PKG_PARTS; part++)
		stored[part] = arfs_part_entry(a, part)->member.content.data;
	package_adopt(&a->unpacked->package, &r->build, stored);
}

void repack_free(struct repack *r)
{
	package_build_free(&r->build);
}
