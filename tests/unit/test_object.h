/* test_object.h: what the tests of core/object share.  They build their objects by hand; those of
 * real compilers are in tests/e2e/formats/objects.bats. */
#pragma once

#include "core/object/object.h"
#include "tests/big_endian.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stdlib.h>

#include <cmocka.h>

#define ADD_BYTES(b, literal) buf_add(b, literal, sizeof(literal) - 1)

/* Where the object is said to lie in its archive. */
enum {
	ORIGIN = 1000
};

/* A copy of exactly the right size shows the sanitizers any read past the end. */
static inline int scan_copy(const struct buf *object, size_t size, struct object_report *report,
                            struct arfs_error *err)
{
	AUTO_FREE void *copy = memcpy(xmalloc(size), object->data, size);

	return object_scan(cursor_over(copy, size, ORIGIN), report, err);
}

static inline void assert_names(struct buf *names, uint32_t count, const char *expected)
{
	for (size_t i = 0; i < names->size; i++) {
		if (!names->data[i]) {
			names->data[i] = i + 1 < names->size ? ' ' : '\0';
			count--;
		}
	}
	assert_string_equal(buf_text(names), expected);
	assert_int_equal(count, 0);
}

static inline void assert_strong(const struct object_report *report, const char *expected)
{
	struct cursor symbols = cursor_over(report->symbols.data, report->symbols.size, 0);
	AUTO_BUF struct buf names = { 0 };
	struct object_symbol symbol;

	while (object_next_symbol(&symbols, &symbol))
		if (symbol.class.binding == SYMBOL_STRONG && !symbol.class.optional)
			buf_printf(&names, "%s%s", names.size ? " " : "", symbol.name);
	assert_string_equal(buf_text(&names), expected);
}

/* `all` and `strong` are names with spaces between them. */
static inline struct object_traits assert_defines(const struct buf *object, const char *all,
                                                  const char *strong)
{
	struct object_report report = { .want_strength = true };
	struct arfs_error err;

	if (scan_copy(object, object->size, &report, &err) < 0)
		fail_msg("%s", err.msg);
	assert_names(&report.names, report.count, all);
	assert_strong(&report, strong);
	object_report_free(&report);
	return report.traits;
}

static inline int64_t assert_fails(const struct buf *object, enum object_kind kind, int code,
                                   const char *message)
{
	struct object_report report = { 0 };
	struct arfs_error err = { 0 };

	assert_int_equal(scan_copy(object, object->size, &report, &err), -code);
	if (!strstr(err.msg, message))
		fail_msg("expected \"%s\" in \"%s\"", message, err.msg);
	assert_int_equal(report.traits.kind, kind);
	assert_int_equal(report.count, 0);
	assert_int_equal(report.names.size, 0);
	object_report_free(&report);
	return err.offset - ORIGIN;
}

/* Returns the offset of the damage within the object. */
static inline int64_t assert_refused(const struct buf *object, enum object_kind kind,
                                     const char *message)
{
	return assert_fails(object, kind, EBADMSG, message);
}

/* Half a copy must never pass for an object with only some of its symbols. */
static inline void assert_all_or_nothing_when_cut(const struct buf *object)
{
	struct object_report report = { 0 };
	struct arfs_error err;

	assert_int_equal(scan_copy(object, object->size, &report, &err), 0);
	uint32_t whole = report.count;

	for (size_t size = 0; size < object->size; size++) {
		int rc = scan_copy(object, size, &report, &err);

		assert_true(report.count == 0 || (rc == 0 && report.count == whole));
		if (rc < 0)
			assert_in_range(err.offset, ORIGIN, ORIGIN + size);
	}
	object_report_free(&report);
}

static inline void add_uint(struct buf *b, uint64_t value, unsigned width, bool big_endian)
{
	(big_endian ? buf_add_be : buf_add_le)(b, value, width);
}

/* Returns where the string starts. */
static inline uint32_t add_string(struct buf *b, const char *text)
{
	size_t at = b->size;

	buf_add(b, text, strlen(text) + 1);
	return (uint32_t)at;
}
