#include "fs/cmd/ar/shown_names.h"

#include "core/base/text.h"
#include "core/vfs/tree.h"
#include "fs/cmd/ar/lookup.h"
#include "fs/cmd/ar/names.h"
#include "fs/cmd/ar/print.h"

enum {
	MOST_WARNINGS = 10
};

/* A file that is to be added finds its member by its last component, unless that has a number. */
static bool may_be_shown_name(struct session *s, const char *argument)
{
	const struct options *o = s->options;

	if (options_add_files(o) && !strchr(text_basename(argument), '~'))
		return false;
	return !lookup_argument(s, argument,
	                        o->operation == OP_DELETE ? KEY_NAME : KEY_LAST_COMPONENT, 1);
}

static const struct entry *shown_as(struct tree *tree, const char *argument)
{
	const struct dentry *d = tree_walk(tree, argument);

	if (!d)
		d = tree_walk(tree, text_basename(argument));
	return d && d->kind == DENTRY_FILE ? d->entry : NULL;
}

static void warn(struct session *s, const char *argument, const struct entry *e)
{
	const char *stored = name_shown(s, e);
	size_t instance = 1;

	for (struct match *m = lookup_key(s, KEY_NAME, stored); m->entry != e; m = m->next)
		instance++;
	print_warning("%s: %s does not reach the member that arfs shows under that name, which is "
	              "number %zu of those stored as %s: give that name with 'N %zu' to 'd' or "
	              "'x', or use 'arfs edit'",
	              s->path, argument, instance, stored, instance);
}

void shown_names_warn(struct session *s)
{
	const struct options *o = s->options;
	struct tree *tree = NULL;
	struct arfs_error ignored;
	size_t found = 0;

	for (size_t i = 0; i < o->file_count; i++) {
		if (!may_be_shown_name(s, o->files[i]))
			continue;
		if (!tree && tree_build(&tree, s->archive, false, &ignored) < 0)
			break;
		const struct entry *e = shown_as(tree, o->files[i]);

		if (e && ++found <= MOST_WARNINGS)
			warn(s, o->files[i], e);
	}
	if (found > MOST_WARNINGS)
		print_warning("%s: the same goes for %zu more names", s->path,
		              found - MOST_WARNINGS);
	tree_free(tree);
}
