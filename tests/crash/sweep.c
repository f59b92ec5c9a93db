/* sweep.c: stops each scenario at every system call that changes a file, in every way, and has the
 * judge look at what is left.  Prints TAP.
 *
 *   sweep DIRECTORY [SCENARIO...]    DIRECTORY is an empty one to work in
 *   sweep --first DIRECTORY          looks only for a first failure, as quickly as it can */
#include "core/engine/private.h"
#include "tests/crash/disk.h"
#include "tests/crash/judge.h"
#include "tests/crash/shims.h"

#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
	CHANCE_CUTS = 12
};

/* The states that may be found. */
struct promise {
	state_set after_kill, after_cut, published;
	bool has_synced;   /* until then a file that came unsynced is its writer's affair */
	bool may_mismatch; /* the copy of the archive could not be made */
};

struct left_over {
	struct image image;
	struct promise promise;
};

struct totals {
	long kills, cuts, failures, in_recovery, outcomes, recoveries;
};

struct sweep {
	const struct scenario *scenario;
	const char *directory;
	struct judge judge;
	struct table seen; /* of hashes: a disk with a promise is looked at once */
	struct totals *totals;
	struct left_over *left; /* what power cuts have left, for sweeps of their recovery */
	size_t left_count, left_capacity;
	long calls; /* of a run without faults */
	bool quick, failed;
	/* Of the run in hand. */
	struct promise promise;
	size_t step;
	bool recovering;
};

static const char *const fault_names[] = {
	"no fault",      "a kill", "EIO", "lasting EIO", "ENOSPC", "pages lost in a sync",
	"a short write",
};

static void complain(struct sweep *s, const char *when, const char *what)
{
	if (!s->failed)
		printf("# %s: %s at call %ld (%s), step %zu%s, with %s at call %ld: %s\n",
		       s->scenario->name, when, shims.calls, shims.call ? shims.call : "none",
		       s->step, s->recovering ? " and then in recovery" : "",
		       fault_names[shims.fault], shims.fault_at, what);
	s->failed = true;
}

static bool is_same_hash(const void *item, const void *key)
{
	return *(const uint64_t *)item == *(const uint64_t *)key;
}

static bool is_new(struct sweep *s, uint64_t hash)
{
	const struct promise *p = &s->promise;
	const uint64_t parts[] = { p->after_kill, p->after_cut, p->published, p->may_mismatch };

	hash = hash_bytes(parts, sizeof parts, hash);
	if (table_find(&s->seen, hash, is_same_hash, &hash))
		return false;
	table_add(&s->seen, hash,
	          memcpy(arena_alloc(&s->judge.arena, sizeof hash), &hash, sizeof hash));
	return true;
}

static void check(struct sweep *s, const struct image *image, const char *when, state_set allowed)
{
	const struct verdict *v = judge_image(&s->judge, image);
	/* A new archive's name may be lost and its journal's kept, before either is synced. */
	bool never_was =
	        s->scenario->wrapping == MISSING && (s->promise.after_cut & v->published & 1);

	s->totals->outcomes++;
	if (v->fault)
		complain(s, when, v->fault);
	else if (!(v->published & s->promise.published))
		complain(s, when, "the archive is neither the old one nor the new");
	else if (v->refused && !s->promise.may_mismatch && !never_was)
		complain(s, when, "the journal does not fit the archive");
	else if (!v->refused && !(v->recovered & allowed))
		complain(s, when, "recovery loses an acknowledged edit, or makes one up");
}

static void keep_for_recovery(struct sweep *s, const struct image *image)
{
	struct promise promise = s->promise;

	promise.after_kill = promise.after_cut;
	s->left = array_grow(s->left, s->left_count, &s->left_capacity, sizeof *s->left);
	s->left[s->left_count++] = (struct left_over){ image_copy(image), promise };
}

