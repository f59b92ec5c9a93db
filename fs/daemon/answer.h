/* answer.h: composing the answer to a control request, in the form that protocol.h describes. */
#pragma once

#include "core/base/memory.h"

#include <string.h>

static inline void answer_add_string(struct buf *out, const char *text)
{
	buf_add(out, text, strlen(text) + 1);
}

static inline void answer_add_field(struct buf *out, const char *key, const char *value)
{
	answer_add_string(out, key);
	answer_add_string(out, value);
}

static inline void answer_add_number(struct buf *out, const char *key, intmax_t value)
{
	answer_add_string(out, key);
	buf_printf(out, "%jd%c", value, '\0');
}
