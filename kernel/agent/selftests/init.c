/*
 * Process 1 of a guest that runs one selftest, the shell script /test. Its output goes to the
 * kernel's log in pieces, each with the time and the coverage since the last.
 */
#include "agent.h"
#include <sys/mount.h>
#include <sys/signalfd.h>
#include <sys/stat.h>
#include <sys/wait.h>

/* The kernel refuses a log record of about 1,000 bytes. */
#define CHUNK 800
#define LOOK_EVERY_MS 1000
/* For what a test's clean-up has left to work items and timers. */
#define SETTLE_MS 3000
/* The clock starts in 1970, which has no year before it. */
#define A_RECENT_DAY 1750000000
#define MOST_OUTPUT (4 << 20)
#define KMEMLEAK "/sys/kernel/debug/kmemleak"
#define KMEMLEAK_AGE_MS 6000

static const char *counts_kind = "counts";
static char counts[CHUNK + 32];

static void need(bool done, const char *what)
{
	need_in_guest(done ? 0 : -errno, what);
}

static void add_counts(const char *text)
{
	if (strlen(strcat(counts, text)) < CHUNK - 32)
		return;
	say(counts_kind, counts);
	counts[0] = 0;
}

static void report_counts(void)
{
	need(read_coverage(add_counts) >= 0, "reading the coverage counters");
	if (counts[0])
		say(counts_kind, counts);
	counts[0] = 0;
}

/* Unlike the host's clock, this is the same in every run. */
static long busy_ms(void)
{
	double up = 0, idle = 0;
	char text[64];

	read_file("/proc/uptime", text, sizeof(text));
	sscanf(text, "%lf %lf", &up, &idle);
	return (up - idle) * 1000;
}

static long now_us(void)
{
	struct timespec time;

	clock_gettime(CLOCK_MONOTONIC, &time);
	return time.tv_sec * 1000000 + time.tv_nsec / 1000;
}

static void end_piece(long busy)
{
	char text[64];

	report_counts();
	snprintf(text, sizeof(text), "%ld %ld", now_us(), busy);
	say("at", text);
}

/* In hexadecimal, so that a test which searches the log does not find its own words. */
static long pass_on(int output, long busy)
{
	static unsigned char bytes[1 << 16];
	long count = read(output, bytes, sizeof(bytes));

	for (long first = 0; first < count; first += CHUNK / 2) {
		char text[CHUNK + 1];

		for (long at = first; at < count && at < first + CHUNK / 2; at++)
			sprintf(text + 2 * (at - first), "%02x", bytes[at]);
		say("output", text);
	}
	if (count > 0)
		end_piece(busy);
	return count > 0 ? count : 0;
}

static void mount_all(void)
{
	struct ifreq lo = { .ifr_name = "lo", .ifr_flags = IFF_UP };
	int sock = socket(AF_INET, SOCK_DGRAM, 0);

	need(!mount("proc", "/proc", "proc", 0, NULL), "mounting /proc");
	need(!mount("sys", "/sys", "sysfs", 0, NULL), "mounting /sys");
	need(!mount("dev", "/dev", "devtmpfs", 0, NULL), "mounting /dev");
	mkdir("/dev/shm", 01777);
	need(!symlink("/proc/self/fd", "/dev/fd") && !symlink("fd/0", "/dev/stdin") &&
		     !symlink("fd/1", "/dev/stdout") && !symlink("fd/2", "/dev/stderr"),
	     "linking /dev/fd");
	/* A test that needs one of these says so itself. */
	mount("debug", "/sys/kernel/debug", "debugfs", 0, NULL);
	mount("bpf", "/sys/fs/bpf", "bpf", 0, NULL);
	mount("cgroup", "/sys/fs/cgroup", "cgroup2", 0, NULL);
	ioctl(sock, SIOCSIFFLAGS, &lo);
	close(sock);
}

