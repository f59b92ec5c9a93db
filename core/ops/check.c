#include "core/ops/check.h"

#include "core/check/library.h"
#include "core/check/package/check.h"
#include "core/ops/waiting.h"

static void check_journal(const char *path, finding_visitor *visit, void *context)
{
	AUTO_FREE char *journal = waiting_journal(path, JOURNAL_AS_IT_IS);

	if (!journal)
		return;
	AUTO_FREE char *message = xasprintf(
	        "edits from an interrupted mount wait in the journal %s: run `arfs recover`",
	        journal);

	visit(context, &(struct finding){ "journal", true, message, .offset = -1 });
}

const struct dialect *check_archive(const char *path, const struct link_members *with,
                                    struct progress progress, finding_visitor *visit, void *context)
{
	const struct arfs_options how = { .access = ACCESS_READ, .progress = progress };
	struct arfs_error err;
	struct arfs *archive;

	check_journal(path, visit, context);
	if (arfs_open(&archive, path, &how, &err) < 0) {
		finding_report_failure(&err, "damaged", NULL, visit, context);
		return NULL;
	}
	const struct check_request request = { arfs_list(archive), arfs_path(archive), visit,
		                               context };
	const struct dialect *dialect = list_dialect(request.list);

	check_library(&request, arfs_stat(archive)->st_mtim, with);
	check_whole_package(request.list, request.path, container_monitor(&progress), visit,
	                    context);
	arfs_close(archive);
	return dialect;
}
