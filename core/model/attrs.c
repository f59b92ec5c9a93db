/* attrs.c: turning the status of a file into header fields. */
#include "core/model/attrs.h"

#include <stdlib.h>

int64_t attrs_latest_date(void)
{
	const char *epoch = getenv("SOURCE_DATE_EPOCH");
	char *end;

	if (!epoch || *epoch < '0' || *epoch > '9')
		return INT64_MAX;
	const int64_t limit = strtoll(epoch, &end, 10);

	return *end ? INT64_MAX : limit;
}

uint64_t attrs_clamp_date(time_t date)
{
	const uint64_t widest = 999999999999; /* twelve digits */

	return date < 0 ? 0
	                : min_u64(min_u64((uint64_t)date, widest), (uint64_t)attrs_latest_date());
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

bool attrs_are_equal(struct attrs a, struct attrs b)
{
	return a.date == b.date && a.uid == b.uid && a.gid == b.gid && a.mode == b.mode;
}
