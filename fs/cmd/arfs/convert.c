/* convert.c: `arfs convert`. */
#include "fs/cmd/arfs/command.h"

#include "core/ops/convert.h"
#include "fs/cmd/arfs/output.h"
#include "fs/cmd/common/progress.h"

#include <unistd.h>

static int run_convert(const struct request *r)
{
	const char *compression = request_value(r, 'z');
	const struct dialect *format;

	if (!request_format(r, 'f', &format))
		return EXIT_MISUSED;
	if (compression && strcmp(compression, "bzip2") != 0)
		return request_misused(
		        r,
		        "unknown compression %s; there is only bzip2 for members, and the name "
		        "of OUT decides for the whole archive",
		        compression);
	if (!format && !request_has(r, 'D'))
		return request_misused(
		        r, "--format is missing; `arfs convert --help` lists the formats");
	if (compression && (!format || !(format->traits & DIALECT_COMPRESSES)))
		return request_misused(
		        r, "only --format=llvm has compressed members; to compress the whole "
		           "archive, end OUT in .bz2, .gz, .xz or .zst");
	const struct conversion conversion = {
		.from = r->operands[0],
		.to = r->operands[1],
		.format = format,
		.arch = request_value(r, 'A'),
		.compress = compression != NULL,
		.deterministic = request_has(r, 'D'),
		.hooks = output_start_writing("converting", r->operands[0]),
	};
	const char *at_fault;
	struct arfs_error err;

	if (convert_archive(&conversion, &at_fault, &err) < 0) {
		if (access(conversion.from, F_OK) < 0 && access(conversion.to, F_OK) == 0)
			error_advise(&err, "the operands look swapped: use `arfs convert IN OUT`");
		return output_failure(at_fault, &err);
	}
	progress_stop();
	return EXIT_SUCCESS;
}

static const struct option options[] = {
	{ "format", required_argument, NULL, 'f' },
	{ "compress", required_argument, NULL, 'z' },
	{ "arch", required_argument, NULL, 'A' },
	{ "deterministic", no_argument, NULL, 'D' },
	{ 0 },
};

const struct command convert_command = {
	.name = "convert",
	.run = run_convert,
	.options = options,
	.operands = 2,
	.lists_formats = true,
	.synopsis = "IN OUT --format=F [--deterministic] [--compress=bzip2] [--arch=A]",
	.summary = "Write an archive in another dialect, or a thin one as a regular one",
	.details = "An archive at OUT is replaced, and OUT may be IN.  If its name ends in .bz2,\n"
	           ".gz, .xz, .lzma or .zst, OUT is compressed as a whole.\n\n"
	           "  --format=F        the dialect to write\n"
	           "  --deterministic   set dates and owners to 0 and modes to 644; with this,\n"
	           "                    --format defaults to the dialect of IN\n"
	           "  --compress=bzip2  compress each member (with --format=llvm only)\n"
	           "  --arch=A          the architecture to take from a universal file\n",
};
