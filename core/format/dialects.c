#include "core/format/dialects.h"

#include "core/format/base/dialect.h"

#include <assert.h>
#include <string.h>

/* Among equal bids the first row wins, and the first of all is the default. */
#define EACH_DIALECT(ROW)                                                                          \
	ROW(gnu)                                                                                   \
	ROW(gnu64)                                                                                 \
	ROW(thin)                                                                                  \
	ROW(bsd)                                                                                   \
	ROW(darwin)                                                                                \
	ROW(darwin64)                                                                              \
	ROW(coff)                                                                                  \
	ROW(aix)                                                                                   \
	ROW(aix_small)                                                                             \
	ROW(solaris)                                                                               \
	ROW(tru64)                                                                                 \
	ROW(llvm)                                                                                  \
	ROW(deb)                                                                                   \
	ROW(go)

#define DECLARE(name) extern const struct dialect dialect_##name;
#define ADDRESS(name) &dialect_##name,

EACH_DIALECT(DECLARE)

const struct dialect *const dialects[] = { EACH_DIALECT(ADDRESS) NULL };

const struct dialect *dialect_default(void)
{
	return dialects[0];
}

const struct dialect *dialect_with_trait(enum dialect_trait trait)
{
	const struct dialect *const *d = dialects;

	while (*d && !((*d)->traits & trait))
		d++;
	assert(*d);
	return *d;
}

const struct dialect *dialect_named(const char *name)
{
	const struct dialect *const *d = dialects;

	while (*d && strcmp((*d)->name, name) != 0)
		d++;
	return *d;
}

const struct dialect *dialect_for_object(struct object_traits traits)
{
	for (const struct dialect *const *d = dialects; *d; d++)
		if ((*d)->ops->is_home_of && (*d)->ops->is_home_of(traits))
			return *d;
	return dialect_default();
}

const struct dialect *dialect_with_magic(const uint8_t magic[MAGIC_SIZE])
{
	const struct dialect *const *d = dialects;

	while (*d && memcmp((*d)->ops->magic, magic, MAGIC_SIZE) != 0)
		d++;
	return *d;
}

const struct dialect *dialect_detect(const struct library *lib, const struct dialect *preferred)
{
	const struct dialect *best = lib->dialect;
	enum bid highest = BID_NO, preferred_bid = BID_NO;

	for (const struct dialect *const *d = dialects; *d; d++) {
		const struct dialect_ops *ops = (*d)->ops;

		if (!ops->bid || strcmp(ops->magic, lib->dialect->ops->magic) != 0)
			continue;
		enum bid bid = ops->bid(lib);

		if (*d == preferred)
			preferred_bid = bid;
		if (bid > highest) {
			highest = bid;
			best = *d;
		}
	}
	if (preferred_bid != BID_NO && (highest <= BID_LIKELY || preferred_bid == highest))
		return preferred;
	return best;
}

void library_prefer_dialect(struct library *lib, const struct dialect *preferred)
{
	bool released = lib->count && !lib->members;

	if (!released && preferred != lib->dialect && dialect_detect(lib, preferred) == preferred)
		library_set_dialect(lib, preferred);
}
