/* thin_private.h: the inside of struct thin, for thin.c and thin_guard.c. */
#pragma once

#include "core/base/hash.h"
#include "core/model/thin.h"

#include <pthread.h>

struct thin {
	struct resolve_base base;
	struct stat archive; /* the status of the archive file */
	bool confined;
	pthread_mutex_t lock; /* for `nested` and `names` */
	struct table nested;
	struct table names; /* that thin_member_name() has returned */
	struct arena name_memory;
	struct table guards;              /* kept by thin_guard.c */
	struct chosen_modes chosen_modes; /* optional */
};
