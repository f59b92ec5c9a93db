#include "fs/cmd/ar/preload.h"

#include "core/base/io.h"
#include "core/format/base/member.h"
#include "core/symbols/scan.h"

#include <fcntl.h>
#include <stdlib.h>
#include <sys/mman.h>

enum {
	FEW_FILES = 32, /* are not worth the store */
	/* Past this size, a second open costs little beside the copy. */
	LARGEST_FILE = 32 * 1024,
	/* These two bound the memory. */
	STORE_SIZE = 32 * 1024 * 1024,
	MOST_FILES = 64 * 1024,
};

struct preload_job {
	struct preload *preload;
	char *const *paths;
	atomic_size_t stored;
};

static int load_file(void *context, size_t number, struct extent *bytes, struct arfs_error *err)
{
	struct preload_job *state = context;
	struct preload *preload = state->preload;
	struct preloaded *file = &preload->files[number];

	(void)err;
	if (state->stored >= STORE_SIZE)
		return SCAN_SKIP;
	AUTO_CLOSE int fd =
	        open(state->paths[number], O_RDONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);

	if (fd < 0 || fstat(fd, &file->st) < 0 || !S_ISREG(file->st.st_mode) || !file->st.st_size ||
	    file->st.st_size > LARGEST_FILE)
		return SCAN_SKIP;
	const size_t size = (size_t)file->st.st_size, at = atomic_fetch_add(&state->stored, size);

	if (at + size > STORE_SIZE || io_read(fd, preload->memory + at, size, 0) < 0)
		return SCAN_SKIP;
	*bytes = file->data = (struct extent){ preload->store, at, size };
	source_ref(preload->store);
	return 0;
}

static int take_symbols(void *context, const struct scan_result *result, struct arfs_error *err)
{
	struct preload *preload = ((struct preload_job *)context)->preload;
	struct preloaded *file = &preload->files[result->number];
	const struct object_report *report = result->report;

	(void)err;
	/* The commit parses such a file again: it warns of a fault, and which optional symbols are
	 * listed depends on the archive. */
	if (result->unreadable || report->optional)
		return 0;
	file->traits = report->traits;
	file->symbols = symbols_in_buf(&report->names, report->count);
	file->symbols.names = arena_copy(&preload->names, file->symbols.names, file->symbols.size);
	return 0;
}

void preload_files(struct preload *preload, const struct strings *paths)
{
	struct preload_job state = { .preload = preload, .paths = paths->items };
	const struct scan_job job = { .count = min_u64(paths->count, MOST_FILES),
		                      .context = &state,
		                      .open = load_file,
		                      .take = take_symbols };
	struct arfs_error ignored;

	if (job.count <= FEW_FILES)
		return;
	char *memory =
	        mmap(NULL, STORE_SIZE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	if (memory == MAP_FAILED)
		return;
	/* Small pages would take as long to get as the files take to read. */
	madvise(memory, STORE_SIZE, MADV_HUGEPAGE);
	preload->memory = memory;
	preload->store = source_from_memory(memory, STORE_SIZE);
	preload->count = job.count;
	preload->files = xcalloc(job.count, sizeof *preload->files);
	(void)!scan_objects(&job, &ignored);
}

const struct preloaded *preload_get(const struct preload *preload, size_t position)
{
	if (position >= preload->count || !preload->files[position].data.file)
		return NULL;
	return &preload->files[position];
}

void preload_free(struct preload *preload)
{
	source_unref(preload->store);
	if (preload->memory)
		munmap(preload->memory, STORE_SIZE);
	arena_free(&preload->names);
	free(preload->files);
}
