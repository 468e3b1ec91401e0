/* Results and time. */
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
