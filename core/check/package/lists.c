/* lists.c: the control files that dpkg reads line by line, and the start of each script. */
#include "core/check/package/rules.h"

#include <limits.h>

enum {
	MAX_TRIGGER_LINE = 254,
	MAX_INTERPRETER_LINE = 256,
};

#define TRIGGER_SPACE " \t\n"

/* A path without empty components, or a name like a package's. */
static bool can_be_of_interest(const char *trigger)
{
	if (*trigger == '/')
		return !strstr(trigger, "//") && trigger[strlen(trigger) - 1] != '/';
	return !strchr(trigger, '_') &&
	       !fault_in_package_name((struct control_span){ trigger, strlen(trigger) });
}

static const char *fault_in_trigger(struct control_span line)
{
	static const char *const directives[] = {
		"interest", "interest-await", "interest-noawait",
		"activate", "activate-await", "activate-noawait"
	};
	AUTO_FREE char *text = control_span_copy(line);
	char *rest;
	bool is_known = false;

	if (line.size > MAX_TRIGGER_LINE || strlen(text) < line.size)
		return "the line has a NUL byte, or is longer than 254 bytes";
	const char *directive = strtok_r(text, TRIGGER_SPACE, &rest);

	if (!directive || *directive == '#')
		return NULL;
	const char *trigger = strtok_r(NULL, TRIGGER_SPACE, &rest);

	if (line.text[line.size - 1] == '\r')
		return "the line ends in a carriage return";
	for (size_t i = 0; i < COUNT_OF(directives); i++)
		is_known |= strcmp(directive, directives[i]) == 0;
	if (!is_known || !trigger || strtok_r(NULL, TRIGGER_SPACE, &rest))
		return "a line is \"interest\" or \"activate\", with or without -await or "
		       "-noawait, "
		       "and then one trigger";
	for (const char *c = trigger; *c; c++)
		if (*c <= ' ' || *c > '~')
			return "a trigger has only printable ASCII characters";
	if (*directive == 'i' && !can_be_of_interest(trigger))
		return "an interest is in a name like a package's, or in an absolute path that has "
		       "no "
		       "double or final slash";
	return NULL;
}

static const char *fault_in_conffile(struct control_span line)
{
	return control_parse_conffile(line).fault;
}

static void examine_lines(struct package_exam *exam, const char *name, const char *kind,
                          const char *(*find_fault)(struct control_span line))
{
	AUTO_BUF struct buf text = { 0 };
	struct control_span line;

	if (!exam_read_text(exam, name, &text))
		return;
	exam->kind = kind;
	struct control_reader reader = control_reader_of(&text);

	while (!exam_is_full(exam) && control_next_line(&reader, &line)) {
		const char *fault = find_fault(line);

		if (fault && strncmp(line.text, BYTE_ORDER_MARK, strlen(BYTE_ORDER_MARK)) == 0)
			fault = "dpkg does not skip the byte order mark that it starts with";
		if (fault)
			exam_fault(exam, FAULT_ERROR, "%s: \"%.*s\": %s", name, quoted_size(line),
			           line.text, fault);
	}
	if (control_lacks_newline(name, &text))
		exam_fault(exam, FAULT_REPAIRABLE, "%s: dpkg demands a final newline", name);
}

/* The kernel takes a carriage return for part of the interpreter's name, or of its option. */
static void examine_script(struct package_exam *exam, const char *name, enum gravity gravity)
{
	const struct placed_file *script = exam_find_text(exam, name);
	char start[MAX_INTERPRETER_LINE + 1] = "";
	struct arfs_error err;

	if (!script || !script->content.size)
		return;
	if (extent_read(script->content, 0, start,
	                min_u64(script->content.size, MAX_INTERPRETER_LINE), &err) < 0)
		exam_unread(exam, PKG_CONTROL, &err);
	else if (strncmp(start, "#!", 2) == 0 && start[strcspn(start, "\n") - 1] == '\r')
		exam_fault(exam, gravity, "%s: it cannot be run, since its lines end in CRLF",
		           name);
}

/* dpkg opens each file of the control part before it reads any. */
static void examine_symlinks(struct package_exam *exam)
{
	const struct examined_part *part = &exam->parts[PKG_CONTROL];

	for (size_t i = 0; i < part->files.capacity; i++) {
		const struct placed_file *file = part->files.items[i];

		if (file && file->type == TAR_SYMLINK && *file->target != '/' &&
		    !placed_follow(part, file))
			exam_fault(exam, FAULT_ERROR,
			           "%s: it is a symlink to no file of the control part",
			           file->path);
	}
}

void examine_lists(struct package_exam *exam)
{
	examine_script(exam, "preinst", FAULT_ERROR);
	examine_script(exam, "postinst", FAULT_ERROR);
	examine_script(exam, "prerm", FAULT_NOTE);
	examine_script(exam, "postrm", FAULT_NOTE);
	if (exam->is_for_opkg)
		return;
	examine_symlinks(exam);
	examine_lines(exam, "triggers", KIND_UNINSTALLABLE, fault_in_trigger);
	examine_lines(exam, "conffiles", KIND_UNINSTALLABLE, fault_in_conffile);
	examine_lines(exam, "md5sums", KIND_SUMS, fault_in_sum);
}

/* dpkg unpacks a conffile under another name, and moves it into place only if it can read it. */
static void compare_conffile(struct package_exam *exam, struct conffile conffile)
{
	const struct examined_part *data = &exam->parts[PKG_DATA];
	AUTO_FREE char *path = control_span_copy(conffile.path);
	const struct placed_file *file = placed_find(data, path);
	const struct placed_file *content = placed_follow(data, file);

	if (conffile.is_obsolete && file)
		exam_fault(
		        exam, FAULT_ERROR,
		        "conffiles: %s is marked remove-on-upgrade, so dpkg will refuse a package "
		        "that has it",
		        path);
	else if (conffile.is_obsolete)
		return;
	else if (longest_component(path) > NAME_MAX - strlen(".dpkg-new"))
		exam_fault(exam, FAULT_ERROR, "conffiles: %s has too long a name", path);
	else if (!file)
		exam_fault(exam, FAULT_NOTE, "conffiles: %s is not in the data", path);
	else if (!content)
		exam_fault(exam, *file->target == '/' ? FAULT_NOTE : FAULT_ERROR,
		           "conffiles: %s is a symlink, which dpkg leaves out unless its target "
		           "exists",
		           path);
	else if (content->type != TAR_FILE)
		exam_fault(
		        exam, FAULT_ERROR,
		        "conffiles: %s is no plain file, so dpkg cannot install it as a conffile",
		        path);
	else if (content != file)
		exam_fault(exam, FAULT_NOTE,
		           "conffiles: %s is a symlink, of which `dpkg -V` complains", path);
}

void compare_conffiles(struct package_exam *exam, const struct buf *conffiles)
{
	struct control_reader reader = control_reader_of(conffiles);
	struct control_span line;

	exam_about(exam, TOPIC_CONFFILES, KIND_UNINSTALLABLE,
	           exam->parts[PKG_CONTROL].member->name);
	while (!exam->is_for_opkg && control_next_line(&reader, &line)) {
		const struct conffile conffile = control_parse_conffile(line);

		if (conffile.path.size && exam_read_part(exam, PKG_DATA))
			compare_conffile(exam, conffile);
	}
}
