/* build.c: the new content of a package's members.  The data is laid out first, since the control
 * files describe it, and is compressed last, since that takes longest. */
#include "core/base/io.h"
#include "core/base/overlay.h"
#include "core/package/package.h"

#include <assert.h>

enum {
	/* A tar keeps open the files of each commit that has changed it. */
	MAX_LAYERS = 8
};

static bool is_edited(const struct package *p, enum pkg_part part)
{
	return p->parts[part].tree && p->parts[part].tree->is_edited;
}

int package_prepare_build(struct package *p, struct arfs_error *err)
{
	const struct codec_monitor none = { 0 };
	struct pkg_tree *tree;

	if (package_tree(p, PKG_CONTROL, none, &tree, err) < 0)
		return error_result(err);
	if (!pkg_upkeep_needs_data(tree))
		return 0;
	int rc = package_tree(p, PKG_DATA, none, &tree, err);

	/* The control part can be edited although the data is damaged. */
	return p->parts[PKG_DATA].failure.code ? 0 : rc;
}

static int open_scratch(const struct package *p, struct source **out, struct arfs_error *err)
{
	int fd = io_scratch(p->scratch_directory);

	if (fd < 0)
		return arfs_fail_errno(err, "cannot make a scratch file");
	*out = source_from_fd(fd);
	return 0;
}

static void lay_out_part(struct package_build *b, const struct package *p, enum pkg_part part,
                         const struct package_build_options *options)
{
	struct pkg_layout_options how = { .latest_date = options->latest_date,
		                          .is_deterministic = options->is_deterministic };

	if (how.is_deterministic && how.latest_date == INT64_MAX)
		how.latest_date = p->date;
	if (part == PKG_CONTROL) {
		how.overrides = b->upkeep.overrides;
		how.override_count = b->upkeep.override_count;
	}
	if (!is_edited(p, part) && !how.override_count)
		return;
	pkg_lay_out(&b->parts[part].layout, p->parts[part].tree, &how);
	b->parts[part].layout.is_changed |= p->parts[part].needs_building;
}