/* Kills the process and cuts the power, here and now, in the model. */
static void stop_here(struct sweep *s)
{
	bool undisturbed = shims.fault == FAULT_NONE && !s->recovering;

	if (s->failed || !is_new(s, disk_hash()))
		return;
	AUTO_IMAGE struct image killed = disk_after_kill();
	unsigned cuts = disk_plain_cuts() + (undisturbed && !s->quick ? CHANCE_CUTS : 0);

	check(s, &killed, "a kill", s->promise.after_kill);
	for (unsigned i = 0; i < cuts && (s->promise.has_synced || !s->scenario->unsynced); i++) {
		AUTO_IMAGE struct image cut = disk_after_cut(i);
		size_t known = s->judge.verdicts.count;

		check(s, &cut, "a power cut", s->promise.after_cut);
		if (undisturbed && s->judge.verdicts.count > known &&
		    image_find(&cut, SIDECAR_NAME "/" SIDECAR_LOG))
			keep_for_recovery(s, &cut);
	}
}

static void before_call(void *context)
{
	struct sweep *s = context;

	if (shims.fault == FAULT_EVICT && shims.struck)
		s->promise.after_kill = s->promise.after_cut;
	if (shims.fault == FAULT_NONE && !s->recovering) {
		s->totals->kills++;
		s->totals->cuts++;
	} else if (s->recovering && (shims.fault == FAULT_NONE || shims.fault == FAULT_KILL)) {
		s->totals->in_recovery++;
	} else if (!shims.struck || shims.fault == FAULT_KILL) {
		return;
	}
	stop_here(s);
}

static void begin_run(struct sweep *s, const struct image *image, struct promise promise,
                      enum fault fault, long at)
{
	const struct scenario *scenario = s->scenario;

	disk_start(s->directory, image, image == &s->judge.states[0] ? scenario->unsynced : NULL);
	s->promise = promise;
	s->step = 0;
	s->recovering = false;
	shims = (struct shims){
		.modelled = true,
		.plain = scenario->plain,
		.scarce = scenario->scarce,
		.fault = fault,
		.fault_at = at,
		.before_call = before_call,
		.context = s,
	};
}

/* A call that went round the shims would show here. */
static void end_run(struct sweep *s)
{
	AUTO_IMAGE struct image real = image_read(s->directory);
	AUTO_IMAGE struct image modelled = disk_after_kill();
	bool could_tidy = shims.fault != FAULT_EIO && shims.fault != FAULT_BROKEN;

	if (image_hash(&real) != image_hash(&modelled))
		complain(s, "the end", "the model differs from the real directory");
	if (could_tidy && image_find(&real, SIDECAR_NAME) && !s->promise.may_mismatch)
		complain(s, "the end", "the journal's directory is left");
	s->totals->failures += shims.struck && shims.fault != FAULT_KILL;
	shims.modelled = false;
	disk_stop();
}

/* Returns true if the work failed as it should have, and is to be tried again. */
static bool has_failed(struct sweep *s, int rc, bool was_struck, const struct arfs_error *err)
{
	bool expected = shims.struck && !was_struck && shims.fault != FAULT_SHORT;

	shims_heal();
	if (rc < 0 && (!expected || rc != (shims.fault == FAULT_FULL ? -ENOSPC : -EIO)))
		complain(s, "a failure", err->msg);
	if (rc < 0)
		stop_here(s);
	return rc < 0 && !s->failed;
}

static void run_recovery(struct sweep *s)
{
	struct promise *p = &s->promise;
	struct arfs_error err;
	bool was_struck;
	int rc;

	s->recovering = true;
	p->published |= p->after_kill;
	do {
		was_struck = shims.struck;
		rc = recover(s->directory, &err);
		/* The judge has found that this is as it should be. */
		if (rc == -ESTALE && (p->may_mismatch || s->scenario->wrapping == MISSING)) {
			p->may_mismatch = true;
			return;
		}
	} while (has_failed(s, rc, was_struck, &err));
	AUTO_IMAGE struct image done = disk_after_kill();

	p->after_cut = p->after_kill &= judge_image(&s->judge, &done)->recovered;
	/* With no edits nothing has been synced, not even the name of a new archive. */
	if (s->scenario->wrapping == MISSING && (p->after_cut & 2))
		p->after_cut |= 1;
	stop_here(s);
}

static bool publishes(enum verb verb)
{
	return verb == COMMIT || verb == LAST_COMMIT || verb >= REWRITE;
}

