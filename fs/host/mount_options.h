/* mount_options.h: a list of mount options as mount(8) reads it, through libmount.  Any thread may
 * call. */
#pragma once

#include "core/base/error.h"
#include "core/base/strings.h"

#include <stdbool.h>

/* Adds each option of the list as NAME or NAME=VALUE.  A value in quotes may hold commas. */
MUST_CHECK int mount_options_split(const char *list, struct strings *out, struct arfs_error *err);
/* Is the option meant for mount(8) or systemd, or does it make no difference to a mount that is
 * always nosuid and nodev, and keeps no access times? */
bool mount_option_can_be_ignored(const char *option);
