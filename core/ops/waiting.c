#include "core/ops/waiting.h"

#include "core/base/memory.h"
#include "core/disk/sidecar.h"

static char *search_sidecar(struct sidecar *sidecar, enum journal_search search)
{
	struct arfs_error ignored;

	if (search == JOURNAL_ONCE_RELEASED)
		(void)!sidecar_await(sidecar, &ignored);
	if (sidecar_is_waiting(sidecar))
		return xstrdup(sidecar->name);
	/* NFS and FUSE keep a removed file's name while it is open, so a daemon may have had to
	 * leave its empty directory. */
	if (search == JOURNAL_ONCE_RELEASED && sidecar_open(sidecar, &ignored) == 0)
		sidecar_clean_up(sidecar);
	return NULL;
}

char *waiting_journal(const char *archive_path, enum journal_search search)
{
	struct arfs_error ignored;
	struct sidecar sidecar;
	struct arfile arfile;
	char *name = NULL;

	if (arfile_locate(&arfile, archive_path, &ignored) == 0) {
		sidecar_init(&sidecar, &arfile, false);
		name = search_sidecar(&sidecar, search);
		sidecar_close(&sidecar);
	}
	arfile_close(&arfile);
	return name;
}
