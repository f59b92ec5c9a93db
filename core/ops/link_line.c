/* link_line.c: of a script, only the commands that name files are read:
 *   INPUT ( FILE... )   GROUP ( FILE... )   SEARCH_DIR ( DIR )   and among files AS_NEEDED ( ... )
 */
#include "core/ops/link_line.h"

#include "core/base/strings.h"
#include "core/base/text.h"
#include "core/object/bytes.h"
#include "core/ops/loose.h"

#include <glob.h>
#include <stdlib.h>
#include <sys/utsname.h>
#include <unistd.h>

#define SEPARATORS " \t\r\n\f,;"

enum {
	LARGEST_SCRIPT = 1 << 20,
	SNIFFED = 512, /* a script has no NUL in so many leading bytes */
	DEEPEST_SCRIPT = 16,
};

struct linker_script {
	struct strings names, directories;
};

struct file_identity {
	uint64_t device, inode;
};

/* A word, or one parenthesis.  Empty at the end. */
static struct name next_token(const char **text)
{
	const char *at = *text + strspn(*text, SEPARATORS);

	while (strncmp(at, "/*", 2) == 0 || *at == '#') {
		const char *end = *at == '#' ? strchr(at, '\n') : strstr(at + 2, "*/");

		at = end ? end + 1 + (*end == '*') : at + strlen(at);
		at += strspn(at, SEPARATORS);
	}
	if (*at == '"') {
		size_t length = strcspn(++at, "\"");

		*text = at + length + (at[length] == '"');
		return (struct name){ at, length };
	}
	size_t length = *at == '(' || *at == ')' ? 1 : strcspn(at, SEPARATORS "()\"");

	*text = at + length;
	return (struct name){ at, length };
}

/* Takes the words up to the parenthesis that closes a command.  Returns whether there is one. */
static bool take_operands(const char **text, struct strings *operands)
{
	for (size_t depth = 1; depth;) {
		struct name word = next_token(text);
		AUTO_BUF struct buf copy = { 0 };

		if (!word.length)
			return false;
		if (name_equals(word, NAME("("))) {
			depth++;
		} else if (name_equals(word, NAME(")"))) {
			depth--;
		} else if (!name_equals(word, NAME("AS_NEEDED"))) {
			/* Both stand for the root of the system. */
			if (!name_skip(&word, NAME("=")))
				name_skip(&word, NAME("$SYSROOT"));
			buf_add(&copy, word.text, word.length);
			strings_add(operands, buf_text(&copy));
		}
	}
	return true;
}

/* Returns 1 for a script that names files, and 0 for any other text. */
static int parse_script(const char *text, struct linker_script *script, struct arfs_error *err)
{
	struct name command = NAME(""), word;
	int is_script = 0;

	if (strncmp(text, "\xef\xbb\xbf", 3) == 0)
		text += 3;
	for (; (word = next_token(&text)).length; command = word) {
		bool names_files =
		        name_equals(command, NAME("INPUT")) || name_equals(command, NAME("GROUP"));

		if (!name_equals(word, NAME("(")) ||
		    (!names_files && !name_equals(command, NAME("SEARCH_DIR"))))
			continue;
		is_script |= names_files;
		if (!take_operands(&text, names_files ? &script->names : &script->directories))
			return arfs_fail(err, EBADMSG,
			                 "the linker script's %.*s has no closing \")\"",
			                 (int)command.length, command.text);
	}
	return is_script;
}

static int read_script(const char *path, struct linker_script *script, struct arfs_error *err)
{
	struct extent file = loose_open(path);
	AUTO_SOURCE struct source *source = file.file;
	AUTO_BUF struct buf text = { 0 };
	size_t head = min_u64(file.size, SNIFFED);
	struct arfs_error ignored;

	if (!source || !head || file.size > LARGEST_SCRIPT ||
	    extent_read(file, 0, buf_extend(&text, head), head, &ignored) < 0 ||
	    strlen(text.data) < head || strncmp(text.data, "!<", 2) == 0 || *text.data == '<')
		return 0;
	int rc =
	        extent_read(file, head, buf_extend(&text, file.size - head), file.size - head, err);

	return rc < 0 ? rc : parse_script(buf_text(&text), script, err);
}

static void add_host_directories(struct strings *directories)
{
	struct utsname host;
	glob_t found;

	uname(&host);
	AUTO_FREE char *pattern = xasprintf("/usr/lib/%s-linux-*", host.machine);

	if (glob(pattern, 0, NULL, &found) != 0)
		return;
	for (size_t i = 0; i < found.gl_pathc; i++)
		strings_add(directories, found.gl_pathv[i]);
	globfree(&found);
}

/* A compiler gives its linker the system's directories for the target, whose name is part of the
 * path of a script that belongs to the system.  Any other script is taken to be for this machine.
 */
