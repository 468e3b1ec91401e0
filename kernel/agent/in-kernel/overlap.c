/*
 * Part of the guest's kernel. It remembers which slab memory a task has used before points.c pauses
 * it. It then tells how much of that changed during the pause, and where the task used it again.
 * Values are compared, so a lock or a reference that another task took and dropped does not count.
 */
#include <linux/hash.h>
#include <linux/kasan.h>
#include <linux/mm.h>
#include <linux/points.h>
#include <linux/sched.h>
#include <linux/sched/task_stack.h>
#include <linux/slab.h>

#include "kasan.h"
#include "../slab.h"

#define SLOT_BITS 15
#define MOST_ACCESSES (1 << (SLOT_BITS - 1))
#define MOST_REUSES 12

static struct access {
	const void *address;
	struct task_struct *task;
	/* Only of what the paused task has used in a slab. After the pause, only of what has changed. */
	struct kmem_cache *cache;
	unsigned long place, value;
	/* A slot is free unless it is of this run. */
	unsigned int run, size;
} slots[1 << SLOT_BITS], *accesses[MOST_ACCESSES];

/* The first in each cache. */
static struct reuse {
	struct kmem_cache *cache;
	unsigned long earlier, later;
} reuses[MOST_REUSES];

static unsigned int run, access_count, changed_count, reuse_count;

void forget_accesses(void)
{
	run++;
	access_count = changed_count = reuse_count = 0;
}

/* The running task's slot for the address, or the free one that it would get. */
static struct access *slot_of(const void *address)
{
	unsigned int i = hash_ptr(address, SLOT_BITS);

	while (slots[i].run == run && (slots[i].address != address || slots[i].task != current))
		i = (i + 1) % ARRAY_SIZE(slots);
	return slots + i;
}

void note_access(const void *address, size_t size, unsigned long place)
{
	struct access *slot;

	if (access_count == MOST_ACCESSES || object_is_on_stack(address))
		return;
	slot = slot_of(address);
	if (slot->run != run)
		accesses[access_count++] = slot;
	*slot = (struct access){ address, current, NULL, place, 0, run, size };
}

static unsigned long value_of(const struct access *access)
{
	unsigned long value = 0;

	__memcpy(&value, access->address, access->size);
	return value;
}

/* At the start of the pause. The structures of tasks are left out, since any sleep or wake-up changes them. */
void read_values(void)
{
	struct kmem_cache *of_tasks = kasan_addr_to_slab(current)->slab_cache;
	unsigned int i;

	for (i = 0; i < access_count; i++) {
		struct access *access = accesses[i];
		struct slab *slab = access->task == current ? kasan_addr_to_slab(access->address) : NULL;

		if (!slab || slab->slab_cache == of_tasks)
			continue;
		access->cache = slab->slab_cache;
		access->value = value_of(access);
	}
}

/* At its end. Returns whether any has changed. */
bool compare_values(void)
{
	unsigned int i;

	for (i = 0; i < access_count; i++) {
		struct access *access = accesses[i];

		if (access->cache && access->value != value_of(access))
			changed_count++;
		else
			access->cache = NULL;
	}
	return changed_count;
}

void note_reuse(const void *address, unsigned long place)
{
	struct access *slot = slot_of(address);
	unsigned int i;

	if (slot->run != run || !slot->cache || reuse_count == MOST_REUSES)
		return;
	for (i = 0; i < reuse_count; i++)
		if (reuses[i].cache == slot->cache)
			return;
	reuses[reuse_count++] = (struct reuse){ slot->cache, slot->place, place };
}

/* ";how many changed", and then ";cache|earlier place|later place" for each that was used again. */
size_t tell_overlap(char *text, size_t room)
{
	size_t size = scnprintf(text, room, ";%u", changed_count);
	unsigned int i;

	for (i = 0; i < reuse_count; i++)
		size += scnprintf(text + size, room - size, ";%s|%pS|%pS", reuses[i].cache->name,
				  (void *)reuses[i].earlier, (void *)reuses[i].later);
	return size;
}
