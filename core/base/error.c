#include "core/base/error.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

enum {
	REASON_ROOM = 128 /* kept free for the text of an errno, however long a name is */
};

static void append(struct arfs_error *err, const char *text)
{
	size_t used = strlen(err->msg);

	snprintf(err->msg + used, sizeof err->msg - used, ": %s", text);
}

void error_set(struct arfs_error *err, int code, int64_t offset, const char *format, ...)
{
	va_list args;

	err->code = code > 0 ? code : EIO;
	err->offset = offset;
	va_start(args, format);
	vsnprintf(err->msg, sizeof err->msg, format, args);
	va_end(args);
}

void error_set_errno(struct arfs_error *err, const char *format, ...)
{
	va_list args;

	err->code = errno > 0 ? errno : EIO;
	err->offset = -1;
	va_start(args, format);
	vsnprintf(err->msg, sizeof err->msg - REASON_ROOM, format, args);
	va_end(args);
	/* For a code that the kernel returns, both glibc and musl give a constant string. */
	append(err, strerror(err->code));
}

void error_prefix(struct arfs_error *err, const char *format, ...)
{
	struct arfs_error inner = *err;
	va_list args;

	va_start(args, format);
	vsnprintf(err->msg, sizeof err->msg / 2, format, args);
	va_end(args);
	append(err, inner.msg);
}

void error_advise(struct arfs_error *err, const char *format, ...)
{
	size_t length = strlen(err->msg);
	va_list args;

	if (length + sizeof "; " > sizeof err->msg)
		return;
	char *end = stpcpy(err->msg + length, "; ");

	va_start(args, format);
	vsnprintf(end, (size_t)(err->msg + sizeof err->msg - end), format, args);
	va_end(args);
}

void notify(const struct notifier *to, const char *format, ...)
{
	char message[2048];
	va_list args;

	if (!to || !to->notice)
		return;
	va_start(args, format);
	vsnprintf(message, sizeof message, format, args);
	va_end(args);
	to->notice(to->context, message);
}
