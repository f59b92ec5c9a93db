#include "core/base/parallel.h"

#include "core/base/memory.h"

#include <pthread.h>
#include <sched.h>

enum {
	MAX_THREADS = 8
};

void parallel_run(void *(*work)(void *job), void *job, size_t wanted)
{
	pthread_t threads[MAX_THREADS];
	size_t started = 0;
	cpu_set_t cores;

	wanted = min_u64(wanted, MAX_THREADS);
	if (wanted > 1 && sched_getaffinity(0, sizeof cores, &cores) == 0)
		wanted = min_u64(wanted, (uint64_t)CPU_COUNT(&cores));
	while (started + 1 < wanted && pthread_create(&threads[started], NULL, work, job) == 0)
		started++;
	work(job);
	while (started)
		pthread_join(threads[--started], NULL);
}
