/* package.c: the members that dpkg wants, which are
 *
 *   debian-binary   control.tar[.gz|.xz|.zst]   data.tar[.gz|.xz|.zst|.bz2|.lzma]
 *
 * in that order, with no table before them.  It skips a member whose name starts with '_', and
 * reads nothing after the data.  opkg takes the members of an .ipk in any order. */
#include "core/package/package.h"
#include "core/check/private.h"

#include <stdlib.h>

#define KIND "package-members"

enum {
	FIRST_DATA_OFFSET = MAGIC_SIZE + 60, /* of a first member that is a plain header alone */
	MANY_MEMBERS = 1000,
	VERSION_SIZE = 64, /* more than any first line of debian-binary */
};

/* The first member of each sort, or NULL. */
struct parts {
	const struct entry *first, *version, *control, *data;
	bool data_leads; /* it comes before the control part */
};

static bool counts(const struct entry *e, enum moment moment)
{
	if (moment == AS_IT_IS)
		return e->live;
	return e->committed;
}

static struct parts find_parts(const struct slice *slice, enum moment moment)
{
	struct parts p = { 0 };

	for_each_position(e, slice) {
		if (!counts(e, moment))
			continue;
		if (!p.first)
			p.first = e;
		if (!p.version && strcmp(e->member.name, PACKAGE_MARK) == 0) {
			p.version = e;
		} else if (!p.data && package_is_part(e->member.name, PKG_DATA)) {
			p.data = e;
		} else if (!p.control && package_is_part(e->member.name, PKG_CONTROL)) {
			p.control = e;
			p.data_leads = p.data != NULL;
		}
	}
	return p;
}

/* Spares a large library the search for the parts. */
static bool may_be_package(const struct exam *x)
{
	if (x->slice->arch || list_thin(x->list))
		return false;
	return x->slice->count <= MANY_MEMBERS ||
	       x->slice->library->dialect->traits & DIALECT_PACKAGE;
}

/* One member with a part's name does not make a package of a library. */
static bool is_package(const struct exam *x, const struct parts *p)
{
	bool has_part = p->control || p->data;

	if (x->slice->library->dialect->traits & DIALECT_PACKAGE || exam_has_suffix(x, ".deb"))
		return p->version || has_part;
	return p->version && has_part;
}

/* dpkg wants "2.", any minor number, and a newline. */
static bool is_known_version(struct extent content)
{
	char text[VERSION_SIZE + 1] = { 0 };
	struct arfs_error ignored;

	if (content.size &&
	    extent_read(content, 0, text, min_u64(content.size, VERSION_SIZE), &ignored) < 0)
		return true;
	const char *major = text + strspn(text, "0");

	if (strncmp(major, "2.", 2) != 0)
		return false;
	size_t digits = strspn(major + 2, "0123456789");

	return digits && major[2 + digits] == '\n';
}

static void say_write_version(struct exam *x, const struct parts *p)
{
	exam_say(x, "; write it with `echo 2.0 >" PACKAGE_MARK " && arfs-ar r");
	if (!p->version) {
		exam_say(x, "b");
		exam_say_word(x, p->first->member.name);
	}
	exam_say_word(x, x->path);
	exam_say(x, " " PACKAGE_MARK "`");
}

static void examine_version(struct exam *x, const struct parts *p, enum moment moment)
{
	const struct entry *e = p->version;

	if (!e) {
		exam_say(x, "it is missing, and dpkg refuses a package without it");
		say_write_version(x, p);
		exam_report(x, KIND, SEVERITY_ERROR, PACKAGE_MARK);
		return;
	}
	bool is_in_file = moment == AS_IT_IS || e->origin == ORIGIN_HERE;
	const struct extent data = e->member.content.data;

	if (e != p->first) {
		exam_say(x, "dpkg refuses a package that does not start with it; move it with `");
		exam_say_ar(x, "mb", p->first->member.name, e);
		exam_say(x, "`");
		exam_report(x, KIND, SEVERITY_ERROR, PACKAGE_MARK);
	} else if (is_in_file && content_stored(&e->member.content).offset != FIRST_DATA_OFFSET) {
		exam_say(x, "dpkg does not find it behind an index, a long-name table or a header "
		            "of another kind");
		exam_say_convert(x, dialect_with_trait(DIALECT_PACKAGE));
		exam_report(x, "wrong-dialect", SEVERITY_ERROR, PACKAGE_MARK);
	}
	if (is_in_file && !is_known_version(data)) {
		exam_say(x, "dpkg refuses a package unless this holds the line \"2.0\"");
		say_write_version(x, p);
		exam_report(x, KIND, SEVERITY_ERROR, PACKAGE_MARK);
	}
}

