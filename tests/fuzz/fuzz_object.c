/* fuzz_object.c: any bytes, as a member of any kind. */
#include "core/object/attributes.h"
#include "core/object/object.h"
#include "tests/fuzz/support.h"

#include <sys/mman.h>
#include <unistd.h>

enum {
	MAX_INPUT = 1 << 20,
	FENCE = 1 << 16,
	MAX_GROWTH = 8
};

/* Returns a read-only copy that ends where memory does, and so has any alignment. */
static const uint8_t *fenced_copy(const uint8_t *data, size_t size)
{
	static uint8_t *writable, *fenced;

	if (!writable) {
		int fd = memfd_create("object", MFD_CLOEXEC);

		REQUIRE(fd >= 0 && ftruncate(fd, MAX_INPUT) == 0);
		writable = mmap(NULL, MAX_INPUT, PROT_WRITE, MAP_SHARED, fd, 0);
		fenced = mmap(NULL, MAX_INPUT + FENCE, PROT_NONE, MAP_SHARED, fd, 0);
		REQUIRE(writable != MAP_FAILED && fenced != MAP_FAILED);
		REQUIRE(mprotect(fenced, MAX_INPUT, PROT_READ) == 0);
	}
	memcpy(writable + MAX_INPUT - size, data, size);
	return fenced + MAX_INPUT - size;
}

static void check_names(const struct buf *names, uint32_t count)
{
	struct cursor list = cursor_over(names->data, names->size, 0);

	for (; count; count--) {
		const char *name = cursor_string(&list);

		REQUIRE(name && *name);
	}
	REQUIRE(!cursor_left(&list));
}

/* The definitions among all symbols are exactly the names for the index. */
static void check_symbols(const struct object_report *report)
{
	struct cursor symbols = cursor_over(report->symbols.data, report->symbols.size, 0);
	AUTO_BUF struct buf defined = { 0 };
	struct object_symbol symbol;

	while (object_next_symbol(&symbols, &symbol))
		if (symbol_is_defined(symbol.class) && !symbol.class.implied)
			buf_add(&defined, symbol.name, symbol.length + 1);
	REQUIRE(same_bytes(&defined, &report->names));
}

static void check_attributes(const uint8_t *data, size_t size)
{
	AUTO_ATTRIBUTES struct object_attributes attributes = { 0 };

	attributes_read(cursor_over(data, size, 0), ATTRIBUTES_ALL, &attributes);
	for (struct attribute one = { 0 }; attributes_next(&attributes, &one);)
		REQUIRE(*one.value);
}

static int scan(const uint8_t *data, size_t size, struct object_report *report)
{
	struct arfs_error err;
	int rc = object_scan(cursor_over(data, size, 0), report, &err);

	REQUIRE(report->traits.kind ==
	        object_identify(cursor_over(data, min_u64(size, OBJECT_MAGIC_SIZE), 0)));
	if (rc < 0) {
		REQUIRE(report->traits.kind != OBJECT_NONE);
		REQUIRE(rc == -ENOTSUP || (rc == -EBADMSG && (uint64_t)err.offset <= size));
	}
	if (rc == -EBADMSG || report->traits.kind == OBJECT_NONE)
		REQUIRE(report->count == 0);
	REQUIRE(report->names.size <= size * MAX_GROWTH);
	check_names(&report->names, report->count);
	check_names(&report->optional_names, report->optional);
	return rc;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct object_report first = { 0 }, second = { .want_strength = true };
	struct object_report third = { .want_symbols = true, .want_locals = true };
	struct object_report exports = { .want_symbols = true, .want_exports = true };

	if (size > MAX_INPUT)
		return -1;
	REQUIRE(scan(data, size, &first) == scan(fenced_copy(data, size), size, &second));
	REQUIRE(same_bytes(&first.names, &second.names));
	/* This one also reads the names of references, so it may meet damage that the others do
	 * not. */
	if (scan(data, size, &third) == 0)
		REQUIRE(same_bytes(&first.names, &third.names));
	check_symbols(&third);
	scan(data, size, &exports);
	check_symbols(&exports);
	check_attributes(data, size);
	uint32_t required = first.count - first.optional;

	object_omit(&first, object_optional_sorts(&first));
	check_names(&first.names, required);
	object_report_free(&exports);
	object_report_free(&third);
	object_report_free(&first);
	object_report_free(&second);
	return 0;
}
