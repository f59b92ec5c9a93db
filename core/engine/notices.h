/* notices.h: holding back what the engine has to say while it prepares a commit that nobody has
 * asked for yet, and taking back what has stopped being true.  Threads: as arfs.h. */
#pragma once

#include "core/base/strings.h"
#include "core/model/list.h"

/* A notifier that passes notices on to `user`, which it borrows, unless they are being held. */
struct notifier notices_relay(struct notifier *user);
/* Collects the calling thread's notices in `held`, until a call with NULL. */
void notices_hold(struct strings *held);
/* Passes on the collected notices, and moves them to `given`, unless that is NULL. */
void notices_release(struct strings *held, const struct notifier *user, struct strings *given);
/* A notice about one member starts with its name.  This removes those about the members that
 * `has_changed` picks, and tells `withdrawer`, which may be NULL. */
void notices_drop_stale(struct strings *notices, const struct member_list *list,
                        bool (*has_changed)(const struct entry *e),
                        const struct notifier *withdrawer);
