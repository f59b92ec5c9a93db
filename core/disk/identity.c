#include "core/disk/identity.h"

#include "core/base/io.h"

enum {
	SAMPLES = 128,
	SAMPLE_SIZE = 4096,
};

int identity_of(struct source *file, const struct stat *st, struct identity *out,
                struct arfs_error *err)
{
	int rc = 0;

	*out = (struct identity){ .size = (uint64_t)st->st_size, .mtime = st->st_mtim };
	if (out->size <= IDENTITY_SMALL_FILE)
		return extent_hash((struct extent){ file, 0, out->size }, &out->hash, err);
	uint64_t step = (out->size - SAMPLE_SIZE) / (SAMPLES - 1);

	for (uint64_t i = 0; i < SAMPLES && rc == 0; i++)
		rc = extent_hash((struct extent){ file, i * step, SAMPLE_SIZE }, &out->hash, err);
	return rc;
}

static bool identity_matches(const struct identity *a, const struct identity *b)
{
	return a->size == b->size && a->hash == b->hash &&
	       (a->size <= IDENTITY_SMALL_FILE || same_time(a->mtime, b->mtime));
}

bool identity_describes(const struct identity *wanted, struct source *file, const struct stat *st)
{
	struct arfs_error ignored;
	struct identity found;
	uint64_t hash = 0;

	if (wanted->size != (uint64_t)st->st_size)
		return false;
	if (identity_of(file, st, &found, &ignored) == 0 && identity_matches(&found, wanted))
		return true;
	return same_time(wanted->mtime, (struct timespec){ 0 }) &&
	       extent_hash((struct extent){ file, 0, wanted->size }, &hash, &ignored) == 0 &&
	       hash == wanted->hash;
}
