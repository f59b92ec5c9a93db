#include "core/ops/check_package.h"

#include "core/package/inspect.h"

struct relay {
	finding_visitor *visit;
	void *context;
};

static void relay_fault(void *context, enum package_fault fault, const char *member,
                        const char *message)
{
	static const char *const kinds[] = {
		[PACKAGE_DAMAGED] = "package-damaged",
		[PACKAGE_UNINSTALLABLE] = "package-uninstallable",
		[PACKAGE_WRONG_SUM] = "package-md5sums",
		[PACKAGE_UNCHECKED] = "unchecked",
	};
	const struct relay *relay = context;
	AUTO_FREE char *text = xasprintf("%s: %s", member, message);
	struct finding finding = { .kind = kinds[fault],
		                   .is_problem = fault != PACKAGE_UNCHECKED,
		                   .message = text,
		                   .offset = -1 };

	strings_add(&finding.members, member);
	relay->visit(relay->context, &finding);
	strings_free(&finding.members);
}

void check_package(const struct arfs *a, finding_visitor *visit, void *context)
{
	const struct library *lib = list_slice(arfs_list(a), 0)->library;
	const struct package_options options = { .file_name = arfs_name(a),
		                                 .scratch_directory = -1 };
	struct progress progress = arfs_options(a)->progress;
	struct relay relay = { visit, context };
	const struct package_inspector inspector = { relay_fault, &relay,
		                                     container_monitor(&progress) };
	struct arfs_error ignored;
	struct package package;

	if (arfs_is_thin(a))
		return;
	if (package_open(&package, lib->members, lib->count, &options, &ignored) == 0)
		package_inspect(&package, &inspector);
	package_close(&package);
}
