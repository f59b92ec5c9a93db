#include "core/package/symlink.h"

#include <string.h>

enum {
	MAX_FOLLOWED = 40 /* as in Linux */
};

/* A way through the tree, as the kernel would take it with the tree for its root. */
struct route {
	const struct pkg_tree *tree;
	struct buf place; /* as pkg_resolve() takes it; it need not exist */
	unsigned followed;
	bool would_leave;  /* if the target were shown as it is stored */
	bool is_uncertain; /* it passes a loop, or a link that is shown for one of several names */
};

static void go_up(struct route *route)
{
	const char *place = buf_text(&route->place), *slash = strrchr(place, '/');

	route->would_leave |= !*place;
	buf_truncate(&route->place, slash ? (size_t)(slash - place) : 0);
}

static void follow(struct route *route, const char *path, const char *end);

/* NOLINTNEXTLINE(misc-no-recursion): MAX_FOLLOWED bounds the depth */
static void go_down(struct route *route, const char *name, size_t size)
{
	if (route->place.size)
		buf_add_text(&route->place, "/");
	buf_add(&route->place, name, size);
	const struct pkg_inode *found = pkg_resolve(route->tree, buf_text(&route->place));

	if (!found || found->type != TAR_SYMLINK)
		return;
	/* That link is shown so as to lead to the same place, whatever its own target. */
	const bool would_leave = route->would_leave;

	if (++route->followed <= MAX_FOLLOWED) {
		go_up(route);
		follow(route, found->target, strchr(found->target, 0));
	}
	route->would_leave = would_leave;
	route->is_uncertain |= found->links > 1 || route->followed > MAX_FOLLOWED;
}

/* NOLINTNEXTLINE(misc-no-recursion) */
static void follow(struct route *route, const char *path, const char *end)
{
	if (*path == '/') {
		route->would_leave = true;
		buf_truncate(&route->place, 0);
	}
	for (size_t size; (path += strspn(path, "/")) < end; path += size) {
		size = strcspn(path, "/");
		if (size == 2 && strncmp(path, "..", 2) == 0)
			go_up(route);
		else if (size != 1 || *path != '.')
			go_down(route, path, size);
	}
}

/* What follows the last ".." only descends, so the kernel can be left to it. */
static const char *after_last_climb(const char *target)
{
	const char *rest = target;

	for (const char *at = target; (at = strstr(at, "..")); at++)
		if ((at == target || at[-1] == '/') && (!at[2] || at[2] == '/'))
			rest = at + 2;
	return rest;
}

/* Both paths are empty, or end with a slash. */
static void add_relative(struct buf *out, const char *from, const char *to)
{
	size_t shared = 0;

	for (size_t i = 0; from[i] && from[i] == to[i]; i++)
		if (from[i] == '/')
			shared = i + 1;
	for (from += shared; (from = strchr(from, '/')); from++)
		buf_add_text(out, "../");
	buf_add_text(out, to + shared);
}

static size_t depth_of(const struct pkg_name *name)
{
	size_t depth = 0;

	for (; name; name = name->directory->name)
		depth++;
	return depth;
}

/* A target that stays inside from this name does so from all. */
static const struct pkg_name *highest_name(const struct pkg_inode *link)
{
	const struct pkg_name *highest = link->name;

	for (const struct pkg_name *name = highest->next_link; name; name = name->next_link)
		if (depth_of(name) < depth_of(highest))
			highest = name;
	return highest;
}

static void end_with_slash(struct buf *path)
{
	if (path->size && path->data[path->size - 1] != '/')
		buf_add_text(path, "/");
}

static void add_safe_target(struct buf *out, struct buf *directory, struct buf *place,
                            const char *rest)
{
	const size_t start = out->size;

	end_with_slash(directory);
	end_with_slash(place);
	buf_add_text(place, rest + strspn(rest, "/"));
	end_with_slash(place);
	add_relative(out, buf_text(directory), buf_text(place));
	if (out->size == start)
		buf_add_text(out, ".");
	else
		buf_truncate(out, out->size - 1);
}

void pkg_add_shown_target(struct buf *out, const struct pkg_tree *tree,
                          const struct pkg_inode *link)
{
	const char *rest = after_last_climb(link->target);
	struct route route = { .tree = tree, .is_uncertain = link->links > 1 };
	AUTO_BUF struct buf directory = { 0 };

	pkg_add_path(&directory, highest_name(link)->directory->name);
	buf_add_text(&route.place, buf_text(&directory));
	follow(&route, link->target, rest);
	if (route.would_leave || route.is_uncertain)
		add_safe_target(out, &directory, &route.place, rest);
	else
		buf_add_text(out, link->target);
	buf_free(&route.place);
}

bool pkg_target_can_vary(const struct pkg_inode *link)
{
	return *link->target == '/' || after_last_climb(link->target) != link->target ||
	       link->links > 1;
}
