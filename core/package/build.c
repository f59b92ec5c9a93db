/* build.c: the new content of a package's members.  The data is laid out first, since the control
 * files describe it, and is compressed last, since that takes longest. */
#include "core/base/io.h"
#include "core/package/package.h"
#include "core/package/upkeep.h"

#include <assert.h>

static bool is_edited(const struct package *p, enum pkg_part part)
{
	return p->parts[part].tree && p->parts[part].tree->is_edited;
}

int package_prepare_build(struct package *p, struct arfs_error *err)
{
	struct pkg_tree *control;

	if (!is_edited(p, PKG_DATA))
		return 0;
	return package_tree(p, PKG_CONTROL, (struct codec_monitor){ 0 }, &control, err);
}

static int open_scratch(const struct package *p, struct source **out, struct arfs_error *err)
{
	int fd = io_scratch(p->scratch_directory);

	if (fd < 0)
		return arfs_fail_errno(err, "cannot make a scratch file");
	*out = source_from_fd(fd);
	return 0;
}

/* Lays out the parts that are edited, or that the upkeep changes. */
static int lay_out(struct package_build *b, const struct package *p, int64_t latest_date,
                   struct arfs_error *err)
{
	struct pkg_layout *data = &b->parts[PKG_DATA].layout;
	struct pkg_layout_options options = { .latest_date = latest_date };

	if (is_edited(p, PKG_DATA))
		pkg_lay_out(data, p->parts[PKG_DATA].tree, &options);
	if (!data->is_changed && !is_edited(p, PKG_CONTROL))
		return 0;
	int rc = open_scratch(p, &b->texts, err);
	struct pkg_upkeep upkeep = { .control = p->parts[PKG_CONTROL].tree,
		                     .data = data->is_changed ? p->parts[PKG_DATA].tree : NULL,
		                     .future = &data->listing,
		                     .may_count_bytes = p->is_ipk,
		                     .scratch = b->texts,
		                     .notifier = p->notifier };

	assert(upkeep.control);
	if (rc == 0)
		rc = pkg_upkeep(&upkeep, err);
	if (rc < 0 || (!upkeep.override_count && !is_edited(p, PKG_CONTROL)))
		return rc;
	options.overrides = upkeep.overrides;
	options.override_count = upkeep.override_count;
	pkg_lay_out(&b->parts[PKG_CONTROL].layout, upkeep.control, &options);
	return 0;
}

/* The stretches that the plan copies from the old tar.  The caller frees the array. */
static struct codec_run *find_runs(const struct plan *plan, struct extent old_tar, size_t *count)
{
	struct codec_run *runs = xcalloc(plan->count + 1, sizeof *runs);
	uint64_t at = 0;

	*count = 0;
	for (size_t i = 0; i < plan->count; at += plan->pieces[i++].size) {
		const struct piece *piece = &plan->pieces[i];

		if (piece->kind == PIECE_RANGE && piece->file == old_tar.file)
			runs[(*count)++] = (struct codec_run){ at, piece->offset - old_tar.offset,
				                               piece->size };
	}
	return runs;
}

/* K2.  The settings are those of the stored part, as far as its header tells them. */
static int compress(struct package_built_part *built, const struct package_part *part,
                    const struct package_build_options *options, struct arfs_error *err)
{
	const struct plan *plan = &built->layout.plan;
	struct compression how = codec_probe(part->stored);
	struct codec_earlier earlier = { .encoded = part->stored };
	AUTO_FREE struct codec_run *runs = find_runs(plan, part->tree->tar, &earlier.run_count);
	struct sink to = { built->content.file->fd, 0 };
	struct codec_job job = { .from = { built->tar, 0, plan->size },
		                 .to = &to,
		                 .monitor = options->monitor };

	earlier.runs = runs;
	if (!options->without_stored)
		job.earlier = &earlier;
	if (how.codec != part->codec)
		how = codec_defaults(part->codec);
	int rc = codec_encode(how, &job, err);

	built->content.size = to.end;
	if (rc == 0 && plan->size > codec_expansion_limit(to.end))
		return arfs_fail(
		        err, EFBIG,
		        "it would expand past the limit for %s data, and could not be read "
		        "again",
		        part->codec->name);
	return rc;
}

