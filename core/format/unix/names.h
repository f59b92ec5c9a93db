/* names.h: how one name is spelled in its header (U1), and which names are refused.
 * These are pure functions of a name and a style. */
#pragma once

#include "core/format/unix/style.h"

/* The name of a BSD index of this kind, such as "__.SYMDEF SORTED". */
const char *name_of_ranlib_index(bool is_64bit, bool sorted);
bool name_is_ranlib_index(const char *name);
bool name_is_hash_index(const char *name, size_t length);

/* Stored in this form, would the name be read as itself? */
bool name_reads_back(const struct style *style, enum name_form form, const char *name,
                     size_t length);
/* The form in which the member's name is written, or FORM_NONE if the dialect has none for it. */
enum name_form name_form_of(const struct style *style, const struct member *m);
/* The n of "#1/n", for a header at offset `at`. */
size_t name_inline_size(const struct style *style, const struct member *m, uint64_t at);
/* The n that Apple's tools give a name of this length. */
size_t name_apple_size(size_t length);
/* Would GNU ar leave a slash in the last byte of a thin member's name field? */
bool name_gets_stray_slash(const char *name);

/* These two always fail: for a name with no form, and for one that readers take for an index. */
MUST_CHECK int name_refuse(const struct library *lib, const char *name, struct arfs_error *err);
MUST_CHECK int name_refuse_as_index(const char *name, struct arfs_error *err);

/* For struct family. */
MUST_CHECK int unix_check_name(const struct library *lib, const char *name, struct arfs_error *err);
void unix_list_long_names(const struct library *lib, const struct write_request *request,
                          name_visitor *visit, void *context);
