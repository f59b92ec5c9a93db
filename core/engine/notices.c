#include "core/engine/notices.h"

#include "core/base/hash.h"

#include <stdlib.h>
#include <string.h>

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

void notices_release(struct strings *held, const struct notifier *user, struct strings *given)
{
	/* `user` may be another archive's relay, which adds to `held`. */
	AUTO_STRINGS struct strings all = *held;

	*held = (struct strings){ 0 };
	for (size_t i = 0; i < all.count; i++) {
		notify(user, "%s", all.items[i]);
		if (given)
			strings_add(given, all.items[i]);
	}
}

static uint64_t hash_first_word(const char *text)
{
	return hash_bytes(text, strcspn(text, " :"), 0);
}

static bool is_subject(const void *entry, const void *notice)
{
	const char *name = ((const struct entry *)entry)->member.name, *text = notice;
	const size_t length = strlen(name);

	return strncmp(text, name, length) == 0 && (text[length] == ' ' || text[length] == ':');
}

void notices_drop_stale(struct strings *notices, const struct member_list *list,
                        bool (*has_changed)(const struct entry *e),
                        const struct notifier *withdrawer)
{
	struct table changed = { 0 };
	size_t kept = 0;

	for (size_t i = 0; notices->count && i < list_slice_count(list); i++)
		for_each_position(e, list_slice(list, i))
			if (has_changed(e))
				table_add(&changed, hash_first_word(e->member.name), (void *)e);
	for (size_t i = 0; i < notices->count; i++) {
		char *notice = notices->items[i];

		if (table_find(&changed, hash_first_word(notice), is_subject, notice)) {
			notify(withdrawer, "%s", notice);
			free(notice);
		} else {
			notices->items[kept++] = notice;
		}
	}
	notices->count = kept;
	table_free(&changed);
}
