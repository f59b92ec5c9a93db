/* convert.c: `arfs convert`. */
#include "fs/cmd/arfs/command.h"

#include "core/ops/convert.h"
#include "fs/cmd/arfs/output.h"
#include "fs/cmd/common/progress.h"

#include <unistd.h>

/* Returns 0, or the exit code once a misuse has been reported. */
static int read_options(const struct invocation *call, struct conversion *conversion)
{
	const char *name = invocation_value(call, 'z');

	if (!invocation_format(call, 'f', &conversion->format))
		return EXIT_MISUSED;
	const unsigned traits = conversion->format ? conversion->format->traits : DIALECT_PACKAGE;

	if (name && (!codec_named(name, &conversion->codec) || conversion->codec == &codec_lzma ||
	             conversion->codec == &codec_lz4))
		return invocation_misused(
		        call,
		        "unknown compression %s; a package takes xz, gzip, zstd or "
		        "none, and --format=llvm takes bzip2",
		        name);
	conversion->compress = conversion->codec == &codec_bzip2;
	conversion->recompress = name && !conversion->compress;
	if (conversion->compress && !(traits & DIALECT_COMPRESSES))
		return invocation_misused(
		        call, "only --format=llvm has compressed members in bzip2; a package "
		              "takes xz, gzip, zstd or none, and to compress a whole archive, "
		              "end OUT in .bz2, .gz, .xz or .zst");
	if ((conversion->recompress || conversion->repair) && !(traits & DIALECT_PACKAGE))
		return invocation_misused(
		        call,
		        "%s%s is for packages, not for --format=%s; to compress a whole "
		        "archive, end OUT in .bz2, .gz, .xz or .zst",
		        conversion->repair ? "--repair" : "--compress=",
		        conversion->repair ? "" : name, conversion->format->name);
	if (!conversion->format && !name && !conversion->repair && !conversion->deterministic)
		return invocation_misused(
		        call, "--format is missing, or for a package --compress or --repair; "
		              "`arfs convert --help` lists the formats");
	return 0;
}

static int run_convert(const struct invocation *call)
{
	struct conversion conversion = { .from = call->operands[0],
		                         .to = call->operands[1],
		                         .arch = invocation_value(call, 'A'),
		                         .deterministic = invocation_has(call, 'D'),
		                         .repair = invocation_has(call, 'r') };

	if (read_options(call, &conversion))
		return EXIT_MISUSED;
	conversion.hooks = output_start_writing("converting", conversion.from);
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
	{ "format", required_argument, NULL, 'f' },  { "compress", required_argument, NULL, 'z' },
	{ "repair", no_argument, NULL, 'r' },        { "arch", required_argument, NULL, 'A' },
	{ "deterministic", no_argument, NULL, 'D' }, { 0 },
};

const struct command convert_command = {
	.name = "convert",
	.run = run_convert,
	.options = options,
	.operands = 2,
	.lists_formats = true,
	.synopsis = "IN OUT [--format=F] [--compress=C] [--repair] [--deterministic] [--arch=A]",
	.summary = "Write an archive in another dialect, or recompress or repair a package",
	.details = "An archive at OUT is replaced, and OUT may be IN.  If its name ends in .bz2,\n"
	           ".gz, .lz4, .lzma, .xz or .zst, OUT is compressed as a whole.  A thin archive\n"
	           "becomes a regular one.\n\n"
	           "  --format=F        the dialect to write; by default that of IN\n"
	           "  --compress=C      xz, gzip, zstd or none for both parts of a package;\n"
	           "                    bzip2 for each member, with --format=llvm\n"
	           "  --repair          mend a package's member order, tar headers, directory\n"
	           "                    entries, final newlines and compression\n"
	           "  --deterministic   set members' dates and owners to 0 and modes to 644\n"
	           "  --arch=A          the architecture to take from a universal file\n",
};