static state_set state_published(const struct step *step, state_set own)
{
	return step->verb == COMMIT && step->number ? (state_set)1 << step->number : own;
}

static void acknowledge(struct sweep *s, const struct player *player, const struct step *step)
{
	const enum verb verb = step->verb;
	state_set now = (state_set)1 << s->step;
	struct promise *p = &s->promise;

	/* A removal on a full disk waits in memory, and the daemon says so. */
	if (!journal_has_waiting(vfs_archive(player->vfs)->journal))
		p->after_kill = now;
	if (publishes(verb))
		p->published = state_published(step, now);
	if (publishes(verb) || verb == SYNC || verb == DISCARD) {
		p->after_cut = now;
		p->has_synced = true;
	}
}

/* The edits that were not synced may be gone, but what took their place must not be committed. */
static bool finish_after_loss(struct sweep *s, struct player *player)
{
	struct promise *p = &s->promise;
	struct arfs_error err;

	p->after_kill = p->after_cut;
	p->published |= p->after_cut;
	if (player_finish(player, &err) < 0 && err.code != EIO)
		complain(s, "the last commit", err.msg);
	return false;
}

/* Returns false if the run ends here. */
static bool run_step(struct sweep *s, struct player *player, const struct step *step)
{
	state_set next = (state_set)1 << ++s->step;
	struct promise *p = &s->promise;
	bool saves_copy = step->verb == YIELD || (player->has_holder && step[-1].verb == KEEP_OPEN);
	bool was_struck, struck_before = shims.struck;
	struct arfs_error err;
	int rc;

	p->after_kill |= next;
	p->after_cut |= next;
	p->published |=
	        publishes(step->verb) || step->verb == MOUNT ? state_published(step, next) : 0;
	do {
		was_struck = shims.struck;
		rc = player_step(player, step, &err);
		/* A file that was open during a failed sync is refused, and written anew. */
		if (rc == -EIO && was_struck && step->verb == FINISH)
			rc = player_step(player, step, &err);
		if (shims.struck && shims.fault == FAULT_KILL)
			return false;
		if (shims.struck && shims.fault == FAULT_EVICT)
			return finish_after_loss(s, player);
	} while (has_failed(s, rc, was_struck, &err));
	if (s->failed)
		return false;
	p->may_mismatch |=
	        saves_copy && shims.struck && !struck_before && shims.fault != FAULT_SHORT;
	acknowledge(s, player, step);
	if (shims.struck || shims.fault == FAULT_NONE)
		stop_here(s);
	/* With no copy anywhere, the other writer takes the unchanged members with it. */
	return step->verb != YIELD || !p->may_mismatch ||
	       guard_has_snapshot(vfs_archive(player->vfs)->guard);
}

static void run(struct sweep *s, enum fault fault, long at)
{
	struct player player = { s->scenario, .directory = s->directory };
	const struct step *step = s->scenario->steps;

	begin_run(s, &s->judge.states[0], (struct promise){ 1, 1, .published = 1 }, fault, at);
	while (step->verb != END && run_step(s, &player, step))
		step++;
	player_close(&player);
	shims_heal();
	if (fault == FAULT_KILL || fault == FAULT_EVICT)
		run_recovery(s);
	end_run(s);
}

static void sweep_crashes(struct sweep *s)
{
	run(s, FAULT_NONE, 0);
	s->calls = shims.calls;
}

/* What an unsynced file loses in a failed sync, its writer alone could write again. */
static void sweep_failures(struct sweep *s)
{
	for (enum fault f = FAULT_EIO; f <= FAULT_SHORT && !s->scenario->unsynced; f++)
		for (long at = 1; at <= s->calls && !s->failed; at++)
			run(s, f, at);
}

static long recover_left_over(struct sweep *s, const struct left_over *left, enum fault fault,
                              long at)
{
	begin_run(s, &left->image, left->promise, fault, at);
	run_recovery(s);
	end_run(s);
	return shims.calls;
}

/* After a kill, recovery meets files that are not yet durable.  After a power cut it meets torn
 * ones, and for some of those each of its calls fails as well. */
