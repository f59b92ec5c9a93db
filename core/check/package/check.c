/* check.c: chooses what to examine, for a check and for a commit. */
#include "core/check/package/rules.h"

enum {
	MANY_MEMBERS = 1000
};

/* What a commit has changed.  For a check there is no old text, so every line counts as new. */
struct scope {
	unsigned topics;
	struct buf old_sums;
};

/* One member with a part's name does not make a package of a library. */
static bool is_package(const struct member_list *list, const char *path)
{
	const struct slice *slice = list_slice_count(list) ? list_slice(list, 0) : NULL;
	const char *suffix = strrchr(path, '.');
	bool has[DEB_OTHER + 1] = { false };

	if (!slice || slice->arch || list_thin(list))
		return false;
	const bool is_declared = slice->library->dialect->traits & DIALECT_PACKAGE ||
	                         deb_is_for_opkg(path) || (suffix && strcmp(suffix, ".deb") == 0);

	if (!is_declared && slice->count > MANY_MEMBERS)
		return false;
	for_each_entry(entry, slice)
		has[deb_role_of(entry->member.name)] = true;
	const bool has_part = has[DEB_CONTROL] || has[DEB_DATA];

	return is_declared ? has[DEB_VERSION] || has_part : has[DEB_VERSION] && has_part;
}

/* The archive as it was read or last committed.  No file stands for a new one. */
static struct extent stored_archive(const struct member_list *list)
{
	struct source *plain = list_container(list)->plain;
	struct stat st;

	if (!plain || fstat(plain->fd, &st) < 0)
		return (struct extent){ 0 };
	return (struct extent){ plain, 0, (uint64_t)st.st_size };
}

/* `exam` has its settings.  Returns false if the archive cannot be read, or is empty. */
static bool exam_open(struct package_exam *exam, struct extent archive, struct arfs_error *err)
{
	const struct read_options options = { .salvage = true,
		                              .scratch_directory = exam->scratch_directory };

	exam->is_for_opkg = deb_is_for_opkg(exam->path);
	error_set(err, ENODATA, -1, "it has no members");
	if (!archive.size ||
	    container_read(&exam->container, archive.file, archive.size, &options, err) < 0 ||
	    !exam->container.count || !exam->container.slices[0].library.count)
		return false;
	exam->library = &exam->container.slices[0].library;
	exam->parts[PKG_CONTROL].member = exam_find_member(exam, DEB_CONTROL);
	exam->parts[PKG_DATA].member = exam_find_member(exam, DEB_DATA);
	return true;
}

static bool exam_open_or_report(struct package_exam *exam, struct extent archive)
{
	struct arfs_error err;

	if (exam_open(exam, archive, &err))
		return true;
	exam->verdict->topics = ALL_TOPICS;
	exam_about(exam, TOPIC_MEMBERS, "unchecked", PACKAGE_MARK);
	exam_fault(exam, FAULT_ERROR, "the package could not be checked: %s", err.msg);
	return false;
}

static void exam_close(struct package_exam *exam)
{
	for (size_t i = 0; i < PKG_PARTS; i++)
		examined_part_free(&exam->parts[i]);
	container_free(&exam->container);
}

static void examine_control_files(struct package_exam *exam)
{
	AUTO_BUF struct buf control = { 0 };

	if (!exam_read_part(exam, PKG_CONTROL))
		return;
	exam_about(exam, TOPIC_CONTROL, KIND_UNINSTALLABLE, exam->parts[PKG_CONTROL].member->name);
	if (!exam_find_text(exam, "control"))
		exam_fault(exam, FAULT_ERROR, "it has no file named control");
	else if (exam_read_text(exam, "control", &control))
		examine_fields(exam, &control);
	examine_lists(exam);
}

static void examine(struct package_exam *exam, const struct scope *scope)
{
	AUTO_BUF struct buf conffiles = { 0 };
	AUTO_BUF struct buf sums = { 0 };

	exam->verdict->topics |= scope->topics;
	examine_members(exam);
	if (scope->topics & TOPIC_CONTROL)
		examine_control_files(exam);
	if (scope->topics & TOPIC_DATA)
		exam_read_part(exam, PKG_DATA);
	if (!exam->parts[PKG_DATA].member)
		return;
	if (scope->topics & TOPIC_CONFFILES && exam_read_text(exam, "conffiles", &conffiles))
		compare_conffiles(exam, &conffiles);
	if (scope->topics & TOPIC_SUMS && exam_read_text(exam, "md5sums", &sums))
		compare_sums(exam, &sums, &scope->old_sums);
}

void check_whole_package(const struct member_list *list, const char *path,
                         struct codec_monitor monitor, finding_visitor *visit, void *context)
{
	struct package_verdict verdict = { 0 };
	struct package_exam exam = {
		.path = path, .scratch_directory = -1, .monitor = monitor, .verdict = &verdict
	};

	if (is_package(list, path) && exam_open_or_report(&exam, stored_archive(list)))
		examine(&exam, &(struct scope){ .topics = ALL_TOPICS });
	exam_close(&exam);
	for (size_t i = 0; i < verdict.count; i++) {
		const struct package_fault *fault = &verdict.faults[i];
		struct finding finding = { .kind = fault->kind,
			                   .is_problem = fault->is_error,
			                   .message = fault->message,
			                   .offset = -1 };

		strings_add(&finding.members, fault->member);
		visit(context, &finding);
		strings_free(&finding.members);
	}
	package_verdict_free(&verdict);
}

