#include "core/base/view.h"

#include <inttypes.h>
#include <pthread.h>
#include <signal.h>
#include <sys/mman.h>
#include <unistd.h>

enum {
	SMALL = 512 * 1024,
	SMALL_OVERLAY = 64 * 1024 * 1024, /* mapping one takes a copy on disk */
};

static _Thread_local struct view *current;
static struct sigaction earlier_action;

/* A fault in this thread's view is retried on zeros.  Any other is retried under the earlier
 * action, and so ends as it would have without us. */
static void on_bus_error(int number, siginfo_t *info, void *context)
{
	struct view *v = current;

	(void)context;
	if (v && (uintptr_t)info->si_addr - (uintptr_t)v->mapping < v->mapped &&
	    mmap(v->mapping, v->mapped, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1,
	         0) != MAP_FAILED)
		v->cut_short = 1;
	else
		sigaction(number, &earlier_action, NULL);
}

static void catch_bus_errors(void)
{
	struct sigaction action = { .sa_sigaction = on_bus_error, .sa_flags = SA_SIGINFO };

	sigaction(SIGBUS, &action, &earlier_action);
}

static int too_large(struct extent e, struct arfs_error *err)
{
	return arfs_fail(err, EFBIG,
	                 "%" PRIu64
	                 " bytes do not fit in this program's address space: use a 64-bit "
	                 "arfs, or raise `ulimit -v`",
	                 e.size);
}

static int map(struct view *v, struct extent e, struct cursor *out, struct arfs_error *err)
{
	static pthread_once_t once = PTHREAD_ONCE_INIT;
	uint64_t lead = e.offset % (uint64_t)sysconf(_SC_PAGESIZE);

	if (e.size > PTRDIFF_MAX - lead)
		return too_large(e, err);
	v->fd = source_begin(e.file, err);
	if (v->fd < 0)
		return v->fd;
	pthread_once(&once, catch_bus_errors);
	v->mapped = lead + e.size;
	v->mapping = mmap(NULL, v->mapped, PROT_READ, MAP_PRIVATE, v->fd, (off_t)(e.offset - lead));
	if (v->mapping == MAP_FAILED && errno == ENOMEM)
		return source_end(e.file, v->fd, too_large(e, err), err);
	if (v->mapping == MAP_FAILED)
		return source_end(e.file, v->fd, arfs_fail_errno(err, "cannot map"), err);
	v->file = e.file;
	v->cut_short = 0;
	current = v;
	*out = cursor_over((const char *)v->mapping + lead, e.size, 0);
	return 0;
}

int view_open(struct view *v, struct extent e, struct cursor *out, struct arfs_error *err)
{
	if (e.size > SMALL && (!e.file->first_run || e.size > SMALL_OVERLAY))
		return map(v, e, out, err);
	buf_truncate(&v->small, 0);
	void *bytes = buf_extend(&v->small, e.size);

	*out = cursor_over(bytes, e.size, 0);
	return extent_read(e, 0, bytes, e.size, err);
}

int view_close(struct view *v, struct arfs_error *err)
{
	struct source *file = v->file;
	int rc = 0;

	if (!file)
		return 0;
	current = NULL;
	v->file = NULL;
	munmap(v->mapping, v->mapped);
	if (v->cut_short)
		rc = arfs_fail(err, EIO, "cannot read");
	return source_end(file, v->fd, rc, err);
}

void view_free(struct view *v)
{
	buf_free(&v->small);
}
