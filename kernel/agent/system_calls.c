/*
 * Any system call, made from bytes. The host lays out the call's memory, whose first six words are
 * its arguments, and lists the places that only the guest can fill in or read.
 */
#include "agent.h"
#include <linux/capability.h>
#include <linux/netlink.h>
#include <sys/mount.h>
#include <sys/syscall.h>
#include <sys/time.h>

/* Traces choose the numbers of their descriptors, from this range. */
#define FIRST_FD 100
#define FD_COUNT 100
#define MEMORY_SIZE (1 << 17)
#define MOST_FIXES 128
#define MOST_SHOWN 2048
#define MOST_NETLINK_SHOWN 12000
#define MOST_READS 24
/* A signal ends a call that has blocked for so long. */
#define BLOCKING_MS 2000
#define WORK_MS 1
/* How long a call that sleeps on its way may take to reach its pause. */
#define MOST_MS_TO_PAUSE 300

/* What stands for a few system calls together. */
enum { NETLINK_REQUEST = -1, WRITE_FILE = -2, READ_FILE = -3, NEW_NAMESPACE = -4 };

struct system_call {
	long number, result, size;
	int namespace, fix_count;
	/* What it asks of /proc/points, if anything. */
	char arming[16];
	struct fix {
		char kind;
		long at, value;
	} fixes[MOST_FIXES];
	/* The socket that has the answer to a netlink request. */
	int answers;
	_Atomic bool has_returned;
	_Alignas(4096) unsigned char memory[MEMORY_SIZE];
};

static struct system_call in_foreground, in_background;
static pthread_t background_thread;
static bool has_thread, has_made_calls;
static int points = -1, own_namespace;
static char next_arming[16];
static unsigned int kept_numbers[FD_COUNT];
static struct pollfd watched[FD_COUNT];
static int watched_count;
static struct __user_cap_header_struct capability_header = { _LINUX_CAPABILITY_VERSION_3, 0 };
static struct __user_cap_data_struct capabilities[2];

static void on_alarm(int number)
{
	(void)number;
}

/* A mount of sysfs shows only one namespace, so it does not stay. */
static long open_in_sysfs(const char *path, int flags)
{
	long result = checked(mount("sysfs", "/sys", "sysfs", 0, NULL));

	if (result < 0)
		return result;
	result = checked(open(path, flags));
	umount2("/sys", MNT_DETACH);
	return result;
}

/*
 * Each call gets random numbers of its own. A kernel that draws one number more in some call then
 * still gives the same ports, keys and delays as the other kernel in all later calls.
 */
static void reseed(void)
{
	static unsigned long state;
	static int file;
	char text[4096], *seed;

	if (!file) {
		read_file("/proc/cmdline", text, sizeof(text));
		seed = strstr(text, "fixed_random=");
		state = seed ? atol(strchr(seed, '=') + 1) : 0;
		file = seed ? open_in_sysfs("/sys/module/kernel/parameters/fixed_random", O_WRONLY) : -1;
	}
	state = state * 0x9e3779b97f4a7c15UL + 1;
	if (file > 0 && pwrite(file, text, sprintf(text, "%lu", (state ^ state >> 29) | 1), 0) < 0)
		abort();
}

static void begin_calls(void)
{
	struct itimerval beat = { { BLOCKING_MS / 1000, 0 }, { BLOCKING_MS / 1000, 0 } };

	if (has_made_calls)
		return;
	has_made_calls = true;
	own_namespace = open("/proc/thread-self/ns/net", O_RDONLY);
	syscall(SYS_capget, &capability_header, capabilities);
	sigaction(SIGALRM, &(struct sigaction){ .sa_handler = on_alarm }, NULL);
	signal(SIGPIPE, SIG_IGN);
	setitimer(ITIMER_REAL, &beat, NULL);
}

/* The memory is "offset-hex,...", with zeros between. The fixes are "kind-offset-value,...". */
static long prepare(struct system_call *call, long number, long size, const char *memory,
		    const char *fixes, int namespace)
{
	if (size < 0 || size > MEMORY_SIZE)
		return -E2BIG;
	begin_calls();
	reseed();
	memset(call->memory, 0, call->size > size ? call->size : size);
	call->number = number, call->size = size, call->namespace = namespace;
	call->fix_count = call->answers = call->has_returned = 0;
	strcpy(call->arming, next_arming);
	next_arming[0] = 0;
	for (char *hex; *memory; memory += *memory == ',') {
		long at = strtol(memory, &hex, 10), digits = strcspn(++hex, ",");

		if (at < 0 || at + digits / 2 > size)
			return -E2BIG;
		from_hex(call->memory + at, digits / 2, hex);
		memory = hex + digits;
	}
	for (; *fixes; fixes += strcspn(fixes, ","), fixes += *fixes == ',') {
		struct fix *fix = call->fixes + call->fix_count;
		char name[32] = "";

		if (call->fix_count++ == MOST_FIXES ||
		    sscanf(fixes, "%c-%ld-%31[^,]", &fix->kind, &fix->at, name) != 3 || fix->at < 0 ||
		    fix->at + 8 > MEMORY_SIZE)
			return -E2BIG;
		fix->value = fix->kind == 'g' ? netlink_family(name) : atol(name);
		if (fix->kind == 'p')
			memcpy(call->memory + fix->at, &(void *){ call->memory + fix->value }, sizeof(void *));
		if (fix->kind == 'g')
			memcpy(call->memory + fix->at, &fix->value, sizeof(short));
		if (fix->kind == 'i')
			memcpy(call->memory + fix->at, kept_numbers + labs(fix->value) % FD_COUNT, sizeof(int));
	}
	return 0;
}

