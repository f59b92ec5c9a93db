/* deb.h: what the members of a package are, by their names.  Any thread may call. */
#pragma once

#include "core/codec/codec.h"

/* In the order that dpkg wants. */
enum deb_role {
	DEB_VERSION, /* debian-binary */
	DEB_CONTROL, /* control.tar, alone or with a codec's suffix */
	DEB_DATA,    /* data.tar, likewise */
	DEB_OTHER,
};

enum deb_role deb_role_of(const char *member_name);
/* Has debsigs or dpkg-sig added this member? */
bool deb_is_signature(const char *member_name);
/* Is a package of this file name for opkg, and not for dpkg? */
bool deb_is_for_opkg(const char *file_name);
/* Does that installer look for the part under this codec's suffix?  NULL stands for a plain tar. */
bool deb_takes_codec(bool is_for_opkg, enum deb_role part, const struct codec *codec);
