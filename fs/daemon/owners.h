/* owners.h: which of a package's owners a mount can show as they are stored. */
#pragma once

#include "core/vfs/vfs.h"
#include "fs/daemon/settings.h"

/* Fills in options->users and options->groups. */
void owners_choose_view(const struct settings *s, struct vfs_options *options);
