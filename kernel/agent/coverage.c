/* Coverage, trace by trace: gcc's counters are read from the kernel's own memory. */
#include "agent.h"
#include <stdint.h>
#include <sys/stat.h>

/* In words. Each read is a system call, so one takes in many ranges and the gaps between them. */
#define WINDOW (1 << 16)
#define WIDEST_GAP 4096

/* The file /counters lists these in rising order, in words of physical memory. */
static struct range {
	uint32_t first, count;
} *ranges;
static size_t range_count;
static uint64_t *earlier;
static int memory;

long watch_counters(void)
{
	int file = open("/counters", O_RDONLY);
	struct stat status;
	size_t total = 0;

	if (file < 0 || fstat(file, &status) || !status.st_size)
		return 0;
	ranges = malloc(status.st_size);
	if (!ranges || read(file, ranges, status.st_size) != status.st_size)
		return -EIO;
	close(file);
	range_count = status.st_size / sizeof(*ranges);
	for (size_t i = 0; i < range_count; i++)
		total += ranges[i].count;
	earlier = calloc(total, sizeof(*earlier));
	memory = open("/dev/mem", O_RDONLY);
	return earlier ? checked(memory) : -ENOMEM;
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

/* The end of the ranges, from this one on, that one read can take in. */
static size_t window_end(size_t start)
{
	size_t end = start + 1;

	while (end < range_count && ranges[end].first - ranges[end - 1].first < WIDEST_GAP &&
	       ranges[end].first + ranges[end].count - ranges[start].first <= WINDOW)
		end++;
	return end;
}

/* Reports each counter that grew since the last call: its distance from the last, and its growth. */
long read_coverage(void (*report)(const char *text))
{
	static uint64_t window[WINDOW];
	uint64_t *known = earlier;
	uint32_t last = 0;
	char text[32];

	for (size_t at = 0; at < range_count;) {
		size_t end = window_end(at);
		uint32_t base = ranges[at].first;
		long size = (ranges[end - 1].first + ranges[end - 1].count - base) * 8L;

		if (size > (long)sizeof(window) || pread(memory, window, size, base * 8L) != size)
			return -EIO;
		for (; at < end; at++) {
			uint32_t word = ranges[at].first, stop = word + ranges[at].count;

			for (; word < stop; word++, known++) {
				if (window[word - base] == *known)
					continue;
				if (report) {
					encode(encode(text, word - last), window[word - base] - *known);
					report(text);
				}
				*known = window[word - base];
				last = word;
			}
		}
	}
	return 0;
}
