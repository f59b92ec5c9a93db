/* error.h: the one error type.  The code that finds a fault describes it, callers pass it up, and
 * only a command prints it.  A function that takes an error returns a negative errno on failure.
 * Messages may hold raw bytes from an archive: print them through text.h.
 * The caller owns each error, and nothing here locks. */
#pragma once

#include <errno.h>
#include <stdint.h>

#define MUST_CHECK __attribute__((warn_unused_result))
#define PRINTF_LIKE(format_at, args_at) __attribute__((format(printf, format_at, args_at)))

struct arfs_error {
	int code;       /* positive errno; EBADMSG means damaged input */
	int64_t offset; /* byte of the input at fault, or -1 */
	char msg[1024];
};

/* Where the engine sends what a user should know but that stops nothing. */
struct notifier {
	void (*notice)(void *context, const char *message); /* may be NULL */
	void *context;
};

void error_set(struct arfs_error *err, int code, int64_t offset, const char *format, ...)
        PRINTF_LIKE(4, 5);
void error_set_errno(struct arfs_error *err, const char *format, ...) PRINTF_LIKE(2, 3);
/* Puts "CONTEXT: " in front of the message. */
void error_prefix(struct arfs_error *err, const char *format, ...) PRINTF_LIKE(2, 3);
/* Puts "; ADVICE" after the message. */
void error_advise(struct arfs_error *err, const char *format, ...) PRINTF_LIKE(2, 3);

/* The negative errno.  The trap tells the compiler and the analyzer that it is negative. */
static inline int error_result(const struct arfs_error *err)
{
	int result = -err->code;

	if (result >= 0)
		__builtin_trap();
	return result;
}

/* These fill *err and yield the negative errno, so that failing takes one statement. */
#define arfs_fail(err, code, ...) (error_set(err, code, -1, __VA_ARGS__), error_result(err))
#define arfs_damaged(err, at, ...)                                                                 \
	(error_set(err, EBADMSG, (int64_t)(at), __VA_ARGS__), error_result(err))
/* Takes the code from errno, and appends its text. */
#define arfs_fail_errno(err, ...) (error_set_errno(err, __VA_ARGS__), error_result(err))

/* `to` may be NULL. */
void notify(const struct notifier *to, const char *format, ...) PRINTF_LIKE(2, 3);
