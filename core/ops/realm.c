#include "core/ops/realm.h"

#include "core/base/hash.h"
#include "core/object/compat.h"

enum {
	REALM_ORDINARY,
	REALM_AIX_64BIT,
	REALM_WINDOWS_ARM64,
};

uint64_t realm_of(const char *arch, const struct object_report *report)
{
	const struct object_traits traits = report->traits;

	if (!arch)
		arch = target_apple_arch(&report->target);
	if (arch)
		return hash_text(arch, 0);
	if (traits.kind == OBJECT_MACHO)
		return hash_text("", report->target.machine);
	if ((traits.kind == OBJECT_XCOFF || traits.flags & OBJECT_FOR_AIX) &&
	    traits.flags & OBJECT_64BIT)
		return REALM_AIX_64BIT;
	return traits.flags & OBJECT_ARM64 ? REALM_WINDOWS_ARM64 : REALM_ORDINARY;
}
