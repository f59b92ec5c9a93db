/* notices.h: holding back what the engine has to say while it prepares a commit that nobody has
 * asked for yet.  Threads: as arfs.h. */
#pragma once

#include "core/base/error.h"
#include "core/base/strings.h"

/* A notifier that passes notices on to `user`, which it borrows, unless they are being held. */
struct notifier notices_relay(struct notifier *user);
/* Collects the calling thread's notices in `held`, until a call with NULL. */
void notices_hold(struct strings *held);
/* Passes on the collected notices, and empties the list. */
void notices_release(struct strings *held, const struct notifier *user);
