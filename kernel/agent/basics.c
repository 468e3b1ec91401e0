/* Results, time and files. */
#include "agent.h"

#define DETAIL_SIZE 65536

/* What the latest operation has to say besides its number. It holds no spaces. */
char detail[DETAIL_SIZE];

void (*still_alive)(void);

void add_detail(const char *format, ...)
{
	size_t used = strlen(detail);
	va_list args;

	va_start(args, format);
	vsnprintf(detail + used, DETAIL_SIZE - used, format, args);
	va_end(args);
}

long checked(long result)
{
	return result < 0 ? -errno : result;
}

/* In milliseconds. */
long now(void)
{
	struct timespec time;

	clock_gettime(CLOCK_MONOTONIC, &time);
	return time.tv_sec * 1000 + time.tv_nsec / 1000000;
}

long sleep_ms(long ms)
{
	struct timespec time = { ms / 1000, ms % 1000 * 1000000 };

	return checked(nanosleep(&time, NULL));
}

/* Sleeps until just after the clock's next multiple of the period, and returns that multiple. */
long sleep_to_phase(long period_ms, long phase_us)
{
	long edge = (now() / period_ms + 1) * period_ms, us = edge * 1000 + phase_us;
	struct timespec time = { us / 1000000, us % 1000000 * 1000 };

	return -clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &time, NULL) ?: edge;
}

long read_file(const char *path, char *text, size_t size)
{
	int file = open(path, O_RDONLY);
	long used = 0, got;

	text[0] = 0;
	if (file < 0)
		return -errno;
	while ((got = read(file, text + used, size - 1 - used)) > 0)
		used += got;
	close(file);
	text[used] = 0;
	return used;
}

void close_all(int *fds, int count)
{
	for (int i = 0; i < count; i++) {
		if (fds[i] > 0)
			close(fds[i]);
		fds[i] = 0;
	}
}