/* Only this one system call has an allocation fail. A pause may also come in the work that it queues. */
static long armed(const struct system_call *call, long number, const long *args)
{
	long result;

	if (call->arming[0] && write(points, call->arming, strlen(call->arming)) < 0)
		return -errno;
	result = checked(syscall(number, args[0], args[1], args[2], args[3], args[4], args[5]));
	if (call->arming[0] == 'f' && write(points, "-", 1) < 0)
		return -errno;
	return result;
}

/* The arguments are a protocol, a message and its length. It has a socket of its own, as ip(8) has. */
static long ask_netlink(struct system_call *call, const long *args)
{
	int fd = socket(AF_NETLINK, SOCK_RAW | SOCK_NONBLOCK, args[0]), on = 1;
	long result;

	if (fd < 0)
		return -errno;
	call->answers = fd;
	setsockopt(fd, SOL_NETLINK, NETLINK_EXT_ACK, &on, sizeof(on));
	setsockopt(fd, SOL_NETLINK, NETLINK_CAP_ACK, &on, sizeof(on));
	result = armed(call, SYS_sendto, (long[6]){ fd, args[1], args[2] });
	return result < 0 ? result : 0;
}

/* The arguments are a path, a buffer and its length. */
static long use_file(const struct system_call *call, const long *args)
{
	const char *path = (const char *)args[0];
	bool writes = call->number == WRITE_FILE;
	int flags = writes ? O_WRONLY : O_RDONLY;
	long fd = strncmp(path, "/sys/", 5) ? checked(open(path, flags)) : open_in_sysfs(path, flags);
	long result;

	if (fd < 0)
		return fd;
	result = armed(call, writes ? SYS_write : SYS_read, (long[6]){ fd, args[1], args[2] });
	close(fd);
	return result;
}

static long open_new_namespace(const struct system_call *call)
{
	long result = armed(call, SYS_unshare, (long[6]){ CLONE_NEWNET });

	if (result < 0)
		return result;
	result = checked(open("/proc/thread-self/ns/net", O_RDONLY));
	setns(own_namespace, CLONE_NEWNET);
	return result;
}

static void *make_system_call(void *argument)
{
	struct system_call *call = argument;
	const long *args = (const long *)call->memory;

	call->result = call->namespace ? checked(setns(call->namespace, CLONE_NEWNET)) : 0;
	if (call->result < 0)
		return NULL;
	if (call->number == NETLINK_REQUEST)
		call->result = ask_netlink(call, args);
	else if (call->number == WRITE_FILE || call->number == READ_FILE)
		call->result = use_file(call, args);
	else if (call->number == NEW_NAMESPACE)
		call->result = open_new_namespace(call);
	else
		call->result = armed(call, call->number, args);
	if (call->namespace)
		setns(own_namespace, CLONE_NEWNET);
	return NULL;
}

/* A descriptor always gets the number that the trace chose for it. */
static void move_descriptor(int from, long to)
{
	if (from <= 2 || from == to || to < FIRST_FD || to >= FIRST_FD + FD_COUNT)
		return;
	dup2(from, to);
	close(from);
}

/* Lists each message as fd/length/its first bytes/the sum of all. Returns false after an error. */
static bool report_messages(int fd, int label, long most_shown)
{
	static unsigned char bytes[1 << 16];

	for (int reads = 0; reads < MOST_READS; reads++) {
		long got = read(fd, bytes, sizeof(bytes)), shown = got < most_shown ? got : most_shown;

		if (got < 0 && errno == EAGAIN)
			return true;
		if (got < 0)
			add_detail("%d/%d//,", label, -errno);
		if (got <= 0)
			return false;
		add_detail("%d/%ld/", label, got);
		add_hex(bytes, shown);
		add_detail("/%u,", sum_of(bytes + shown, got - shown));
		most_shown -= label ? 0 : shown;
	}
	return true;
}