static void report_missing(struct exam *x, enum pkg_part part, const struct entry *before)
{
	AUTO_FREE char *name = xasprintf("%s.tar", package_part_name(part));

	exam_say(x, "it is missing, and dpkg refuses a package without it, plain or compressed; "
	            "add one with `arfs-ar r");
	if (before) {
		exam_say(x, "a");
		exam_say_word(x, before->member.name);
	}
	exam_say_word(x, x->path);
	exam_say(x, " %s.gz`", name);
	exam_report(x, KIND, SEVERITY_ERROR, name);
}

static void examine_control_codec(struct exam *x, const struct entry *control)
{
	const char *name = control->member.name;
	const struct codec *codec = codec_for_name(name);

	if (codec != &codec_bzip2 && codec != &codec_lzma)
		return;
	exam_say(x, "dpkg does not take %s for the control part; decompress it with `",
	         codec->name);
	exam_say_ar(x, "p", NULL, control);
	exam_say(x, " | %s -d >control.tar && arfs-ar rb %s", codec->name, name);
	exam_say_word(x, x->path);
	exam_say(x, " control.tar && ");
	exam_say_ar(x, "d", NULL, control);
	exam_say(x, "`");
	exam_report(x, KIND, SEVERITY_ERROR, name);
}

/* `e` lies before the data, and is none of the three. */
static void examine_intruder(struct exam *x, const struct parts *p, const struct entry *e)
{
	const char *name = e->member.name;

	if (package_is_part(name, PKG_CONTROL)) {
		exam_say(x, "dpkg refuses a package with two control members, this and %s",
		         p->control->member.name);
		exam_say_remove(x, e);
	} else if (strcmp(name, PACKAGE_MARK) == 0) {
		exam_say(x, "dpkg refuses a package that has it twice");
		exam_say_remove(x, e);
	} else if (*name != '_') {
		exam_say(x, "dpkg refuses a package in which this precedes the data; move it to "
		            "the end with `");
		exam_say_ar(x, "m", NULL, e);
		exam_say(x, "`");
	} else {
		return;
	}
	exam_report(x, KIND, SEVERITY_ERROR, name);
}

static void examine_order(struct exam *x, const struct parts *p, enum moment moment)
{
	if (p->data_leads) {
		exam_say(x,
		         "dpkg refuses a package in which this follows the data; move it with `");
		exam_say_ar(x, "mb", p->data->member.name, p->control);
		exam_say(x, "`");
		exam_report(x, KIND, SEVERITY_ERROR, p->control->member.name);
	}
	for_each_position(e, x->slice) {
		if (e == p->data)
			break;
		if (counts(e, moment) && e != p->version && e != p->control)
			examine_intruder(x, p, e);
	}
}

void examine_package(struct exam *x, enum moment moment)
{
	if (!may_be_package(x))
		return;
	const struct parts p = find_parts(x->slice, moment);
	bool is_for_dpkg = !exam_has_suffix(x, ".ipk");

	if (!is_package(x, &p))
		return;
	if (is_for_dpkg)
		examine_version(x, &p, moment);
	if (!p.control)
		report_missing(x, PKG_CONTROL, p.version);
	else if (is_for_dpkg)
		examine_control_codec(x, p.control);
	if (!p.data)
		report_missing(x, PKG_DATA, p.control);
	else if (is_for_dpkg)
		examine_order(x, &p, moment);
}
