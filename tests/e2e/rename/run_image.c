/* run_image.c: maps a PE or Mach-O program for x86-64 where it wants to be, and exits with what its
 * entry point returns.  It binds nothing, so the program may call no library. */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

static char file[1 << 20];

static uint64_t field(uint64_t at, size_t width)
{
	uint64_t value = 0;

	memcpy(&value, file + at, width);
	return value;
}

static char *map_at(uint64_t address)
{
	char *image =
	        mmap((void *)(uintptr_t)address, sizeof file, PROT_READ | PROT_WRITE | PROT_EXEC,
	             MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED_NOREPLACE, -1, 0);

	if (image == MAP_FAILED)
		abort();
	return image;
}

static char *load_pe(void)
{
	uint64_t header = field(0x3c, 4) + 4, section = header + 20 + field(header + 16, 2);
	char *image = map_at(field(header + 44, 8));

	for (uint64_t left = field(header + 2, 2); left; left--, section += 40)
		memcpy(image + field(section + 12, 4), file + field(section + 20, 4),
		       field(section + 16, 4));
	return image + field(header + 36, 4);
}

static char *load_macho(void)
{
	const uint64_t base = UINT64_C(1) << 32, segment = 0x19, thread = 5, lc_main = 0x80000028;
	char *image = map_at(base), *entry = NULL;

	for (uint64_t left = field(16, 4), at = 32; left; left--, at += field(at + 4, 4)) {
		if (field(at, 4) == segment && field(at + 48, 8))
			memcpy(image + field(at + 24, 8) - base, file + field(at + 40, 8),
			       field(at + 48, 8));
		if (field(at, 4) == lc_main)
			entry = image + field(at + 8, 8);
		if (field(at, 4) == thread)
			entry = image + field(at + 144, 8) - base;
	}
	return entry;
}

int main(int argc, char **argv)
{
	FILE *input = argc == 2 ? fopen(argv[1], "rb") : NULL;

	if (!input || !fread(file, 1, sizeof file, input) || fclose(input))
		abort();
	char *entry = *file == 'M' ? load_pe() : load_macho();

	if (!entry)
		abort();
	return ((int (*)(void))entry)();
}
