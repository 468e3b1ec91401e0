/* Coverage, trace by trace. The kernel's side is in-kernel/counters.c. */
#include "agent.h"
#include <stdint.h>
#include <sys/stat.h>

static struct growth {
	uint64_t counter, amount;
} *grown;
static size_t room;
static int counters = -1;

/* The file /counters lists ranges in rising order, each as its first counter and their count. */
long watch_counters(void)
{
	int file = open("/counters", O_RDONLY);
	struct stat status;
	uint32_t *ranges;

	if (file < 0 || fstat(file, &status) || !status.st_size)
		return 0;
	ranges = malloc(status.st_size);
	if (!ranges || read(file, ranges, status.st_size) != status.st_size)
		return -EIO;
	close(file);
	room = 0;
	for (size_t i = 1; i < status.st_size / sizeof(*ranges); i += 2)
		room += ranges[i] * sizeof(*grown);
	grown = malloc(room);
	counters = open("/proc/counters", O_RDWR);
	return grown && counters >= 0 ? checked(write(counters, ranges, status.st_size)) : -errno;
}

/* Five bits to a character, the lowest first. A sixth says that more follow. */
static char *encode(char *text, uint64_t number)
{
	for (; number >= 32; number >>= 5)
		*text++ = '0' + 32 + (number & 31);
	*text++ = '0' + number;
	*text = 0;
	return text;
}

/* Reports each counter that grew since the last call: its distance from the last, and its growth. */
long read_coverage(void (*report)(const char *text))
{
	long size = counters < 0 ? 0 : checked(read(counters, grown, room));
	uint64_t last = 0;
	char text[32];

	for (long i = 0; report && i < size / (long)sizeof(*grown); last = grown[i++].counter) {
		encode(encode(text, grown[i].counter - last), grown[i].amount);
		report(text);
	}
	return size;
}

static void add_to_detail(const char *text)
{
	add_detail("%s", text);
}

/* The detail has what grew since the last call. The trace's own counts then lack it. */
long read_counts(void)
{
	return read_coverage(add_to_detail);
}
