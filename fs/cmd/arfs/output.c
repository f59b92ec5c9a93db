/* output.c: what the subcommands write, and the progress line that shares the terminal with
 * it. A thread draws the line, so it also shows during a sync, a wait for a lock or a daemon's
 * commit. */
#include "fs/cmd/arfs/arfs.h"

#include "core/base/io.h"
#include "core/base/text.h"

#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <unistd.h>

enum {
	NANOSECONDS = 1000000000,
	REDRAW_NANOSECONDS = NANOSECONDS / 5,
	UNKNOWN = -1,
};

static struct {
	pthread_mutex_t lock; /* for the terminal, `running` and `width` */
	pthread_cond_t stopped;
	pthread_t thread;
	bool running;
	int width; /* of what is on the screen */
	const char *activity;
	double began;
	atomic_int percent;
} line = { .lock = PTHREAD_MUTEX_INITIALIZER, .stopped = PTHREAD_COND_INITIALIZER };

/* Spaces and carriage returns work on every terminal. */
static void erase(void)
{
	if (line.width)
		fprintf(stderr, "\r%*s\r", line.width, "");
	line.width = 0;
}

static void draw(void)
{
	pid_t foreground = tcgetpgrp(STDERR_FILENO);
	int percent = line.percent;
	AUTO_BUF struct buf text = { 0 };

	if (foreground > 0 && foreground != getpgrp())
		return;
	buf_printf(&text, "arfs: %s, %d s", line.activity, (int)(io_now() - line.began));
	if (percent != UNKNOWN)
		buf_printf(&text, ", %d%%", percent);
	line.width = (int)max_u64(text.size, (uint64_t)line.width);
	fprintf(stderr, "\r%-*s", line.width, buf_text(&text));
}

static void *keep_drawing(void *unused)
{
	sigset_t all;

	/* See interrupt.h. */
	sigfillset(&all);
	pthread_sigmask(SIG_BLOCK, &all, NULL);
	pthread_mutex_lock(&line.lock);
	for (long pause = NANOSECONDS; line.running; pause = REDRAW_NANOSECONDS) {
		struct timespec due;

		clock_gettime(CLOCK_MONOTONIC, &due);
		due.tv_sec += (due.tv_nsec + pause) / NANOSECONDS;
		due.tv_nsec = (due.tv_nsec + pause) % NANOSECONDS;
		if (pthread_cond_clockwait(&line.stopped, &line.lock, CLOCK_MONOTONIC, &due) != 0)
			draw();
	}
	erase();
	pthread_mutex_unlock(&line.lock);
	return unused;
}

/* The end of one step says nothing about the next, which may not report at all. */
static void take_progress(void *context, uint64_t done, uint64_t total)
{
	(void)context;
	line.percent = done < total ? (int)(100.0 * (double)done / (double)total) : UNKNOWN;
}

static void take_warning(void *file, const char *message)
{
	pthread_mutex_lock(&line.lock);
	erase();
	client_warn(file, message);
	pthread_mutex_unlock(&line.lock);
}

struct arfs_options progress_start(const char *activity, const char *file)
{
	line.activity = activity;
	line.began = io_now();
	line.percent = UNKNOWN;
	line.running = isatty(STDERR_FILENO);
	if (line.running && pthread_create(&line.thread, NULL, keep_drawing, NULL) != 0)
		line.running = false;
	return (struct arfs_options){ .notifier = { take_warning, (void *)file },
		                      .progress = { take_progress, NULL } };
}

void progress_stop(void)
{
	if (!line.running)
		return;
	pthread_mutex_lock(&line.lock);
	line.running = false;
	pthread_cond_signal(&line.stopped);
	pthread_mutex_unlock(&line.lock);
	pthread_join(line.thread, NULL);
}

int output_failure(const char *file, const struct arfs_error *err)
{
	progress_stop();
	client_complain(file, err);
	return EXIT_FAILURE;
}

void output_text(struct buf *text)
{
	pthread_mutex_lock(&line.lock);
	erase();
	fwrite(buf_text(text), 1, text->size, stdout);
	pthread_mutex_unlock(&line.lock);
	buf_truncate(text, 0);
}

void output_add_json_comma(struct buf *out)
{
	if (out->size && !strchr("[{", out->data[out->size - 1]))
		buf_add_text(out, ",");
}

void output_add_json_field(struct buf *out, const char *key, const char *value)
{
	output_add_json_comma(out);
	buf_printf(out, "\"%s\":", key);
	if (value)
		text_add_json(out, value);
	else
		buf_add_text(out, "null");
}
