/* inspect.h: would the package install whole, and do its control files tell the truth?
 * Decodes both parts, and changes nothing else.  Threads: as package.h. */
#pragma once

#include "core/package/package.h"

enum package_fault {
	PACKAGE_DAMAGED,       /* a part cannot be decoded, or is no sound tar */
	PACKAGE_UNINSTALLABLE, /* dpkg would fail, leave files out, or write outside its root */
	PACKAGE_WRONG_SUM,     /* md5sums and the data disagree */
	PACKAGE_UNCHECKED,     /* a limit or the system stopped the inspection */
};

struct package_inspector {
	/* The message may hold any bytes from the package, and lasts for the call. */
	void (*report)(void *context, enum package_fault fault, const char *member,
	               const char *message);
	void *context;
	struct codec_monitor monitor;
};

void package_inspect(struct package *p, const struct package_inspector *inspector);
