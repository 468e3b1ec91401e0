/* Counts of live networking objects. They are exact only with slub_debug. */
#include "agent.h"

#define MAX_CACHES 128

/*
 * By the start of their names. The kernel keeps freed heads of packets in a pool, so a leaked
 * packet is told by its data, and skbuff_head_cache is left out.
 */
static const char *const watched_caches[] = {
	"TCP", "UDP", "DCCP", "tcp_", "dccp_", "ccid", "tfrc", "request_sock", "tw_sock",
	"skbuff_small", "skbuff_fclone", "ip_", "ip6_", "fib6_", "net_namespace", "kmalloc-",
};

#ifndef SETTLING_MS
/* Long enough for RCU; for TIME-WAIT; and for an orphan to give up. */
#define SETTLING_MS 8000, 130000, 2000000
#endif
static const long settling_ms[] = { SETTLING_MS };

static struct cache {
	char name[32];
	long at_rest, live;
	bool suspect;
} caches[MAX_CACHES];
static int cache_count;

static bool is_watched(const char *name)
{
	for (size_t i = 0; i < sizeof(watched_caches) / sizeof(*watched_caches); i++)
		if (!strncmp(name, watched_caches[i], strlen(watched_caches[i])))
			return true;
	return false;
}

static struct cache *cache_named(const char *name)
{
	for (int i = 0; i < cache_count; i++)
		if (!strcmp(caches[i].name, name))
			return caches + i;
	if (cache_count == MAX_CACHES)
		return NULL;
	strcpy(caches[cache_count].name, name);
	return caches + cache_count++;
}

static long count_objects(void)
{
	static char text[65536];
	long result = read_file("/proc/slabinfo", text, sizeof(text));

	for (char *line = strtok(text, "\n"); line; line = strtok(NULL, "\n")) {
		struct cache *cache;
		char name[32];
		long live;

		if (is_watched(line) && sscanf(line, "%31s %ld", name, &live) == 2 &&
		    (cache = cache_named(name)))
			cache->live = live;
	}
	return result < 0 ? result : 0;
}

/* Call it before a trace. Every cache is then a suspect. */
long watch_leaks(void)
{
	long result = 0;

	if (!cache_count) {
		char boot_line[4096];

		read_file("/proc/cmdline", boot_line, sizeof(boot_line));
		if (!strstr(boot_line, "slub_debug"))
			return -EOPNOTSUPP;
		sleep_ms(settling_ms[0]);
		result = count_objects();
	}
	for (int i = 0; i < cache_count; i++) {
		caches[i].at_rest = caches[i].live;
		caches[i].suspect = true;
	}
	return result;
}

static bool has_grown(const struct cache *cache)
{
	return cache->suspect && cache->live > cache->at_rest;
}

/* Call it after each run of the trace. Returns whether some cache has grown in every run. */
bool may_have_leaked(void)
{
	bool grown = true;

	for (size_t turn = 0; grown && turn < sizeof(settling_ms) / sizeof(*settling_ms); turn++) {
		sleep_ms(settling_ms[turn]);
		if (still_alive)
			still_alive();
		count_objects();
		grown = false;
		for (int i = 0; i < cache_count; i++)
			grown |= has_grown(caches + i);
	}
	for (int i = 0; i < cache_count; i++) {
		caches[i].suspect = has_grown(caches + i);
		caches[i].at_rest = caches[i].live;
	}
	return grown;
}

void name_leaks(void (*report)(const char *cache))
{
	for (int i = 0; i < cache_count; i++)
		if (caches[i].suspect)
			report(caches[i].name);
}
