#include "core/object/elf/exports.h"

enum {
	VERSION_NUMBER = 0x7fff,
	VERSION_HIDDEN = 0x8000,
	LONGEST_VERSION = 256,
};

struct versions {
	struct cursor of_symbols; /* a number of 16 bits for each symbol */
	uint32_t *names;          /* by that number: an offset in the symbols' strings, or 0 */
};

static struct cursor data_of(const struct elf_file *file, uint32_t type)
{
	uint32_t number = elf_find_section(file, type);
	struct elf_section section = elf_section(file, number);

	return cursor_slice(&file->bytes, section.offset, number ? section.size : 0);
}

static void name_versions(const struct elf_file *file, uint32_t *names)
{
	struct cursor definitions = data_of(file, SHT_GNU_verdef);
	uint64_t start = place_in(&file->bytes, &definitions);

	for (uint64_t at = start, step = 1; step && at < start + definitions.end; at += step) {
		uint64_t number = ELF_FIELD(file, at, Verdef, vd_ndx) & VERSION_NUMBER;
		uint64_t name_at = at + ELF_FIELD(file, at, Verdef, vd_aux);

		if (number > VER_NDX_GLOBAL)
			names[number] = (uint32_t)ELF_FIELD(file, name_at, Verdaux, vda_name);
		step = ELF_FIELD(file, at, Verdef, vd_next);
	}
}

static int add_export(struct symbol_scan *s, const struct elf_file *file,
                      const struct elf_symbols *table, const struct versions *versions,
                      uint32_t number)
{
	struct elf_symbol symbol = elf_symbol(file, table, number);
	struct symbol_class class = elf_class_of(file, &symbol);
	uint64_t version = peek(&versions->of_symbols, (uint64_t)number * 2, 2, file->big_endian);
	uint32_t version_at = versions->names[version & VERSION_NUMBER];
	AUTO_BUF struct buf versioned = { 0 };
	struct name name;

	if (!version_at || !symbol_is_defined(class))
		return scan_add_from(s, table->strings, symbol.name, class);
	struct name suffix = name_cut_short(&table->strings, version_at, LONGEST_VERSION);
	int rc = name_in_table(table->strings, symbol.name, &name, s->err);

	/* GNU ld gives each version a symbol of its own name. */
	if (rc < 0 || (symbol.shndx == SHN_ABS && name_equals(name, suffix)))
		return rc;
	buf_add(&versioned, name.text, name.length);
	buf_add_text(&versioned, "@");
	buf_add(&versioned, suffix.text, suffix.length);
	if (!(version & VERSION_HIDDEN)) {
		rc = scan_add(s, "", name, class);
		class.implied = true;
	}
	return rc < 0 ? rc : scan_add(s, "", name_in(&versioned), class);
}

int elf_read_exports(struct symbol_scan *s, const struct elf_file *file)
{
	AUTO_FREE uint32_t *names = xcalloc(VERSION_NUMBER + 1, sizeof *names);
	const struct versions versions = { data_of(file, SHT_GNU_versym), names };
	uint32_t section = elf_find_section(file, SHT_DYNSYM);
	struct elf_symbols table;

	if (!section)
		return arfs_fail(s->err, ENOTSUP, "the shared library has no section of symbols");
	int rc = elf_open_symbols(file, section, 0, &table, s->err);

	name_versions(file, names);
	for (uint32_t i = 1; rc == 0 && i < table.count; i++)
		rc = add_export(s, file, &table, &versions, i);
	return rc;
}
