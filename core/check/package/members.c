/* members.c: the members that dpkg wants, which are
 *
 *   debian-binary   control.tar[.gz|.xz|.zst]   data.tar[.gz|.xz|.zst|.bz2|.lzma]
 *
 * in that order, with no table before them.  It skips a member whose name starts with '_', and
 * reads nothing after the data.  opkg looks for the two parts alone, in any order. */
#include "core/check/package/rules.h"

#define KIND "package-members"

enum {
	HEADER_SIZE = 60,  /* without a long name after it */
	VERSION_SIZE = 64, /* more than any first line of debian-binary */
};

/* Reports an error whose message ends in "BEFORE [ANCHOR] ARCHIVE MEMBER`". */
static void report_with_command(struct package_exam *exam, const char *before, const char *anchor,
                                const char *member)
{
	AUTO_BUF struct buf words = { 0 };

	if (anchor)
		finding_add_word(&words, anchor);
	finding_add_word(&words, exam->path);
	finding_add_word(&words, member);
	exam_fault(exam, FAULT_ERROR, "%s%s`", before, buf_text(&words));
}

static void examine_version_text(struct package_exam *exam, struct extent content)
{
	char text[VERSION_SIZE + 1] = { 0 };
	struct arfs_error ignored;

	if (content.size &&
	    extent_read(content, 0, text, min_u64(content.size, VERSION_SIZE), &ignored) < 0)
		return;
	const char *major = text + strspn(text, "0");
	const size_t digits = strncmp(major, "2.", 2) == 0 ? strspn(major + 2, "0123456789") : 0;

	if (digits && major[2 + digits] == '\n')
		return;
	if (digits && (uint64_t)(major + 2 + digits - text) == content.size)
		exam_fault(exam, FAULT_REPAIRABLE, "dpkg refuses it without a final newline");
	else
		report_with_command(
		        exam,
		        "dpkg refuses a package unless this holds the line \"2.0\"; write "
		        "it with `echo 2.0 >" PACKAGE_MARK " && arfs-ar r",
		        NULL, PACKAGE_MARK);
}

static void examine_version(struct package_exam *exam, const struct member *version)
{
	const struct member *first = exam->library->members[0];

	exam_about(exam, TOPIC_MEMBERS, KIND, PACKAGE_MARK);
	if (!version) {
		exam_fault(exam, FAULT_REPAIRABLE,
		           "it is missing, and dpkg refuses a package without it");
		return;
	}
	examine_version_text(exam, version->content.data);
	if (version != first)
		exam_fault(exam, FAULT_REPAIRABLE,
		           "dpkg refuses a package that does not start with it");
}

/* Each member up to the data must follow the one before, behind a plain header. */
static void examine_headers(struct package_exam *exam)
{
	uint64_t end = MAGIC_SIZE;

	for (size_t i = 0; i < exam->library->count; i++) {
		const struct member *member = exam->library->members[i];
		const struct extent stored = content_stored(&member->content);

		exam_about(exam, TOPIC_MEMBERS, "wrong-dialect", member->name);
		if (stored.offset != end + HEADER_SIZE) {
			exam_fault(exam, FAULT_REPAIRABLE,
			           "dpkg does not find it behind an index, a long-name table or a "
			           "header "
			           "of another kind");
			return;
		}
		if (member == exam->parts[PKG_DATA].member)
			return;
		end = round_up(stored.offset + stored.size, 2);
	}
}

/* One that is named like the part, but for a suffix that no codec has. */
static const struct member *find_unknown_part(const struct package_exam *exam, const char *stem)
{
	for (size_t i = 0; i < exam->library->count; i++)
		if (strncmp(exam->library->members[i]->name, stem, strlen(stem)) == 0)
			return exam->library->members[i];
	return NULL;
}

/* `before` is the member that the part should follow, or NULL. */
static void examine_part_name(struct package_exam *exam, enum pkg_part part,
                              const struct member *before)
{
	const struct member *member = exam->parts[part].member;
	AUTO_FREE char *name = xasprintf("%s.tar", package_part_name(part));
	const struct member *found = member ? member : find_unknown_part(exam, name);

	exam_about(exam, TOPIC_MEMBERS, KIND, found ? found->name : name);
	if (found != member) {
		exam_fault(exam, FAULT_ERROR, "%s knows no compression with this suffix",
		           exam_installer(exam));
		return;
	}
	if (!member) {
		AUTO_FREE char *file = xasprintf("%s.gz", name);
		AUTO_FREE char *text = xasprintf("it is missing, and %s refuses a package without "
		                                 "it; add one with `arfs-ar r%s",
		                                 exam_installer(exam), before ? "a" : "");

		report_with_command(exam, text, before ? before->name : NULL, file);
		return;
	}
	const struct codec *codec = codec_for_name(member->name);

	if (!deb_takes_codec(exam->is_for_opkg, deb_role_of(member->name), codec))
		exam_fault(exam, FAULT_REPAIRABLE, "%s does not take %s for the %s part",
		           exam_installer(exam), codec ? codec->name : "a plain tar",
		           package_part_name(part));
}

/* The member at `position` lies before the data, and is none of the three. */
static void examine_intruder(struct package_exam *exam, size_t position)
{
	struct member *const *members = exam->library->members;
	const char *name = members[position]->name;
	const enum deb_role role = deb_role_of(name);
	size_t instance = 1;

	exam_about(exam, TOPIC_MEMBERS, KIND, name);
	if (role == DEB_OTHER) {
		if (*name != '_')
			exam_fault(exam, FAULT_REPAIRABLE,
			           "dpkg refuses a package in which this precedes the data");
		return;
	}
	for (size_t i = 0; i < position; i++)
		instance += strcmp(members[i]->name, name) == 0;
	AUTO_FREE char *count = instance > 1 ? xasprintf("N %zu", instance) : xstrdup("");
	AUTO_FREE char *text = xasprintf(
	        "dpkg refuses a package with two such members, this and %s; remove it with "
	        "`arfs-ar d%s",
	        role == DEB_VERSION ? "an earlier one" : exam->parts[PKG_CONTROL].member->name,
	        count);

	report_with_command(exam, text, NULL, name);
}

static void examine_order(struct package_exam *exam, const struct member *version)
{
	const struct member *control = exam->parts[PKG_CONTROL].member;
	const struct member *data = exam->parts[PKG_DATA].member;
	bool saw_control = false;

	for (size_t i = 0; exam->library->members[i] != data; i++) {
		const struct member *member = exam->library->members[i];

		saw_control |= member == control;
		if (member != version && member != control && !exam_is_full(exam))
			examine_intruder(exam, i);
	}
	if (!control || saw_control)
		return;
	exam_about(exam, TOPIC_MEMBERS, KIND, control->name);
	exam_fault(exam, FAULT_REPAIRABLE, "dpkg refuses a package in which this follows the data");
}

void examine_members(struct package_exam *exam)
{
	const struct member *version = exam_find_member(exam, DEB_VERSION);

	if (!exam->is_for_opkg)
		examine_version(exam, version);
	examine_part_name(exam, PKG_CONTROL, version);
	examine_part_name(exam, PKG_DATA, exam->parts[PKG_CONTROL].member);
	if (exam->is_for_opkg)
		return;
	examine_headers(exam);
	if (exam->parts[PKG_DATA].member)
		examine_order(exam, version);
}

const struct member *exam_find_member(const struct package_exam *exam, enum deb_role role)
{
	for (size_t i = 0; i < exam->library->count; i++)
		if (deb_role_of(exam->library->members[i]->name) == role)
			return exam->library->members[i];
	return NULL;
}
