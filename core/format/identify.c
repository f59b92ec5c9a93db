#include "core/format/identify.h"

#include "core/format/base/dialect.h"

#include <string.h>

#define SPACE " \t\r\n"

enum {
	HEAD_SIZE = 4096
};

#define SIGN(at, bytes, what, advice) { at, bytes, sizeof(bytes) - 1, what, advice }

#define FOR_CODE "name the .a file instead, or put objects into one with `arfs-ar rc LIB.a FILE...`"
#define FOR_COMPRESSED "decompress it first"
#define FOR_WEB_PAGE "the download has failed, so fetch the file again"

/* What people mistake for an archive, by the bytes at an offset.  The first row that fits counts.
 */
static const struct sign {
	size_t at;
	const char *bytes;
	size_t size;
	const char *what, *advice;
} signs[] = {
	SIGN(0, "\177ELF", "an ELF file", FOR_CODE),
	SIGN(0, "\xcf\xfa\xed\xfe", "a Mach-O file", FOR_CODE),
	SIGN(0, "\xce\xfa\xed\xfe", "a Mach-O file", FOR_CODE),
	SIGN(0, "\xfe\xed\xfa", "a Mach-O file", FOR_CODE),
	SIGN(0, "\xca\xfe\xba\xbe", "a universal program or a Java class", FOR_CODE),
	SIGN(0, "\xca\xfe\xba\xbf", "a universal program", FOR_CODE),
	SIGN(0, "BC\xc0\xde", "LLVM bitcode", FOR_CODE),
	SIGN(0, "\xde\xc0\x17\x0b", "LLVM bitcode", FOR_CODE),
	SIGN(0, "\0asm", "a WebAssembly file", FOR_CODE),
	SIGN(0, "\x64\x86", "a COFF object", FOR_CODE),
	SIGN(0, "\x64\xaa", "a COFF object", FOR_CODE),
	SIGN(0, "\x4c\x01", "a COFF object", FOR_CODE),
	SIGN(0, "MZ", "a Windows program or DLL", "name its .lib or .dll.a file instead"),
	/* These four are met only inside other compressed data, or with a damaged header. */
	SIGN(0, "\x1f\x8b", "gzip data", FOR_COMPRESSED " with gunzip"),
	SIGN(0, "\3757zXZ", "xz data", FOR_COMPRESSED " with unxz"),
	SIGN(0, "\x28\xb5\x2f\xfd", "zstd data", FOR_COMPRESSED " with unzstd"),
	SIGN(0, "BZh", "bzip2 data", FOR_COMPRESSED " with bunzip2"),
	SIGN(0, "LZIP", "lzip data", FOR_COMPRESSED " with `lzip -d`"),
	SIGN(0, "\x1f\x9d", "data from compress(1)", FOR_COMPRESSED " with uncompress"),
	SIGN(0, "PK\3\4", "a zip file", "unpack it with unzip, or mount it with archivemount"),
	SIGN(0, "7z\xbc\xaf", "a 7-Zip file", "unpack it with `7z x`"),
	SIGN(0, "07070", "a cpio file", "unpack it with `cpio -id <FILE`"),
	SIGN(0, "\xed\xab\xee\xdb", "an RPM package", "unpack it with `rpm2cpio FILE | cpio -id`"),
	SIGN(257, "ustar", "a tar file (OpenWrt's .ipk files are gzipped tars)",
	     "unpack it with `tar -xf`, or mount it with archivemount"),
	SIGN(0, "--- !tapi", "a text stub for a Darwin library",
	     "it stands for a shared library, so look for a .a file"),
	SIGN(0, "version https://git-lfs", "a Git LFS pointer",
	     "fetch the file with `git lfs pull`"),
	SIGN(0, "<!DOCTYPE", "a web page", FOR_WEB_PAGE),
	SIGN(0, "<!doctype", "a web page", FOR_WEB_PAGE),
	SIGN(0, "<html", "a web page", FOR_WEB_PAGE),
};

static const struct sign *find_sign(const char *head, size_t size)
{
	for (const struct sign *s = signs; s < signs + COUNT_OF(signs); s++)
		if (s->at + s->size <= size && memcmp(head + s->at, s->bytes, s->size) == 0)
			return s;
	return NULL;
}

/* What follows the bracket after that command of a linker script, or NULL. */
static const char *find_command(const char *text, const char *command)
{
	for (const char *at = strstr(text, command); at; at = strstr(at + 1, command)) {
		const char *after = at + strlen(command);

		after += strspn(after, SPACE);
		if (*after == '(' || *after == '{')
			return after + 1;
	}
	return NULL;
}

static bool is_linker_script(const char *text)
{
	static const char *const commands[] = { "GROUP", "INPUT", "OUTPUT_FORMAT", "SECTIONS" };

	for (size_t i = 0; i < COUNT_OF(commands); i++)
		if (find_command(text, commands[i]))
			return true;
	return strstr(text, "GNU ld script");
}

/* Appends each file of a GROUP or INPUT list, after a space. */
static void add_script_files(const char *list, struct buf *out)
{
	static const char optional[] = "AS_NEEDED";

	while (list && *list && *list != ')') {
		size_t length = strcspn(list, SPACE ",()");

		if (length && strncmp(list, optional, strlen(optional)) != 0)
			buf_printf(out, " %.*s", (int)length, list);
		list += length;
		list += strspn(list, SPACE ",(");
	}
}

static int refuse_linker_script(const char *text, struct arfs_error *err)
{
	AUTO_BUF struct buf files = { 0 };

	add_script_files(find_command(text, "GROUP"), &files);
	add_script_files(find_command(text, "INPUT"), &files);
	if (!files.size)
		return arfs_fail(
		        err, EBADMSG,
		        "this is a linker script, not an archive: read it as text, and name "
		        "the library that it leads to");
	return arfs_fail(
	        err, EBADMSG,
	        "this is a linker script, not an archive: name what it refers to instead:%s",
	        buf_text(&files));
}

int identify_non_archive(struct extent file, struct arfs_error *err)
{
	char head[HEAD_SIZE + 1] = { 0 };
	size_t size = min_u64(file.size, HEAD_SIZE);
	int rc = extent_read(file, 0, head, size, err);

	if (rc < 0)
		return rc;
	if (!size)
		return arfs_fail(
		        err, EBADMSG,
		        "the file is empty, not an archive: build or copy it again, or start "
		        "an archive in it with `mount.arfs -o create` or `arfs-ar rc`");
	const struct sign *sign = find_sign(head, size);

	if (sign)
		return arfs_fail(err, EBADMSG, "this is %s, not an archive: %s", sign->what,
		                 sign->advice);
	if (is_linker_script(head))
		return refuse_linker_script(head, err);
	if (strncmp(head, "!<arch>\r\n", MAGIC_SIZE + 1) == 0)
		return arfs_damaged(
		        err, file.offset + MAGIC_SIZE - 1,
		        "the archive's line ends were converted, as if it were text: copy it "
		        "again in binary mode, or mark it `binary` in .gitattributes");
	if (size < MAGIC_SIZE && memcmp(head, "!<arch>", size) == 0)
		return arfs_damaged(
		        err, file.offset + size,
		        "the archive is cut short within its magic: build or copy it again");
	return arfs_damaged(
	        err, file.offset,
	        "not an archive: it starts with no known magic; file(1) may tell what it is");
}
