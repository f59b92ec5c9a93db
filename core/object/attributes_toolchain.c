/* attributes_toolchain.c: the traces that compilers and their libraries leave in an object,
 * whichever format it has. */
#include "core/object/attributes_reader.h"
#include "core/object/coff/file.h"

#include <strings.h>

/* Parts of mangled names that only one library's headers give rise to.  The first that occurs
 * counts, since an object of libstdc++'s newer ABI also has names that both ABIs share. */
static const struct cxx_mark {
	const char *part, *library;
} cxx_marks[] = {
	{ "St7__cxx11", "libstdc++, C++11 ABI" },
	{ "B5cxx11", "libstdc++, C++11 ABI" },
	{ "St3__1", "libc++, ABI 1" },
	{ "St3__2", "libc++, ABI 2" },
	{ "St6__ndk1", "libc++ of the Android NDK" },
	{ "_ZNSs", "libstdc++, old ABI" },
	{ "_ZNKSs", "libstdc++, old ABI" },
	{ "RKSs", "libstdc++, old ABI" },
	{ "N9__gnu_cxx", CXX_LIBRARY_OF_EITHER_ABI },
	{ "_ZNSt8ios_base4Init", CXX_LIBRARY_OF_EITHER_ABI },
	{ "_ZSt20__throw_length_error", CXX_LIBRARY_OF_EITHER_ABI },
	{ "St18_Rb_tree_node_base", CXX_LIBRARY_OF_EITHER_ABI },
	{ "@__1@std@@", "libc++, ABI 1" },
	{ "@?$basic_string@DU?$char_traits@D@std@@", "Microsoft's STL" },
	{ "?_Xlength_error@std@@", "Microsoft's STL" },
	{ "?$allocator@D@std@@", "Microsoft's STL" },
};

const char *attributes_cxx_library(struct name names)
{
	/* Of the two schemes for mangling, only Microsoft's uses "@". */
	bool has_itanium = name_contains(names, "_Z"), has_microsoft = name_contains(names, "?");

	for (size_t i = 0; i < COUNT_OF(cxx_marks); i++)
		if ((strchr(cxx_marks[i].part, '@') ? has_microsoft : has_itanium) &&
		    name_contains(names, cxx_marks[i].part))
			return cxx_marks[i].library;
	return "";
}

void attribute_add_cxx_library(struct attribute_reading *reading, struct name names)
{
	if (reading->all)
		attribute_add(reading, ATTRIBUTE_CXX_LIBRARY, attributes_cxx_library(names));
}

static const struct runtime {
	const char *option, *library, *mismatch_value;
} runtimes[] = {
	{ "/MT", "libcmt", "MT_StaticRelease" },
	{ "/MTd", "libcmtd", "MTd_StaticDebug" },
	{ "/MD", "msvcrt", "MD_DynamicRelease" },
	{ "/MDd", "msvcrtd", "MDd_DynamicDebug" },
};

static bool names_library(struct name file, const char *library)
{
	size_t length = strlen(library);

	return (file.length == length || (file.length == length + strlen(".lib") &&
	                                  strncasecmp(file.text + length, ".lib", 4) == 0)) &&
	       strncasecmp(file.text, library, length) == 0;
}

/* `text` is KEY=VALUE, of which any part may be in quotes. */
static void add_mismatch_check(struct attribute_reading *reading, struct name text)
{
	AUTO_BUF struct buf pair = { 0 };

	for (size_t i = 0; i < text.length; i++)
		buf_add(&pair, text.text + i, text.text[i] != '"');
	const char *equals = strchr(buf_text(&pair), '=');

	if (!equals)
		return;
	struct name key = name_before(name_of_text(buf_text(&pair)), '=');
	struct name value = name_of_text(equals + 1);

	attribute_add_setting(reading, key, value);
	for (size_t i = 0; reading->all && i < COUNT_OF(runtimes); i++)
		if (name_equals(key, NAME("RuntimeLibrary")) &&
		    name_equals(value, name_of_text(runtimes[i].mismatch_value)))
			attribute_add(reading, ATTRIBUTE_RUNTIME, runtimes[i].option);
}