static void sweep_recoveries(struct sweep *s)
{
	enum {
		FAILING_SHARE = 16
	};

	for (long at = 1; at <= s->calls && !s->failed; at++)
		run(s, FAULT_KILL, at);
	for (size_t i = 0; i < s->left_count && !s->failed && !s->quick; i++) {
		long calls = recover_left_over(s, &s->left[i], FAULT_NONE, 0);

		for (long at = 1; at <= calls && i % FAILING_SHARE == 0; at++) {
			recover_left_over(s, &s->left[i], FAULT_EIO, at);
			recover_left_over(s, &s->left[i], FAULT_FULL, at);
		}
	}
}

static bool sweep(struct sweep s, const char *judges_directory, size_t phase_count)
{
	static void (*const phases[])(struct sweep *) = { sweep_crashes, sweep_recoveries,
		                                          sweep_failures };

	judge_start(&s.judge, s.scenario, judges_directory);
	for (size_t i = 0; i < phase_count && i < COUNT_OF(phases) && !s.failed; i++)
		phases[i](&s);
	s.totals->recoveries += (long)s.judge.verdicts.count;
	while (s.left_count)
		image_free(&s.left[--s.left_count].image);
	free(s.left);
	table_free(&s.seen);
	judge_free(&s.judge);
	shims = (struct shims){ 0 };
	return !s.failed;
}

static bool is_chosen(const struct scenario *s, char **names)
{
	for (char **name = names; *name; name++)
		if (strcmp(*name, s->name) == 0)
			return true;
	return !*names;
}

static bool is_swept(const struct dialect *dialect)
{
	const struct scenario *s = scenarios;

	while (s->name && dialect_named(s->dialect) != dialect)
		s++;
	return s->name;
}

static int sweep_all(struct sweep s, const char *judges_directory, char **names)
{
	const struct totals *t = s.totals;
	bool all_good = true;

	for (const struct dialect *const *d = dialects; *d; d++)
		if (!is_swept(*d)) {
			printf("not ok - no scenario has the dialect %s\n", (*d)->name);
			all_good = false;
		}
	for (s.scenario = scenarios; s.scenario->name; s.scenario++) {
		if (!is_chosen(s.scenario, names))
			continue;
		bool good = sweep(s, judges_directory, SIZE_MAX);

		printf("%s - %s\n", good ? "ok" : "not ok", s.scenario->name);
		all_good &= good;
	}
	printf("# %ld points: %ld kills, %ld power cuts, %ld failed calls, %ld stops in recovery\n"
	       "# %ld outcomes judged, %ld of them different\n",
	       t->kills + t->cuts + t->failures + t->in_recovery, t->kills, t->cuts, t->failures,
	       t->in_recovery, t->outcomes, t->recoveries);
	return all_good ? EXIT_SUCCESS : EXIT_FAILURE;
}

static int find_first_failure(struct sweep s, const char *judges_directory)
{
	for (size_t phases = 1; phases <= 3; phases++)
		for (s.scenario = scenarios; s.scenario->name; s.scenario++)
			if (!sweep(s, judges_directory, phases))
				return EXIT_FAILURE;
	return EXIT_SUCCESS;
}

int main(int argc, char **argv)
{
	bool quick = argc > 1 && strcmp(argv[1], "--first") == 0;
	struct totals totals = { 0 };

	if (argc < 2 + quick) {
		fputs("usage: sweep DIRECTORY [SCENARIO...], or sweep --first DIRECTORY\n", stderr);
		return 2;
	}
	const char *top = argv[1 + quick];
	AUTO_FREE char *live = xasprintf("%s/live", top);
	AUTO_FREE char *judged = xasprintf("%s/judged", top);
	AUTO_FREE char *epoch = xasprintf("%d", IMAGE_TIME);
	struct sweep s = { .directory = live, .totals = &totals, .quick = quick };

	umask(022);
	NEED(mkdir(live, 0700));
	NEED(mkdir(judged, 0700));
	setenv("TMPDIR", top, 1);
	setenv("SOURCE_DATE_EPOCH", epoch, 1);
	signal(SIGIO, SIG_IGN);
	setvbuf(stdout, NULL, _IOLBF, 0);
	return quick ? find_first_failure(s, judged) : sweep_all(s, judged, argv + 2);
}
