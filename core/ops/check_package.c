#include "core/ops/check_package.h"

#include "core/check/package/check.h"

struct relay {
	finding_visitor *visit;
	void *context;
};

/* The doctor reports the members' faults too. */
static void relay_finding(void *context, const struct finding *finding)
{
	const struct relay *relay = context;

	if (strcmp(finding->kind, "package-members") != 0 &&
	    strcmp(finding->kind, "wrong-dialect") != 0)
		relay->visit(relay->context, finding);
}

void check_package(const struct arfs *a, finding_visitor *visit, void *context)
{
	struct relay relay = { visit, context };

	check_whole_package(arfs_list(a), arfs_path(a),
	                    container_monitor(&arfs_options(a)->progress), relay_finding, &relay);
}
