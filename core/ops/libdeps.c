#include "core/ops/libdeps.h"

#include "core/base/io.h"
#include "core/engine/txn.h"

#include <sys/mman.h>

int libdeps_content(const char *text, struct extent *out, struct arfs_error *err)
{
	const size_t size = strlen(text) + 1;
	AUTO_CLOSE int fd = memfd_create(LIBDEPS_NAME, MFD_CLOEXEC);

	if (fd < 0 || io_write(fd, text, size, 0) < 0)
		return arfs_fail_errno(err, "cannot record the dependencies");
	*out = (struct extent){ .file = source_from_fd(take_fd(&fd)), .size = size };
	return 0;
}

/* The plugin reads up to the first NUL.  Repeated options stay, since their order can matter. */
static int add_options(struct buf *all, struct extent bytes, struct arfs_error *err)
{
	AUTO_BUF struct buf text = { 0 };
	int rc = extent_read(bytes, 0, buf_extend(&text, bytes.size), bytes.size, err);

	if (rc == 0 && *text.data)
		buf_printf(all, "%s%s", all->size ? " " : "", text.data);
	return rc;
}

static int take_options(struct arfs *a, const struct entry *e, struct buf *all,
                        struct arfs_error *err)
{
	if (add_options(all, e->member.content.data, err) < 0)
		return error_result(err);
	return arfs_apply(a, &(struct change){ .kind = CHANGE_CLEAR, .entry = e }, 1, err);
}

static const struct entry *next_libdeps(const struct slice *slice, const struct entry *e)
{
	do
		e = slice_next(slice, e);
	while (e && strcmp(e->member.name, LIBDEPS_NAME) != 0);
	return e;
}

static int join_in_slice(struct arfs *a, const struct slice *slice, struct arfs_error *err)
{
	const struct entry *first = next_libdeps(slice, &slice->head);
	const struct entry *later = first ? next_libdeps(slice, first) : NULL;
	AUTO_BUF struct buf all = { 0 };

	if (!later)
		return 0;
	struct change fill = { CHANGE_DATA, first, .attrs = first->member.content.attrs };
	int rc = add_options(&all, first->member.content.data, err);

	for (; rc == 0 && later; later = next_libdeps(slice, later))
		rc = take_options(a, later, &all, err);
	if (rc == 0)
		rc = libdeps_content(buf_text(&all), &fill.data, err);
	if (rc == 0)
		rc = arfs_apply(a, &fill, 1, err);
	source_unref(fill.data.file);
	return rc;
}

int libdeps_join(struct arfs *a, struct arfs_error *err)
{
	int rc = 0;

	for (size_t i = 0; rc == 0 && i < list_slice_count(arfs_list(a)); i++)
		rc = join_in_slice(a, list_slice(arfs_list(a), i), err);
	return rc;
}
