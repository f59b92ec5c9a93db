#include "core/engine/notices.h"

/* For each thread, because readers go on, and are told at once, while one thread prepares. */
static _Thread_local struct strings *holding;

static void relay(void *user, const char *message)
{
	if (holding)
		strings_add(holding, message);
	else
		notify(user, "%s", message);
}

struct notifier notices_relay(struct notifier *user)
{
	return (struct notifier){ relay, user };
}

void notices_hold(struct strings *held)
{
	holding = held;
}

void notices_release(struct strings *held, const struct notifier *user)
{
	for (size_t i = 0; i < held->count; i++)
		notify(user, "%s", held->items[i]);
	strings_free(held);
}
