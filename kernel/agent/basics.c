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

void add_hex(const void *bytes, long count)
{
	char *end = detail + strlen(detail);

	for (long i = 0; i < count && end + 3 < detail + DETAIL_SIZE; i++) {
		*end++ = "0123456789abcdef"[((const unsigned char *)bytes)[i] >> 4];
		*end++ = "0123456789abcdef"[((const unsigned char *)bytes)[i] & 15];
	}
	*end = 0;
}

/* Returns how many bytes the text holds. The rest of the room is zeroed. */
long from_hex(void *bytes, size_t room, const char *text)
{
	size_t count = 0;

	memset(bytes, 0, room);
	for (; text[0] && text[1] && count < room; text += 2)
		((unsigned char *)bytes)[count++] = (text[0] % 16 + text[0] / 64 * 9) << 4 |
						    (text[1] % 16 + text[1] / 64 * 9);
	return count;
}

/* The Internet's ones' complement sum. */
unsigned int sum_of(const void *bytes, long count)
{
	unsigned long sum = 0;

	for (long i = 0; i < count; i++)
		sum += ((const unsigned char *)bytes)[i] << (i & 1 ? 0 : 8);
	while (sum >> 16)
		sum = (sum & 0xffff) + (sum >> 16);
	return sum;
}

/* The period is a prime, so that data which has shifted shows. */
void fill_pattern(void *bytes, long count, long first)
{
	for (long i = 0; i < count; i++)
		((unsigned char *)bytes)[i] = (first + i) % 251;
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

uint32_t number_at(const unsigned char *bytes, int size)
{
	return size ? number_at(bytes, size - 1) << 8 | bytes[size - 1] : 0;
}

void add_at(unsigned char *bytes, int size, uint32_t more)
{
	for (more += number_at(bytes, size); size--; more >>= 8)
		bytes[size] = more;
}
