/* attrs.c: turning the status of a file into header fields. */
#include "core/model/attrs.h"

#include <stdlib.h>

uint64_t attrs_clamp_date(time_t date)
{
	const uint64_t widest = 999999999999; /* twelve digits */
	const char *epoch = getenv("SOURCE_DATE_EPOCH");
	char *end;

	if (date < 0)
		return 0;
	uint64_t clamped = min_u64((uint64_t)date, widest);

	if (!epoch || *epoch < '0' || *epoch > '9')
		return clamped;
	uint64_t limit = strtoull(epoch, &end, 10);

	if (*end)
		return clamped;
	return min_u64(clamped, limit);
}

struct attrs attrs_for_file(const struct slice *slice, const struct stat *st)
{
	uint32_t type = slice->library->mode_type;

	if (slice->deterministic)
		return (struct attrs){ .mode = type | (st->st_mode & 0111 ? 0755 : 0644) };
	return (struct attrs){
		.date = attrs_clamp_date(st->st_mtim.tv_sec),
		.uid = st->st_uid,
		.gid = st->st_gid,
		.mode = S_IFREG | (st->st_mode & 07777),
	};
}