/* Has the member been replaced, as opposed to built from its tree? */
static bool was_replaced(const struct package_edit *edit, const struct member *now,
                         const struct member *old)
{
	if (!now || !old)
		return now != old;
	if (strcmp(now->name, old->name) != 0 || now->content.data.size != old->content.data.size)
		return true;
	for_each_entry(entry, list_slice(edit->list, 0))
		if (strcmp(entry->member.name, now->name) == 0)
			return entry->origin != ORIGIN_HERE;
	return true;
}

/* Lends both examinations the tars that the package has decoded or built.  Returns whether the part
 * was built. */
static bool lend_tars(const struct package_edit *edit, enum pkg_part part, struct package_exam *now,
                      struct package_exam *old)
{
	const struct pkg_tree *tree = edit->package ? edit->package->parts[part].tree : NULL;

	if (!tree)
		return false;
	const struct extent built = package_built_tar(edit->build, part);

	old->parts[part].known_tar = tree->tar;
	now->parts[part].known_tar = built.file ? built : tree->tar;
	return built.file;
}

/* Leaves the old text in *old_text. */
static bool text_differs(struct package_exam *now, struct package_exam *old, const char *name,
                         struct buf *old_text)
{
	AUTO_BUF struct buf text = { 0 };

	exam_read_text(now, name, &text);
	exam_read_text(old, name, old_text);
	return text.size != old_text->size ||
	       memcmp(buf_text(&text), buf_text(old_text), text.size) != 0;
}

static bool has_topic(const struct package_verdict *verdict, enum topic topic)
{
	for (size_t i = 0; verdict && i < verdict->count; i++)
		if (verdict->faults[i].topic == topic)
			return true;
	return false;
}

static void choose_scope(struct scope *scope, const struct package_edit *edit,
                         struct package_exam *now, struct package_exam *old)
{
	AUTO_BUF struct buf old_conffiles = { 0 };
	bool is_replaced[PKG_PARTS], is_built[PKG_PARTS];

	for (enum pkg_part part = 0; part < PKG_PARTS; part++) {
		is_built[part] = lend_tars(edit, part, now, old);
		is_replaced[part] = !is_built[part] && was_replaced(edit, now->parts[part].member,
		                                                    old->parts[part].member);
	}
	scope->topics = TOPIC_MEMBERS;
	if (is_built[PKG_CONTROL] || is_replaced[PKG_CONTROL])
		scope->topics |= TOPIC_CONTROL;
	if (is_built[PKG_DATA] || is_replaced[PKG_DATA])
		scope->topics |= TOPIC_DATA | TOPIC_CONFFILES | TOPIC_SUMS;
	if (scope->topics == TOPIC_MEMBERS)
		return;
	now->verdict->topics = scope->topics;
	if (text_differs(now, old, "conffiles", &old_conffiles))
		scope->topics |= TOPIC_CONFFILES;
	if (text_differs(now, old, "md5sums", &scope->old_sums))
		scope->topics |= TOPIC_SUMS;
	/* A build keeps the sums of the files that it changes, so their lines have changed too.  A
	 * line that drew a warning is looked at again, to keep or withdraw that warning. */
	if (is_replaced[PKG_DATA] || has_topic(edit->standing, TOPIC_SUMS))
		buf_free(&scope->old_sums);
}

/* Examines the old package only on the topics where the new one has errors. */
static void mark_old_errors(struct package_verdict *verdict, struct package_exam *old,
                            struct scope *scope, struct extent archive)
{
	struct package_verdict old_verdict = { 0 };
	struct arfs_error ignored;

	scope->topics = 0;
	for (size_t i = 0; i < verdict->count; i++)
		scope->topics |= verdict->faults[i].is_error ? verdict->faults[i].topic : 0;
	old->verdict = &old_verdict;
	if (scope->topics && exam_open(old, archive, &ignored))
		examine(old, scope);
	verdict_compare(verdict, &old_verdict);
	package_verdict_free(&old_verdict);
	exam_close(old);
}

void check_package_edit(struct package_verdict *out, const struct package_edit *edit)
{
	const struct package_exam settings = {
		.path = edit->path,
		.scratch_directory = edit->package ? edit->package->scratch_directory : -1,
		.monitor = edit->monitor,
	};
	struct package_exam now = settings, old = settings, again = settings;
	struct package_verdict unwanted = { 0 };
	struct scope scope = { 0 };
	struct arfs_error ignored;

	*out = (struct package_verdict){ .topics = ALL_TOPICS };
	if (!is_package(edit->list, edit->path))
		return;
	out->topics = 0;
	now.verdict = out;
	old.verdict = &unwanted;
	if (exam_open_or_report(&now, edit->written)) {
		exam_open(&old, stored_archive(edit->list), &ignored);
		choose_scope(&scope, edit, &now, &old);
		examine(&now, &scope);
		for (size_t i = 0; i < PKG_PARTS; i++)
			again.parts[i].known_tar = old.parts[i].known_tar;
		mark_old_errors(out, &again, &scope, stored_archive(edit->list));
	}
	exam_close(&now);
	exam_close(&old);
	package_verdict_free(&unwanted);
	buf_free(&scope.old_sums);
}