/* A process of its own counts all of /all-counters, from now until it is continued. */
static int count_everything(void)
{
	int child;

	if (access("/all-counters", F_OK))
		return 0;
	child = fork();
	if (child) {
		waitpid(child, NULL, WUNTRACED);
		return child;
	}
	counts_kind = "all";
	need(!rename("/all-counters", "/counters") && watch_counters() >= 0, "watching all counters");
	read_coverage(NULL);
	raise(SIGSTOP);
	report_counts();
	_exit(0);
}

static int start_test(int output)
{
	int child = fork();

	if (child)
		return child;
	setsid();
	dup2(open("/dev/null", O_RDONLY), 0);
	dup2(output, 1);
	dup2(output, 2);
	for (int fd = 3; fd < 16; fd++)
		close(fd);
	_exit(execl("/bin/sh", "sh", "/test", NULL));
}

/* A test cannot be run again as a trace can, so kmemleak looks for what nothing points to. */
static void look_for_leaks(void)
{
	static char report[1 << 16];
	int file = open(KMEMLEAK, O_WRONLY);

	/* It trusts only an object that is some seconds old, and that two scans find unchanged. */
	for (int scan = 0; scan < 2; scan++) {
		if (file < 0 || sleep_ms(KMEMLEAK_AGE_MS) || write(file, "scan", 4) < 0)
			return;
		say("alive", "");
	}
	read_file(KMEMLEAK, report, sizeof(report));
	for (char *line = strtok(report, "\n"); line; line = strtok(NULL, "\n"))
		complain("%s", line);
}

int main(void)
{
	struct sched_param first = { .sched_priority = 99 };
	long most_busy_ms = 0, most_ms = 0, began, idle_busy, busy = 0, printed = 0;
	int output[2], counter, test, status = -1;
	struct pollfd news[2];
	char text[64];
	sigset_t child;

	/* Anywhere else, this program would power off somebody's machine. */
	if (getpid() != 1)
		return 2;
	open_log();
	mount_all();
	/* From here on the kernel fills new memory with its pattern. */
	follow_allocations();
	allocate_for(-1, false);
	load_modules();
	clock_settime(CLOCK_REALTIME, &(struct timespec){ .tv_sec = A_RECENT_DAY });
	read_file("/limits", text, sizeof(text));
	sscanf(text, "%ld %ld", &most_busy_ms, &most_ms);
	need(watch_counters() >= 0, "watching the coverage counters");
	counter = count_everything();
	read_coverage(NULL);
	need(!pipe(output) && !fcntl(output[0], F_SETFL, O_NONBLOCK), "making a pipe");
	say("ready", "");
	began = now_us();
	idle_busy = busy_ms();
	test = start_test(output[1]);

	sched_setscheduler(0, SCHED_FIFO, &first);
	sigemptyset(&child);
	sigaddset(&child, SIGCHLD);
	sigprocmask(SIG_BLOCK, &child, NULL);
	news[0] = (struct pollfd){ .fd = output[0], .events = POLLIN };
	news[1] = (struct pollfd){ .fd = signalfd(-1, &child, SFD_NONBLOCK), .events = POLLIN };
	while (status < 0 && busy < most_busy_ms && now_us() - began < most_ms * 1000 &&
	       printed < MOST_OUTPUT) {
		struct signalfd_siginfo signal;
		int ended, how;

		if (!poll(news, 2, LOOK_EVERY_MS))
			say("alive", "");
		while (read(news[1].fd, &signal, sizeof(signal)) > 0)
			;
		while ((ended = waitpid(-1, &how, WNOHANG)) > 0)
			if (ended == test)
				status = WIFEXITED(how) ? WEXITSTATUS(how) : 128 + WTERMSIG(how);
		busy = busy_ms() - idle_busy;
		printed += pass_on(output[0], busy);
	}
	end_piece(busy);
	if (counter && !kill(counter, SIGCONT))
		waitpid(counter, NULL, 0);
	snprintf(text, sizeof(text), "%d %d", status, busy >= most_busy_ms || printed >= MOST_OUTPUT);
	kill(-1, SIGKILL);
	sleep_ms(SETTLE_MS);
	look_for_leaks();
	say("end", text);
	power_off();
}
