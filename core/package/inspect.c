/* inspect.c: what dpkg would refuse or get wrong, part by part. */
#include "core/package/inspect.h"

#include "core/package/sums.h"

#include <stdarg.h>
#include <stdio.h>
#include <strings.h>

struct inspection {
	struct package *package;
	const struct package_inspector *inspector;
};

PRINTF_LIKE(4, 5)
static void report(const struct inspection *in, enum package_fault fault, enum pkg_part part,
                   const char *format, ...)
{
	char message[1024];
	va_list args;

	va_start(args, format);
	vsnprintf(message, sizeof message, format, args);
	va_end(args);
	in->inspector->report(in->inspector->context, fault, in->package->parts[part].name,
	                      message);
}

static void report_error(const struct inspection *in, enum pkg_part part,
                         const struct arfs_error *err)
{
	const char *name = in->package->parts[part].name, *message = err->msg;

	/* The inspector is given the member's name apart. */
	if (strncmp(message, name, strlen(name)) == 0)
		message += strlen(name) + strlen(": ");
	report(in, err->code == EBADMSG ? PACKAGE_DAMAGED : PACKAGE_UNCHECKED, part, "%s", message);
}

/* Why dpkg would not install the entry, or NULL.  GNU tar unpacks the control part for it. */
static const char *find_fault(const struct package *p, enum pkg_part part,
                              const struct pkg_stored *e)
{
	if (e->why_hidden)
		return e->why_hidden;
	if (p->is_ipk)
		return NULL;
	if (part == PKG_CONTROL && *e->path && (e->type == TAR_DIRECTORY || strchr(e->path, '/')))
		return "dpkg allows no directory in the control part";
	if (part == PKG_DATA && e->uses_pax)
		return "dpkg cannot read its pax header; build the tar with --format=gnu";
	if (part == PKG_DATA && strchr(e->path, '\n'))
		return "dpkg cannot install a name with a newline";
	return NULL;
}

/* One fault tends to be in every entry, so each run of the same is reported once. */
static void inspect_entries(const struct inspection *in, const struct pkg_tree *t)
{
	const char *last = NULL;

	for (size_t i = 0; i < t->stored.count; i++) {
		const struct pkg_stored *e = t->stored.entries[i];
		const char *fault = find_fault(in->package, t->part, e);

		if (fault && (fault != last || e->why_hidden))
			report(in, PACKAGE_UNINSTALLABLE, t->part, "%.300s: %s",
			       *e->path ? e->path : ".", fault);
		last = fault;
	}
}

static const struct pkg_tree *inspect_part(const struct inspection *in, enum pkg_part which)
{
	const struct package_part *part = &in->package->parts[which];
	struct arfs_error err;
	struct pkg_tree *tree;

	if (package_tree(in->package, which, in->inspector->monitor, &tree, &err) < 0) {
		report_error(in, which, &err);
		return NULL;
	}
	if (!in->package->is_ipk && part->streams > 1 && part->codec != &codec_gzip)
		report(in, PACKAGE_UNINSTALLABLE, which,
		       "it has %zu %s streams, and dpkg reads only the first", part->streams,
		       part->codec->name);
	inspect_entries(in, tree);
	return tree;
}

/* A missing file leaves *text empty. */
static void read_text(const struct inspection *in, const struct pkg_tree *control, const char *name,
                      struct buf *text)
{
	const struct pkg_inode *inode = pkg_resolve(control, name);
	struct arfs_error err;

	if (inode && sums_read_text(text, inode->content, name, &err) < 0) {
		report_error(in, PKG_CONTROL, &err);
		buf_free(text);
	}
}

static void inspect_last_line(const struct inspection *in, const struct pkg_tree *control,
                              const char *name)
{
	AUTO_BUF struct buf text = { 0 };

	read_text(in, control, name, &text);
	if (!in->package->is_ipk && text.size && text.data[text.size - 1] != '\n')
		report(in, PACKAGE_UNINSTALLABLE, PKG_CONTROL, "%s: dpkg demands a final newline",
		       name);
}

static void inspect_sums(const struct inspection *in, const struct pkg_tree *control,
                         const struct pkg_tree *data)
{
	AUTO_BUF struct buf sums = { 0 };
	AUTO_BUF struct buf path = { 0 };
	char digits[SUM_DIGITS + 1];
	struct arfs_error err;

	read_text(in, control, "md5sums", &sums);
	for (const char *line = buf_text(&sums); *line; line = sums_next_line(line)) {
		if (!sums_parse_line(&path, line))
			continue;
		const struct pkg_inode *inode = pkg_resolve(data, buf_text(&path));

		if (!inode)
			report(in, PACKAGE_WRONG_SUM, PKG_DATA,
			       "%.300s: it is in md5sums, but missing", buf_text(&path));
		else if (inode->type != TAR_FILE)
			continue;
		else if (sums_compute(digits, inode->content, &err) < 0)
			report_error(in, PKG_DATA, &err);
		else if (strncasecmp(line, digits, SUM_DIGITS) != 0)
			report(in, PACKAGE_WRONG_SUM, PKG_DATA,
			       "%.300s: its content does not match md5sums", buf_text(&path));
	}
}

void package_inspect(struct package *p, const struct package_inspector *inspector)
{
	const struct inspection in = { p, inspector };
	const struct pkg_tree *control = inspect_part(&in, PKG_CONTROL);
	const struct pkg_tree *data = inspect_part(&in, PKG_DATA);

	if (!control)
		return;
	if (!pkg_resolve(control, "control"))
		report(&in, PACKAGE_UNINSTALLABLE, PKG_CONTROL, "it has no file named control");
	inspect_last_line(&in, control, "control");
	inspect_last_line(&in, control, "conffiles");
	if (data)
		inspect_sums(&in, control, data);
}
