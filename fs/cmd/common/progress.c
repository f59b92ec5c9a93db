#include "fs/cmd/common/progress.h"

#include "core/base/io.h"
#include "core/base/memory.h"

#include <assert.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <unistd.h>

enum {
	NANOSECONDS = 1000000000,
	REDRAW_NANOSECONDS = NANOSECONDS / 5,
	NO_PERCENTAGE = -1,
};

static struct {
	pthread_mutex_t lock; /* for the terminal, `running` and `width` */
	pthread_cond_t stopped;
	pthread_t thread;
	bool running;
	int width; /* of what is on the screen */
	const char *activity;
	void (*poll)(const void *context); /* or NULL */
	const void *context;
	double began;
	atomic_int percent;
} line = { .lock = PTHREAD_MUTEX_INITIALIZER };

/* Spaces and carriage returns work on every terminal. */
static void erase(void)
{
	if (line.width)
		fprintf(stderr, "\r%*s\r", line.width, "");
	line.width = 0;
}

static bool is_in_background(void)
{
	pid_t foreground = tcgetpgrp(STDERR_FILENO);

	return foreground > 0 && foreground != getpgrp();
}

static void draw(void)
{
	int percent = line.percent;
	AUTO_BUF struct buf text = { 0 };

	if (is_in_background())
		return;
	buf_printf(&text, "%s: %s, %d s", program_invocation_short_name, line.activity,
	           (int)(io_now() - line.began));
	if (percent != NO_PERCENTAGE)
		buf_printf(&text, ", %d%%", percent);
	line.width = (int)max_u64(text.size, (uint64_t)line.width);
	fprintf(stderr, "\r%-*s", line.width, buf_text(&text));
}

/* The other process may be slow to answer, and must not hold up other output. */
static void poll_unlocked(void)
{
	if (!line.poll)
		return;
	pthread_mutex_unlock(&line.lock);
	line.poll(line.context);
	pthread_mutex_lock(&line.lock);
}

static void *keep_drawing(void *unused)
{
	sigset_t all;

	/* interrupt.h needs its signals on the main thread. */
	sigfillset(&all);
	pthread_sigmask(SIG_BLOCK, &all, NULL);
	pthread_mutex_lock(&line.lock);
	for (long pause = NANOSECONDS; line.running; pause = REDRAW_NANOSECONDS) {
		struct timespec due;

		clock_gettime(CLOCK_MONOTONIC, &due);
		due.tv_sec += (due.tv_nsec + pause) / NANOSECONDS;
		due.tv_nsec = (due.tv_nsec + pause) % NANOSECONDS;
		if (pthread_cond_timedwait(&line.stopped, &line.lock, &due) == 0)
			continue;
		poll_unlocked();
		draw();
	}
	erase();
	pthread_mutex_unlock(&line.lock);
	return unused;
}

static void init_monotonic_condition(pthread_cond_t *condition)
{
	pthread_condattr_t attributes;

	pthread_condattr_init(&attributes);
	pthread_condattr_setclock(&attributes, CLOCK_MONOTONIC);
	pthread_cond_init(condition, &attributes);
	pthread_condattr_destroy(&attributes);
}

void progress_start(const char *activity)
{
	progress_start_polled(activity, NULL, NULL);
}

void progress_start_polled(const char *activity, void (*poll)(const void *context),
                           const void *context)
{
	assert(!line.running);
	if (!isatty(STDERR_FILENO))
		return;
	line.activity = activity;
	line.poll = poll;
	line.context = context;
	line.began = io_now();
	line.percent = NO_PERCENTAGE;
	line.running = true;
	init_monotonic_condition(&line.stopped);
	if (pthread_create(&line.thread, NULL, keep_drawing, NULL) != 0)
		line.running = false;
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
	pthread_cond_destroy(&line.stopped);
}

void progress_report(void *unused, uint64_t done, uint64_t total)
{
	(void)unused;
	/* The end of one step says nothing about the next, which may not report at all. */
	if (done < total)
		line.percent = (int)(100.0 * (double)done / (double)total);
	else
		line.percent = NO_PERCENTAGE;
}

void progress_suspend(void)
{
	pthread_mutex_lock(&line.lock);
	erase();
}

void progress_resume(void)
{
	pthread_mutex_unlock(&line.lock);
}
