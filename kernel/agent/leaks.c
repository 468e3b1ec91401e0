/*
 * Finds the traces that leave memory behind. The kernel, in in-kernel/memory.c, lists what each run
 * has allocated and not freed. A pool that fills, or a table made on first use, is in that list too.
 * So a suspect runs again, and it leaks if objects from one place outlive every one of its runs.
 */
#include "agent.h"
#include <stdint.h>

#define MOST_SURVIVORS (1 << 18)
#define MOST_SUSPECTS 32
#define REPEATS 3

/* Long enough for RCU; for TIME-WAIT; and for an orphan to give up. */
static const long settling_ms[] = { 8000, 130000, 2000000 };

static struct survivor {
	uint32_t owner, stack, order_of_birth;
} survivors[MOST_SURVIVORS];
static long survivor_count;
static int kernel = -1;

/* An owner is a run, counted from 1, and in its lowest bit whether it was only setting up its hosts. */
#define RUN_OF(survivor) ((int)(survivor).owner / 2 - 1)

/* Returns false if the kernel was built without its checks. */
bool follow_allocations(void)
{
	kernel = open("/proc/survivors", O_RDWR);
	return kernel >= 0;
}

static void request(uint32_t owner, uint32_t stack)
{
	if (write(kernel, &(struct survivor){ owner, stack, 0 }, sizeof(struct survivor)) < 0)
		abort();
}

/* From here on, what the kernel allocates belongs to this run. With -1, it belongs to none. */
void allocate_for(int run, bool is_setting_up)
{
	static uint32_t present = -1;
	uint32_t owner = run < 0 ? 0 : 2 * (run + 1) + is_setting_up;

	if (kernel >= 0 && owner != present)
		request(present = owner, 0);
}

static int by_stack_and_owner(const void *one, const void *other)
{
	const struct survivor *a = one, *b = other;

	return a->stack != b->stack ? (a->stack > b->stack) - (a->stack < b->stack) :
				      (int)a->owner - (int)b->owner;
}

static void list_survivors(void)
{
	long size = read(kernel, survivors, sizeof(survivors));

	if (size < 0)
		abort();
	survivor_count = size / sizeof(*survivors);
	qsort(survivors, survivor_count, sizeof(*survivors), by_stack_and_owner);
}

static long end_of_stack(long first)
{
	long end = first;

	while (end < survivor_count && survivors[end].stack == survivors[first].stack)
		end++;
	return end;
}

/* Whether the stack that begins at `first` has a survivor from each of these runs. */
static bool outlives(long first, int run, int count)
{
	for (long at = first, end = end_of_stack(first); at < end && count; at++)
		if (RUN_OF(survivors[at]) == run)
			run++, count--;
	return !count;
}

static struct suspect {
	int trace, first_repeat;
} suspects[MOST_SUSPECTS];
static int suspect_count;

static bool is_leaked_by(long first, const struct suspect *suspect, int repeats)
{
	return outlives(first, suspect->trace, 1) && outlives(first, suspect->first_repeat, repeats);
}

/* For each stack, the last trace that left something from it. */
static void choose_suspects(int traces)
{
	for (long at = 0; at < survivor_count && suspect_count < MOST_SUSPECTS;) {
		int trace = RUN_OF(survivors[(at = end_of_stack(at)) - 1]), known = 0;

		while (known < suspect_count && suspects[known].trace != trace)
			known++;
		if (known == suspect_count)
			suspects[suspect_count++] = (struct suspect){ trace, traces + known * REPEATS };
	}
}

static void clear_suspects(int repeats)
{
	int kept = 0;

	list_survivors();
	for (int i = 0; i < suspect_count; i++) {
		long at = 0;

		while (at < survivor_count && !is_leaked_by(at, suspects + i, repeats))
			at = end_of_stack(at);
		if (at < survivor_count)
			suspects[kept++] = suspects[i];
	}
	suspect_count = kept;
}

/* A leaked socket holds much else, and its whole namespace. It is older than the first, and no part of the second. */
static bool is_likelier_cause(const struct survivor *one, const struct survivor *other)
{
	return one->owner != other->owner ? one->owner < other->owner :
					    one->order_of_birth < other->order_of_birth;
}

static void report_leaks(int traces, void (*blame)(int trace))
{
	const struct survivor **causes = calloc(traces, sizeof(*causes));

	for (long first = 0, end; first < survivor_count; first = end) {
		bool is_leaked = false;

		end = end_of_stack(first);
		for (int i = 0; i < suspect_count; i++)
			is_leaked |= is_leaked_by(first, suspects + i, REPEATS);
		for (long at = first; is_leaked && at < end && RUN_OF(survivors[at]) < traces; at++) {
			const struct survivor **cause = causes + RUN_OF(survivors[at]);

			if (!*cause || is_likelier_cause(survivors + at, *cause))
				*cause = survivors + at;
		}
	}
	for (int trace = 0; trace < traces; trace++) {
		if (!causes[trace])
			continue;
		blame(trace);
		request(0, causes[trace]->stack);
	}
}

/* Call it once the timers of the traces have run out. Their runs are numbered as they are. */
bool has_leaks(int traces, void (*run_again)(int trace, int run), void (*blame)(int trace))
{
	list_survivors();
	choose_suspects(traces);
	for (int repeats = 1; repeats <= REPEATS; repeats++) {
		for (int i = 0; i < suspect_count; i++) {
			blame(suspects[i].trace);
			run_again(suspects[i].trace, suspects[i].first_repeat + repeats - 1);
		}
		for (size_t i = 0; suspect_count && i < sizeof(settling_ms) / sizeof(*settling_ms); i++) {
			sleep_ms(settling_ms[i]);
			still_alive();
			clear_suspects(repeats);
		}
	}
	allocate_for(-1, false);
	report_leaks(traces, blame);
	return suspect_count > 0;
}
