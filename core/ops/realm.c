#include "core/ops/realm.h"

#include "core/base/hash.h"

enum {
	REALM_ORDINARY,
	REALM_AIX_64BIT,
	REALM_WINDOWS_ARM64,
};

/* Bitcode must meet the Mach-O objects of its architecture, which a triple may spell otherwise. */
static uint64_t realm_of_apple_triple(const char *triple)
{
	static const struct {
		const char *in_triple, *arch;
	} spellings[] = {
		{ "aarch64", "arm64" }, { "aarch64_32", "arm64_32" }, { "i686", "i386" },
		{ "thumbv7", "armv7" }, { "thumbv7s", "armv7s" },     { "thumbv7k", "armv7k" },
		{ "powerpc", "ppc" },   { "powerpc64", "ppc64" },
	};
	size_t length = strcspn(triple, "-");

	for (size_t i = 0; i < COUNT_OF(spellings); i++)
		if (strlen(spellings[i].in_triple) == length &&
		    memcmp(spellings[i].in_triple, triple, length) == 0)
			return hash_text(spellings[i].arch, 0);
	return hash_bytes(triple, length, 0);
}

uint64_t realm_of(const char *arch, const struct object_report *report)
{
	const struct object_traits traits = report->traits;

	if (arch)
		return hash_text(arch, 0);
	if (traits.kind == OBJECT_MACHO) {
		const char *name = target_machine_name(&report->target);

		return name ? hash_text(name, 0) : hash_text("", report->target.machine);
	}
	if (traits.flags & OBJECT_FOR_DARWIN)
		return realm_of_apple_triple(report->target.triple);
	if ((traits.kind == OBJECT_XCOFF || traits.flags & OBJECT_FOR_AIX) &&
	    traits.flags & OBJECT_64BIT)
		return REALM_AIX_64BIT;
	return traits.flags & OBJECT_ARM64 ? REALM_WINDOWS_ARM64 : REALM_ORDINARY;
}