static void add_system_directories(const char *path, struct strings *directories)
{
	static const char *const common[] = { "/usr/local/lib", "/usr/lib64", "/usr/lib" };
	AUTO_FREE char *real = realpath(path, NULL);
	char *rest = real, *part;
	bool has_target = false;

	while ((part = strsep(&rest, "/")) && rest) {
		if (!strstr(part, "-linux-"))
			continue;
		AUTO_FREE char *native = xasprintf("/usr/lib/%s", part);
		AUTO_FREE char *cross = xasprintf("/usr/%s/lib", part);

		strings_add(directories, native);
		strings_add(directories, cross);
		has_target = true;
	}
	if (!has_target)
		add_host_directories(directories);
	for (size_t i = 0; i < COUNT_OF(common); i++)
		strings_add(directories, common[i]);
}

/* `directory` is empty or ends in a slash.  Returns NULL if the file is not there. */
static char *look_in(const char *directory, const char *name)
{
	static const char *const suffixes[] = { "so", "a" };
	bool is_option = strncmp(name, "-l", 2) == 0, is_stem = is_option && name[2] != ':';

	for (size_t i = 0; i < (is_stem ? COUNT_OF(suffixes) : 1); i++) {
		char *path = is_stem ? xasprintf("%slib%s.%s", directory, name + 2, suffixes[i])
		                     : xasprintf("%s%s", directory, is_option ? name + 3 : name);

		if (access(path, F_OK) == 0)
			return path;
		free(path);
	}
	return NULL;
}

/* As a linker does, look beside the script, in the current directory, and along the search path. */
static char *find_file(const char *script_path, const struct linker_script *script,
                       const char *name)
{
	AUTO_FREE char *beside =
	        xasprintf("%.*s", (int)(text_basename(script_path) - script_path), script_path);

	if (*name == '/')
		return look_in("", name);
	char *found = look_in(beside, name);

	if (!found)
		found = look_in("", name);
	for (size_t i = 0; !found && i < script->directories.count; i++) {
		AUTO_FREE char *directory = xasprintf("%s/", script->directories.items[i]);

		found = look_in(directory, name);
	}
	return found;
}

static bool same_identity(const void *one, const void *other)
{
	return memcmp(one, other, sizeof(struct file_identity)) == 0;
}

/* Returns whether the line had the file already. */
static bool note_file(struct link_line *line, const char *path)
{
	struct stat st;

	if (stat(path, &st) < 0)
		return false;
	const struct file_identity file = { st.st_dev, st.st_ino };
	uint64_t hash = hash_bytes(&file, sizeof file, 0);

	if (table_find(&line->seen, hash, same_identity, &file))
		return true;
	table_add(&line->seen, hash,
	          memcpy(arena_alloc(&line->arena, sizeof file), &file, sizeof file));
	return false;
}

static void append(struct link_line *line, const char *path, bool is_repeat,
                   const struct arfs_error *failure)
{
	line->files = array_grow(line->files, line->count, &line->capacity, sizeof *line->files);
	line->files[line->count++] = (struct link_file){
		arena_copy(&line->arena, path, strlen(path)),
		is_repeat,
		failure ? memcpy(arena_alloc(&line->arena, sizeof *failure), failure,
		                 sizeof *failure)
		        : NULL,
	};
}

/* NOLINTNEXTLINE(misc-no-recursion): DEEPEST_SCRIPT bounds it */
static void add_file(struct link_line *line, const char *path, unsigned depth)
{
	struct linker_script script = { 0 };
	struct arfs_error err;
	bool is_repeat = note_file(line, path);

	if (is_repeat && depth)
		return;
	int rc = read_script(path, &script, &err);

	if (rc > 0 && depth == DEEPEST_SCRIPT)
		rc = arfs_fail(&err, ELOOP, "linker scripts are nested over %d deep",
		               DEEPEST_SCRIPT);
	if (rc > 0)
		add_system_directories(path, &script.directories);
	for (size_t i = 0; rc > 0 && i < script.names.count; i++) {
		AUTO_FREE char *found = find_file(path, &script, script.names.items[i]);

		if (found)
			add_file(line, found, depth + 1);
		else
			rc = arfs_fail(&err, ENOENT,
			               "the linker script names %s, which cannot be found",
			               script.names.items[i]);
	}
	if (rc <= 0)
		append(line, path, is_repeat, rc < 0 ? &err : NULL);
	strings_free(&script.names);
	strings_free(&script.directories);
}

void link_line_add(struct link_line *line, const char *path)
{
	add_file(line, path, 0);
}

void link_line_free(struct link_line *line)
{
	free(line->files);
	table_free(&line->seen);
	arena_free(&line->arena);
	*line = (struct link_line){ 0 };
}