void attribute_add_directives(struct attribute_reading *reading, struct cursor directives)
{
	struct coff_directive directive;
	const char *by_library = "";

	while (coff_next_directive(&directives, &directive)) {
		if (coff_directive_is(&directive, "failifmismatch"))
			add_mismatch_check(reading, directive.value);
		if (!reading->all || !coff_directive_is(&directive, "defaultlib"))
			continue;
		for (size_t i = 0; i < COUNT_OF(runtimes); i++)
			if (names_library(directive.value, runtimes[i].library))
				by_library = runtimes[i].option;
	}
	attribute_add(reading, ATTRIBUTE_RUNTIME, by_library);
}

void attribute_add_minimum_os(struct attribute_reading *reading, unsigned major, unsigned minor,
                              unsigned patch)
{
	if (major && patch)
		attribute_printf(reading, ATTRIBUTE_MINIMUM_OS, "%u.%u.%u", major, minor, patch);
	else if (major)
		attribute_printf(reading, ATTRIBUTE_MINIMUM_OS, "%u.%u", major, minor);
}

void attribute_need_plugin(struct attribute_reading *reading, const char *format)
{
	attribute_add_setting(reading, NAME("LTO format"), name_of_text(format));
}

bool lto_note_section(struct lto_sections *lto, struct name name, struct cursor data)
{
	if (name_starts_with(name, NAME(".gnu.lto_"))) {
		lto->has_gcc = true;
		if (name_starts_with(name, NAME(".gnu.lto_.lto.")))
			lto->gcc_header = data;
		else if (name_equals(name, NAME(".gnu.lto_.opts")))
			lto->gcc_options = name_of(data);
		else if (name_starts_with(name, NAME(".gnu.lto_.symtab")))
			lto->gcc_symbols = name_of(data);
		return true;
	}
	bool for_lto = name_equals(name, NAME(".llvm.lto"));

	if (!for_lto && !name_equals(name, NAME(".llvmbc")) &&
	    !name_equals(name, NAME("__bitcode")) && !name_equals(name, NAME("__bundle")))
		return false;
	/* -fembed-bitcode=marker leaves a section of one byte at most. */
	if (cursor_left(&data) > 1) {
		lto->has_llvm = true;
		lto->llvm_is_for_lto = for_lto;
		lto->llvm = data;
	}
	return true;
}

/* Since GCC 10 a header has the major and minor version, 16 bits each in the byte order of the
 * compiler's host, and then a byte that says whether the object is slim. */
static bool add_gcc_lto(struct attribute_reading *reading, const struct lto_sections *lto,
                        struct name names)
{
	const struct cursor *header = &lto->gcc_header;
	bool big_endian = !peek_le(header, 0, 1);
	bool is_slim = header->end ? peek_le(header, 4, 1) : name_contains(names, "__gnu_lto_slim");
	AUTO_BUF struct buf version = { 0 };
	AUTO_BUF struct buf format = { 0 };

	if (header->end)
		buf_printf(&version, ", version %u.%u", (unsigned)peek(header, 0, 2, big_endian),
		           (unsigned)peek(header, 2, 2, big_endian));
	if (reading->all)
		attribute_printf(reading, ATTRIBUTE_LTO, "GCC %s%s", is_slim ? "slim" : "fat",
		                 buf_text(&version));
	if (!is_slim)
		return false;
	/* GCC reads only its own version. */
	buf_printf(&format, "GCC's%s", version.size ? version.data : ", before version 10");
	attribute_need_plugin(reading, buf_text(&format));
	attribute_add_cxx_library(reading, lto->gcc_symbols);
	/* Other code gets its model from the options of the link. */
	if (name_contains(lto->gcc_options, "'-fPIC'") ||
	    name_contains(lto->gcc_options, "'-fpic'"))
		reading->out->makeup.fit = FIT_SHARED;
	return true;
}

bool attribute_add_lto(struct attribute_reading *reading, const struct lto_sections *lto,
                       struct name names)
{
	AUTO_BUF struct buf version = { 0 };

	if (lto->has_gcc)
		return add_gcc_lto(reading, lto, names);
	if (reading->all && lto->has_llvm) {
		bitcode_describe_version(lto->llvm, &version);
		attribute_printf(reading, ATTRIBUTE_LTO, "LLVM %s%s",
		                 lto->llvm_is_for_lto ? "fat" : "embedded", buf_text(&version));
	} else if (reading->all) {
		attribute_add(reading, ATTRIBUTE_LTO, "none");
	}
	return false;
}
