#include "core/format/identify.h"

#include "core/format/base/dialect.h"

#include <string.h>

enum {
	HEAD_SIZE = 4096
};

#define SIGN(at, bytes, what) { at, bytes, sizeof(bytes) - 1, what }

/* What people mistake for an archive, by the bytes at an offset.  The first row that fits counts.
 */
static const struct {
	size_t at;
	const char *bytes;
	size_t size;
	const char *what;
} signs[] = {
	SIGN(0, "\177ELF", "an ELF file"),
	SIGN(0, "\xcf\xfa\xed\xfe", "a Mach-O file"),
	SIGN(0, "\xce\xfa\xed\xfe", "a Mach-O file"),
	SIGN(0, "\xfe\xed\xfa", "a Mach-O file"),
	SIGN(0, "\xca\xfe\xba\xbe", "a universal program or a Java class"),
	SIGN(0, "\xca\xfe\xba\xbf", "a universal program"),
	SIGN(0, "BC\xc0\xde", "LLVM bitcode"),
	SIGN(0, "\xde\xc0\x17\x0b", "LLVM bitcode"),
	SIGN(0, "\0asm", "a WebAssembly file"),
	SIGN(0, "MZ", "a Windows program or DLL"),
	SIGN(0, "\x1f\x8b", "gzip data (perhaps a gzipped tar, as OpenWrt's .ipk files are)"),
	SIGN(0, "\3757zXZ", "xz data"),
	SIGN(0, "\x28\xb5\x2f\xfd", "zstd data"),
	SIGN(0, "BZh", "bzip2 data"),
	SIGN(0, "PK\3\4", "a zip file"),
	SIGN(0, "\xed\xab\xee\xdb", "an RPM package"),
	SIGN(257, "ustar", "a tar file (OpenWrt's .ipk files are gzipped tars)"),
	SIGN(0, "--- !tapi", "a text stub for a Darwin library"),
	SIGN(0, "version https://git-lfs", "a Git LFS pointer"),
};

static bool is_linker_script(const char *text)
{
	static const char *const commands[] = { "GROUP", "INPUT", "OUTPUT_FORMAT", "SECTIONS" };

	for (size_t i = 0; i < COUNT_OF(commands); i++) {
		const char *after = strstr(text, commands[i]);

		if (!after)
			continue;
		after += strlen(commands[i]);
		after += strspn(after, " \t\n");
		if (*after == '(' || *after == '{')
			return true;
	}
	return strstr(text, "GNU ld script");
}

static const char *identify(const char *head, size_t size)
{
	for (size_t i = 0; i < COUNT_OF(signs); i++)
		if (signs[i].at + signs[i].size <= size &&
		    memcmp(head + signs[i].at, signs[i].bytes, signs[i].size) == 0)
			return signs[i].what;
	if (is_linker_script(head))
		return "a linker script";
	return NULL;
}

int identify_non_archive(struct extent file, struct arfs_error *err)
{
	char head[HEAD_SIZE + 1] = { 0 };
	size_t size = min_u64(file.size, HEAD_SIZE);
	int rc = extent_read(file, 0, head, size, err);

	if (rc < 0)
		return rc;
	if (!size)
		return arfs_fail(err, EBADMSG, "the file is empty, not an archive");
	const char *what = identify(head, size);

	if (what)
		return arfs_fail(err, EBADMSG, "this is %s, not an archive", what);
	if (strncmp(head, "!<arch>\r\n", MAGIC_SIZE + 1) == 0)
		return arfs_damaged(err, file.offset + MAGIC_SIZE - 1,
		                    "the archive's line ends were converted, as if it were text");
	return arfs_damaged(err, file.offset, "not an archive: it starts with no known magic");
}