/* Lays out the parts that are edited, or that the upkeep changes. */
static int lay_out(struct package_build *b, const struct package *p,
                   const struct package_build_options *options, struct arfs_error *err)
{
	const struct pkg_layout *data = &b->parts[PKG_DATA].layout;
	struct pkg_upkeep *upkeep = &b->upkeep;

	*upkeep = (struct pkg_upkeep){ .control = p->parts[PKG_CONTROL].tree,
		                       .may_count_bytes = p->is_ipk,
		                       .notifier = p->notifier,
		                       .monitor = options->monitor };
	buf_add_text(&upkeep->lapsed, buf_text(&p->lapsed_conffiles));
	lay_out_part(b, p, PKG_DATA, options);
	if (!data->is_changed && !is_edited(p, PKG_CONTROL))
		return 0;
	assert(upkeep->control);
	if (p->parts[PKG_DATA].tree)
		upkeep->before = &p->parts[PKG_DATA].tree->stored;
	upkeep->after = data->is_changed ? &data->listing : upkeep->before;
	if (open_scratch(p, &upkeep->scratch, err) < 0 || pkg_upkeep(upkeep, err) < 0)
		return error_result(err);
	lay_out_part(b, p, PKG_CONTROL, options);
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
	if (!options->without_stored && how.codec == part->codec)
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

/* K17.  Only the new headers are written; the rest of the tar is read where it lies. */
static int assemble_tar(struct package_built_part *built, const struct package *p,
                        struct arfs_error *err)
{
	const struct plan *plan = &built->layout.plan;
	AUTO_SOURCE struct source *literals = NULL;

	if (open_scratch(p, &literals, err) < 0)
		return error_result(err);
	if (io_write(literals->fd, plan->literals.data, plan->literals.size, 0) < 0)
		return arfs_fail_errno(err, "cannot write a scratch file");
	struct overlay *tar = overlay_new((struct extent){ 0 });

	for (size_t i = 0; i < plan->count; i++) {
		const struct piece *piece = &plan->pieces[i];

		assert(piece->kind != PIECE_BORROWED);
		overlay_append(tar,
		               (struct extent){ piece->kind == PIECE_RANGE ? piece->file : literals,
		                                piece->offset, piece->size });
	}
	built->tar = &tar->source;
	return 0;
}

static int write_part(struct package_built_part *built, const struct package *p,
                      const struct package_part *part, const struct package_build_options *options,
                      struct arfs_error *err)
{
	if (assemble_tar(built, p, err) < 0)
		return error_result(err);
	if (!part->codec) {
		built->content = source_extent(source_ref(built->tar));
		return 0;
	}
	if (open_scratch(p, &built->content.file, err) < 0)
		return error_result(err);
	built->content.file->is_read_once = true;
	return compress(built, part, options, err);
}

int package_build(struct package_build *b, const struct package *p,
                  const struct package_build_options *options, struct arfs_error *err)
{
	*b = (struct package_build){ 0 };
	int rc = lay_out(b, p, options, err);

	for (size_t i = 0; rc == 0 && i < PKG_PARTS; i++) {
		if (!b->parts[i].layout.is_changed)
			continue;
		rc = write_part(&b->parts[i], p, &p->parts[i], options, err);
		if (rc < 0)
			error_prefix(err, "%s", p->parts[i].name);
	}
	if (rc == 0 && options->is_signed && (b->parts[PKG_CONTROL].tar || b->parts[PKG_DATA].tar))
		notify(&p->notifier, "the edits void the package's signature: sign it again, or "
		                     "remove its _gpg member");
	return rc;
}

struct extent package_built_tar(const struct package_build *b, enum pkg_part part)
{
	return (struct extent){ b->parts[part].tar, 0, b->parts[part].layout.plan.size };
}

/* Copies the part's tar into one file.  Without room for that it stays as it is. */
static void flatten(const struct package *p, struct package_part *part)
{
	const struct extent tar = part->tree->tar;
	AUTO_SOURCE struct source *copy = NULL;
	struct arfs_error ignored;
	struct plan plan = { 0 };

	plan_range(&plan, tar);
	if (open_scratch(p, &copy, &ignored) == 0 &&
	    plan_write(&plan, copy->fd, NULL, &ignored) == 0) {
		pkg_relocate(part->tree, (struct extent){ copy, 0, tar.size });
		part->layers = 0;
	}
	plan_free(&plan);
}

static void adopt_part(const struct package *p, struct package_part *part,
                       struct package_built_part *built)
{
	const bool was_read_in_place = part->is_read_in_place;

	part->tree->is_edited = part->needs_building = false;
	if (built->tar) {
		pkg_adopt(part->tree, &built->layout, built->tar);
		part->is_read_in_place = !part->codec;
		part->layers++;
	}
	/* Nothing may go on reading the old archive, which another program is free to write. */
	if (part->is_read_in_place)
		pkg_relocate(part->tree, part->stored);
	else if (was_read_in_place || part->layers > MAX_LAYERS)
		flatten(p, part);
}

void package_adopt(struct package *p, struct package_build *b,
                   const struct extent stored[PKG_PARTS])
{
	for (size_t i = 0; i < PKG_PARTS; i++) {
		struct package_part *part = &p->parts[i];

		source_ref(stored[i].file);
		source_unref(part->stored.file);
		part->stored = stored[i];
		if (part->tree)
			adopt_part(p, part, &b->parts[i]);
	}
	if (!b->parts[PKG_CONTROL].tar)
		return;
	p->is_new = false;
	buf_truncate(&p->lapsed_conffiles, 0);
	buf_add_text(&p->lapsed_conffiles, buf_text(&b->upkeep.lapsed));
	p->rewritten_count = b->upkeep.override_count;
	for (size_t i = 0; i < p->rewritten_count; i++)
		p->rewritten[i] = b->upkeep.overrides[i].inode;
}

void package_build_free(struct package_build *b)
{
	for (size_t i = 0; i < PKG_PARTS; i++) {
		pkg_layout_free(&b->parts[i].layout);
		source_unref(b->parts[i].content.file);
		source_unref(b->parts[i].tar);
	}
	source_unref(b->upkeep.scratch);
	buf_free(&b->upkeep.lapsed);
	*b = (struct package_build){ 0 };
}