static int write_part(struct package_built_part *built, const struct package *p,
                      const struct package_part *part, const struct package_build_options *options,
                      struct arfs_error *err)
{
	int rc = open_scratch(p, &built->tar, err);

	if (rc == 0)
		rc = plan_write(&built->layout.plan, built->tar->fd, NULL, err);
	if (rc < 0)
		return rc;
	if (!part->codec) {
		built->content =
		        (struct extent){ source_ref(built->tar), 0, built->layout.plan.size };
		return 0;
	}
	rc = open_scratch(p, &built->content.file, err);
	if (rc < 0)
		return rc;
	return compress(built, part, options, err);
}

static bool is_leftover(const char *name)
{
	static const char *const endings[] = { "~", "#", ".bak", ".orig", ".rej", ".swp" };
	size_t size = strlen(name);

	for (size_t i = 0; i < COUNT_OF(endings); i++)
		if (size > strlen(endings[i]) &&
		    strcmp(name + size - strlen(endings[i]), endings[i]) == 0)
			return true;
	return false;
}

static void warn(const struct package_build *b, const struct package *p, bool is_signed)
{
	const struct pkg_layout *control = &b->parts[PKG_CONTROL].layout;

	for (size_t i = 0; i < control->listing.count; i++) {
		const char *path = control->listing.entries[i]->path;

		if (is_leftover(path) &&
		    !pkg_listing_find(&p->parts[PKG_CONTROL].tree->stored, path))
			notify(&p->notifier,
			       "control/%s looks like an editor's leftover, and is now in the "
			       "package",
			       path);
	}
	if (is_signed && (control->is_changed || b->parts[PKG_DATA].layout.is_changed))
		notify(&p->notifier, "the edits void the package's signature: sign it again, or "
		                     "remove its _gpg member");
}

int package_build(struct package_build *b, const struct package *p,
                  const struct package_build_options *options, struct arfs_error *err)
{
	*b = (struct package_build){ 0 };
	int rc = lay_out(b, p, options->latest_date, err);

	for (size_t i = 0; rc == 0 && i < PKG_PARTS; i++) {
		if (!b->parts[i].layout.is_changed)
			continue;
		rc = write_part(&b->parts[i], p, &p->parts[i], options, err);
		if (rc < 0)
			error_prefix(err, "%s", p->parts[i].name);
	}
	if (rc == 0)
		warn(b, p, options->is_signed);
	return rc;
}

struct extent package_built_tar(const struct package_build *b, enum pkg_part part)
{
	return (struct extent){ b->parts[part].tar, 0, b->parts[part].layout.plan.size };
}

void package_adopt(struct package *p, struct package_build *b,
                   const struct extent stored[PKG_PARTS])
{
	for (size_t i = 0; i < PKG_PARTS; i++) {
		struct package_part *part = &p->parts[i];

		source_ref(stored[i].file);
		source_unref(part->stored.file);
		part->stored = stored[i];
		if (b->parts[i].layout.is_changed) {
			pkg_adopt(part->tree, &b->parts[i].layout, b->parts[i].tar);
			part->streams = 1;
		} else if (part->tree) {
			part->tree->is_edited = false;
		}
		/* A plain tar is read where it lies, and the old archive may be written over. */
		if (part->tree && !part->codec)
			pkg_relocate(part->tree, part->stored);
	}
}

void package_build_free(struct package_build *b)
{
	for (size_t i = 0; i < PKG_PARTS; i++) {
		pkg_layout_free(&b->parts[i].layout);
		source_unref(b->parts[i].content.file);
		source_unref(b->parts[i].tar);
	}
	source_unref(b->texts);
	*b = (struct package_build){ 0 };
}
