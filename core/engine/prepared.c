/* prepared.c: the life of a rewrite, and keeping one that was made ahead for its commit (C6). */
#include "core/engine/rewrite.h"

#include "core/base/io.h"
#include "core/engine/private.h"
#include "core/model/index.h"

#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

struct rewrite *rewrite_new(struct arfs *a, unsigned flags)
{
	struct rewrite *next = xmalloc(sizeof *next);

	*next = (struct rewrite){ .archive = a,
		                  .flags = flags,
		                  .arfile_fd = -1,
		                  .conflict = guard_has_conflict(a->guard) };
	return next;
}

void rewrite_free(struct rewrite **pointer)
{
	struct rewrite *next = *pointer;

	if (!next)
		return;
	const struct arfs *a = next->archive;

	if (next->file && !next->is_published && a->sidecar.fd >= 0) {
		unlinkat(a->sidecar.fd, SIDECAR_NEW, 0);
		unlinkat(a->sidecar.fd, SIDECAR_SIDE, 0);
	}
	for (size_t i = 0; next->copies && i < next->requests[0].count; i++)
		source_unref(next->copies[i].content.data.file);
	for (size_t i = 0; i < next->request_count; i++)
		request_free(&next->requests[i]);
	repack_free(&next->repack);
	strings_free(&next->notices);
	checkup_free(&next->checkup);
	package_verdict_free(&next->package_verdict);
	free(next->copies);
	free(next->requests);
	container_free(&next->stand_in);
	plan_free(&next->plan);
	source_unref(next->file);
	source_unref(next->plain);
	close_fd(&next->arfile_fd);
	free(next);
	*pointer = NULL;
}

/* Are the archive and the new file as they were when that was made? */
static bool still_holds(const struct rewrite *next)
{
	const struct arfs *a = next->archive;
	struct stat now;

	if (next->conflict != guard_has_conflict(a->guard))
		return false;
	if (!next->file)
		return true;
	if (fstat(a->arfile.fd, &now) < 0 || !same_time(now.st_ctim, next->archive_ctime))
		return false;
	return fstat(next->file->fd, &now) == 0 && same_version(&now, &next->st) &&
	       sidecar_has_file(&a->sidecar, SIDECAR_NEW, next->file->fd) &&
	       !journal_is_lost(a->journal);
}

bool arfs_is_prepared(const struct arfs *a)
{
	return a->prepared && still_holds(a->prepared);
}

bool arfs_has_prepared_file(const struct arfs *a)
{
	return arfs_is_prepared(a) && a->prepared->file;
}

void arfs_drop_prepared(struct arfs *a)
{
	rewrite_free(&a->prepared);
}
