#include "fs/daemon/opened.h"

#include <pthread.h>
#include <stdlib.h>

struct opened {
	struct opened *prev, *next;
	uint64_t bytes[];
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct opened ring = { &ring, &ring };

void *opened_new(size_t size)
{
	struct opened *o = xcalloc(1, sizeof *o + size);

	pthread_mutex_lock(&lock);
	o->prev = &ring;
	o->next = ring.next;
	ring.next = o->next->prev = o;
	pthread_mutex_unlock(&lock);
	return o->bytes;
}

void opened_free(void *block)
{
	struct opened *o = CONTAINER_OF(block, struct opened, bytes);

	pthread_mutex_lock(&lock);
	o->prev->next = o->next;
	o->next->prev = o->prev;
	pthread_mutex_unlock(&lock);
	free(o);
}