/* The detail lists what the call wrote, as 1/length/bytes/, and a netlink answer under 0. */
static long report_call(struct system_call *call)
{
	long result = call->result;

	for (struct fix *fix = call->fixes; call->result >= 0 && fix < call->fixes + call->fix_count; fix++) {
		unsigned char *place = call->memory + fix->at;
		long length = fix->value < MOST_SHOWN ? fix->value : MOST_SHOWN;
		int number;

		memcpy(&number, place, sizeof(number));
		if (fix->kind == 'r')
			move_descriptor(call->result, fix->value), result = 0;
		if (fix->kind == 'f')
			move_descriptor(number, fix->value), memset(place, 0, sizeof(number));
		if (fix->kind == 'o')
			kept_numbers[labs(fix->value) % FD_COUNT] = number;
		if (fix->kind == 'w' && watched_count < FD_COUNT &&
		    !fcntl(fix->value, F_SETFL, O_NONBLOCK))
			watched[watched_count++] = (struct pollfd){ fix->value, POLLIN, 0 };
		if (fix->kind != 's' || fix->at + length > call->size)
			continue;
		while (length > 0 && !place[length - 1])
			length--;
		add_detail("1/%ld/", length);
		add_hex(place, length);
		add_detail("/,");
	}
	if (call->answers) {
		report_messages(call->answers, 0, MOST_NETLINK_SHOWN);
		close_all(&call->answers, 1);
	}
	return result;
}

long system_call(long number, long size, const char *memory, const char *fixes, int namespace)
{
	long error = prepare(&in_foreground, number, size, memory, fixes, namespace);

	if (error)
		return error;
	make_system_call(&in_foreground);
	return report_call(&in_foreground);
}

/* The alarm must not cut it short. */
long wait_ms(long ms)
{
	struct timespec left = { ms / 1000, ms % 1000 * 1000000 };

	while (nanosleep(&left, &left) && errno == EINTR)
		;
	return 0;
}

static void *call_in_background(void *call)
{
	make_system_call(call);
	in_background.has_returned = true;
	return NULL;
}

/* The count of points, and after a comma the frames of the one that was due. */
static long read_points_into(char *text, size_t room)
{
	long size = checked(pread(points, text, room - 1, 0));

	text[size > 0 ? size : 0] = 0;
	return size;
}

/* Returns once the call has finished, blocked or been paused. */
long start_system_call(long number, long size, const char *memory, const char *fixes, int namespace)
{
	static _Alignas(64) char stack[64 * 1024];
	pthread_attr_t attributes;
	long error = has_thread ? -EBUSY : prepare(&in_background, number, size, memory, fixes, namespace);

	if (error)
		return error;
	pthread_attr_init(&attributes);
	pthread_attr_setstack(&attributes, stack, sizeof(stack));
	error = pthread_create(&background_thread, &attributes, call_in_background, &in_background);
	has_thread = !error;
	for (int waited = 0; !error && waited < MOST_MS_TO_PAUSE; waited += waited + WORK_MS) {
		char text[64];

		wait_ms(waited + WORK_MS);
		if (in_background.has_returned || read_points_into(text, sizeof(text)) < 0 || strchr(text, ','))
			break;
	}
	if (error)
		return -error;
	/* A pause from here on would overlap with nothing. */
	return write(points, "-", 1) < 0 ? -errno : 0;
}

/* A call that no signal brings back keeps the agent here, and the host then reports a hang. */
long finish_system_call(void)
{
	if (!has_thread)
		return -ESRCH;
	for (int waited = 0; pthread_tryjoin_np(background_thread, NULL); waited += 100) {
		if (waited >= BLOCKING_MS)
			pthread_kill(background_thread, SIGALRM);
		wait_ms(100);
	}
	has_thread = false;
	return report_call(&in_background);
}

/* Lets deferred work run, and then reports all that the watched descriptors have to be read. */
long read_watched(void)
{
	wait_ms(WORK_MS);
	if (!watched_count || poll(watched, watched_count, 0) <= 0)
		return 0;
	for (struct pollfd *each = watched; each < watched + watched_count; each++) {
		if (each->revents & POLLNVAL)
			each->fd = -1;
		else if (each->revents && !report_messages(each->fd, each->fd, MOST_SHOWN / 4) &&
			 (each->revents & (POLLHUP | POLLERR)) && !(each->revents & POLLIN))
			each->fd = -1;
	}
	return 0;
}

/* Lists the functions in which points count, and has the next call ask for this: "p3", say. */
long arm_next_call(const char *functions, const char *request)
{
	if (points < 0)
		points = open("/proc/points", O_RDWR);
	if (points < 0 || write(points, functions, strlen(functions)) < 0)
		return -errno;
	snprintf(next_arming, sizeof(next_arming), "%s", request);
	return 0;
}

/* Disarms, and gives how many points were passed. The detail has the rest of /proc/points. */
long read_points(void)
{
	char text[4096], *frames;
	long size = checked(write(points, "-", 1));

	if (size < 0 || (size = read_points_into(text, sizeof(text))) < 0)
		return size;
	while ((frames = strchr(text, ' ')))
		*frames = '~';
	size = strtol(text, &frames, 10);
	add_detail("%s", frames);
	return size;
}

void forget_system_calls(void)
{
	if (!has_made_calls)
		return;
	finish_system_call();
	syscall(SYS_capset, &capability_header, capabilities);
	setitimer(ITIMER_REAL, &(struct itimerval){ { 0, 0 }, { 0, 0 } }, NULL);
	syscall(SYS_close_range, FIRST_FD, FIRST_FD + FD_COUNT - 1, 0);
	close_all(&own_namespace, 1);
	memset(kept_numbers, 0, sizeof(kept_numbers));
	watched_count = 0;
	has_made_calls = false;
}
