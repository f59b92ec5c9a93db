#include "fs/daemon/log.h"

#include "core/base/text.h"
#include "fs/daemon/answer.h"

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <syslog.h>
#include <time.h>

enum {
	KEPT = 1000,
	KEPT_REFUSALS = 10,
};

struct refusal {
	const char *operation;
	char *path;
	struct arfs_error why;
	time_t time;
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static const char *archive_name;
static bool to_syslog;
static char *kept[KEPT];    /* NULL for one that was withdrawn */
static size_t count, shown; /* of all warnings, and of those that a user has seen */
static struct refusal refusals[KEPT_REFUSALS];
static size_t refusal_count;

void log_name_archive(const char *archive)
{
	archive_name = archive;
}

void log_start_syslog(void)
{
	pthread_mutex_lock(&lock);
	openlog("arfs", LOG_PID, LOG_DAEMON);
	to_syslog = true;
	shown = count;
	pthread_mutex_unlock(&lock);
}

static void emit(int priority, const struct arfs_error *what)
{
	AUTO_BUF struct buf line = { 0 };

	text_add_error(&line, archive_name, what);
	pthread_mutex_lock(&lock);
	fprintf(stderr, "mount.arfs: %s\n", buf_text(&line));
	if (to_syslog)
		syslog(priority, "%s", buf_text(&line));
	pthread_mutex_unlock(&lock);
}

void log_error(const struct arfs_error *err)
{
	emit(LOG_ERR, err);
}

void log_warning(void *unused, const char *message)
{
	struct arfs_error what;

	(void)unused;
	error_set(&what, 0, -1, "%s", message);
	emit(LOG_WARNING, &what);
	pthread_mutex_lock(&lock);
	free(kept[count % KEPT]);
	kept[count++ % KEPT] = xstrdup(message);
	pthread_mutex_unlock(&lock);
}

void log_withdraw_warning(void *unused, const char *message)
{
	(void)unused;
	pthread_mutex_lock(&lock);
	for (size_t i = 0; i < KEPT; i++) {
		if (kept[i] && strcmp(kept[i], message) == 0) {
			free(kept[i]);
			kept[i] = NULL;
		}
	}
	pthread_mutex_unlock(&lock);
}

/* The caller holds the lock. */
static bool repeats_last_refusal(const char *operation, const char *path,
                                 const struct arfs_error *why)
{
	if (!refusal_count)
		return false;
	const struct refusal *last = &refusals[(refusal_count - 1) % KEPT_REFUSALS];

	return strcmp(last->operation, operation) == 0 && strcmp(last->path, path) == 0 &&
	       strcmp(last->why.msg, why->msg) == 0;
}

void log_refusal(const char *operation, const char *path, const struct arfs_error *why)
{
	struct arfs_error line = *why;

	if (!*path)
		path = ".";
	pthread_mutex_lock(&lock);
	bool is_new = !repeats_last_refusal(operation, path, why);

	refusal_count += is_new;
	struct refusal *slot = &refusals[(refusal_count - 1) % KEPT_REFUSALS];

	free(slot->path);
	*slot = (struct refusal){ operation, xstrdup(path), *why, time(NULL) };
	pthread_mutex_unlock(&lock);
	/* The path is cut, so that the message has room for the reason. */
	error_prefix(&line, "cannot %s %.300s", operation, path);
	if (is_new)
		log_error(&line);
}

void log_add_refusals(struct buf *out)
{
	pthread_mutex_lock(&lock);
	for (size_t i = refusal_count - min_u64(refusal_count, KEPT_REFUSALS); i < refusal_count;
	     i++) {
		const struct refusal *r = &refusals[i % KEPT_REFUSALS];

		answer_add_field(out, "refusal", r->operation);
		answer_add_field(out, "refusal_path", r->path);
		answer_add_number(out, "refusal_errno", r->why.code);
		answer_add_number(out, "refusal_time", r->time);
		answer_add_field(out, "refusal_reason", r->why.msg);
	}
	pthread_mutex_unlock(&lock);
}

/* The caller holds the lock. */
static void add_warnings_from(struct buf *out, size_t first)
{
	size_t oldest = count - min_u64(count - first, KEPT);

	if (oldest > first) {
		AUTO_FREE char *lost =
		        xasprintf("%zu earlier warnings are in syslog", oldest - first);

		answer_add_field(out, "warning", lost);
	}
	for (size_t i = oldest; i < count; i++)
		if (kept[i % KEPT])
			answer_add_field(out, "warning", kept[i % KEPT]);
}

void log_add_warnings(struct buf *out)
{
	pthread_mutex_lock(&lock);
	add_warnings_from(out, 0);
	pthread_mutex_unlock(&lock);
}

void log_hand_over_warnings(struct buf *out)
{
	pthread_mutex_lock(&lock);
	add_warnings_from(out, shown);
	shown = count;
	pthread_mutex_unlock(&lock);
}
