/* The frame of a reproducer: KTAP output, and kselftest's exit codes. */
#include "../agent/agent.h"
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

enum { KSFT_PASS = 0, KSFT_FAIL = 1, KSFT_SKIP = 4 };

static const char *test_name;
static int kernel_log = -1;
long result;
int differences;

#define NEED(call) need(call, #call)
#define RUN(call) (detail[0] = 0, result = (call))
#define COMPARE(condition) compare(condition, #condition, __LINE__)

void need(long outcome, const char *call)
{
	if (outcome >= 0)
		return;
	printf("ok 1 %s # SKIP %s: %s\n", test_name, call, strerror(-outcome));
	exit(KSFT_SKIP);
}

void compare(bool holds, const char *condition, int line)
{
	printf("# line %d: %s is %s (%ld %s)\n", line, condition, holds ? "true" : "false", result,
	       detail);
	differences += !holds;
}

/* The detail is a list of entries, each ended by a comma, whose fields are parted by slashes. */
int entries(void)
{
	int count = 0;

	for (const char *at = detail; *at; at++)
		count += *at == ',' || !at[1];
	return count;
}

/* A packet is link/source port/destination port/flags or type/payload/first byte or code. */
bool saw(const char *packet)
{
	size_t length = strlen(packet);

	for (const char *at = detail; (at = strstr(at, packet)); at++)
		if ((at == detail || at[-1] == ',') && strchr(",/", at[length]))
			return true;
	return false;
}

/* Whether that field has the text at this offset. With an offset of -1, whether it is the text. */
bool shows(int entry, int field, int offset, const char *text)
{
	const char *at = detail;
	size_t length;

	for (; *at && (entry || field); at++) {
		if (*at == ',' && !entry--)
			return false;
		field -= *at == '/' && !entry;
	}
	length = strcspn(at, ",/");
	if (offset < 0)
		return length == strlen(text) && !strncmp(at, text, length);
	return offset + strlen(text) <= length && !strncmp(at + offset, text, strlen(text));
}

long took_ms(void)
{
	return detail[0] == '@' ? atol(detail + 1) : -1;
}

static struct {
	int file;
	char value[32];
} borrowed[8];
static int borrowed_count;

static void give_back(void)
{
	for (int i = 0; i < borrowed_count; i++)
		if (pwrite(borrowed[i].file, borrowed[i].value, strlen(borrowed[i].value), 0) < 0)
			perror("# restoring a sysctl");
}

/* For a setting that all namespaces share. It is restored at exit. */
long borrow_sysctl(const char *name, long value)
{
	char path[256];
	int file;

	snprintf(path, sizeof(path), "/proc/sys/net/%s", name);
	file = open(path, O_RDWR);
	if (file < 0 || read(file, borrowed[borrowed_count].value, 31) < 0)
		return -errno;
	borrowed[borrowed_count].file = file;
	if (!borrowed_count++)
		atexit(give_back);
	return set_sysctl(name, value);
}

void begin(const char *name)
{
	cpu_set_t first_cpu;

	test_name = name;
	setvbuf(stdout, NULL, _IOLBF, 0);
	printf("KTAP version 1\n1..1\n");
	CPU_ZERO(&first_cpu);
	CPU_SET(0, &first_cpu);
	sched_setaffinity(0, sizeof(first_cpu), &first_cpu);
	/* A bare initramfs has neither of these. */
	if (access("/dev/net/tun", F_OK)) {
		mkdir("/dev/net", 0755);
		mknod("/dev/net/tun", S_IFCHR | 0600, makedev(10, 200));
	}
	if (access("/proc/self", F_OK)) {
		mkdir("/proc", 0555);
		mount("proc", "/proc", "proc", 0, NULL);
	}
	kernel_log = open("/dev/kmsg", O_RDONLY | O_NONBLOCK);
	lseek(kernel_log, 0, SEEK_END);
	signal(SIGPIPE, SIG_IGN);
	if (geteuid())
		unshare(CLONE_NEWUSER);
}

int finish(bool passed)
{
	char record[2048];
	long length;

	/* Timers, and the end of the namespaces, can still go wrong. */
	forget_sockets();
	forget_hosts();
	sleep_ms(CRASH_WATCH_MS);
	while (CRASH_WATCH_MS && (length = read(kernel_log, record, sizeof(record) - 1)) > 0) {
		record[length] = 0;
		if (!strstr(record, ";WARNING: ") && !strstr(record, ";BUG") && !strstr(record, ";UBSAN") &&
		    !strstr(record, " corruption"))
			continue;
		printf("# %s", strchr(record, ';') + 1);
		passed = false;
	}
	if (CRASH_WATCH_MS && kernel_log < 0)
		need(-EACCES, "reading /dev/kmsg");
	printf("%s 1 %s\n", passed ? "ok" : "not ok", test_name);
	return passed ? KSFT_PASS : KSFT_FAIL;
}

#ifdef LEAKED_CACHE
/* A pool that fills, or a table made on first use, does not grow so many times in a row. */
#define RUNS_TO_PROVE_A_LEAK 4
#define RCU_MS 8000
#define TIME_WAIT_MS 70000
#define CACHE "/sys/kernel/slab/" LEAKED_CACHE

/* Shrinking empties KASAN's quarantine and the allocator's own lists, which would count as in use. */
static long live_objects(void)
{
	int shrink = open(CACHE "/shrink", O_WRONLY);
	char text[64];

	need(checked(shrink < 0 ? shrink : write(shrink, "1", 1)), "shrinking " CACHE);
	close(shrink);
	need(read_file(CACHE "/objects", text, sizeof(text)), "counting the objects of " CACHE);
	return atol(text);
}

bool leaks(void (*trace)(void))
{
	long earlier;

	if (access("/sys/kernel", F_OK))
		mount("sys", "/sys", "sysfs", 0, NULL);
	/* The first run may free what was there before it, and so only gives the count to start from. */
	trace();
	forget_trace();
	sleep_ms(RCU_MS + TIME_WAIT_MS);
	earlier = live_objects();
	for (int run = 0; run < RUNS_TO_PROVE_A_LEAK; run++) {
		trace();
		forget_trace();
		sleep_ms(RCU_MS);
		if (live_objects() > earlier)
			sleep_ms(TIME_WAIT_MS);
		if (live_objects() <= earlier)
			return false;
		earlier = live_objects();
	}
	printf("# %s grew in each of %d runs\n", LEAKED_CACHE, RUNS_TO_PROVE_A_LEAK);
	return true;
}
#endif
