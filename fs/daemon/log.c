#include "fs/daemon/log.h"

#include "core/base/text.h"

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <syslog.h>

enum {
	KEPT = 1000
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static const char *archive_name;
static bool to_syslog;
static char *kept[KEPT];
static size_t count, shown; /* of all warnings, and of those that a user has seen */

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

static void add_warning(struct buf *out, const char *message)
{
	buf_add(out, "warning", sizeof "warning");
	buf_add(out, message, strlen(message) + 1);
}

/* The caller holds the lock. */
static void add_warnings_from(struct buf *out, size_t first)
{
	size_t oldest = count - min_u64(count - first, KEPT);

	if (oldest > first) {
		AUTO_FREE char *lost =
		        xasprintf("%zu earlier warnings are in syslog", oldest - first);

		add_warning(out, lost);
	}
	for (size_t i = oldest; i < count; i++)
		add_warning(out, kept[i % KEPT]);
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
