#include "fs/cmd/common/formats.h"

#include "fs/cmd/common/suggest.h"

void formats_add_names(struct buf *out)
{
	for (const struct dialect *const *d = dialects; *d; d++) {
		if (d != dialects)
			buf_add_text(out, " ");
		buf_add_text(out, (*d)->name);
	}
}

int formats_parse(const char *name, const struct dialect **out, struct arfs_error *err)
{
	AUTO_BUF struct buf names = { 0 };
	struct suggestion near = { .typed = name };

	*out = dialect_named(name);
	if (*out)
		return 0;
	formats_add_names(&names);
	for (const struct dialect *const *d = dialects; *d; d++)
		suggest_consider(&near, (*d)->name);
	if (near.best)
		buf_printf(&names, "; did you mean %s?", near.best);
	return arfs_fail(err, EINVAL, "unknown format %s; there are: %s", name, buf_text(&names));
}
