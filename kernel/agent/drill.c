/*
 * Plays the lines of a packetdrill script: keeps its time, makes its calls, and is the far end of
 * its link. The host lays out every argument and packet, and judges what comes of them.
 * Times are in microseconds since start_drill().
 */
#include "agent.h"
#include <linux/virtio_net.h>
#include <semaphore.h>
#include <stdint.h>
#include <sys/eventfd.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/timerfd.h>

/* The host computes pointers, so the memory that calls work on has a fixed place. */
#define ARENA ((unsigned char *)(1L << 36))
#define ARENA_SIZE (160L << 20)
/* The host must know descriptors too: that of socket n is this plus n. */
#define FIRST_DRILL_FD 32
#define DRILL_IFINDEX 100
#define VNET_HEADER ((long)sizeof(struct virtio_net_hdr))
#define MOST_QUEUED 4096
#define MOST_TAKES 10000
#define MOST_LEFT_OVER 100
/* The clock moves only once every thread has run. It also keeps a round trip from taking no time. */
#define TURN_US 5

enum time_base { FROM_START, FROM_NOW, FROM_LAST_LINE };

/* Every call runs on one of these, so that packets are timed while it blocks. */
static struct caller {
	pthread_t thread;
	sem_t go;
	long number, arguments[6], result, began, ended;
	int socks[2];
	_Atomic bool busy, dismissed;
	_Alignas(64) char stack[64 * 1024];
} *callers[2];

static struct departure {
	long time, length, payload;
	unsigned int sum;
	/* The ports are 0 unless it is TCP or UDP. */
	int local_port, remote_port, transport_at, head_length;
	unsigned char head[128];
} departures[MOST_QUEUED];
/* They only grow. Those from the first to the second are in the queue. */
static long departures_taken, departures_seen;
static bool departures_lost;

/* What later packets need of the first packet that each take_packets() took. */
static struct take {
	uint32_t port, seq, timestamp;
} takes[MOST_TAKES];

static int drill_link, drill_timer, call_ended;
static long drill_start, drill_time, line_due;
static unsigned char drill_bytes[VNET_HEADER + (1 << 16) + 128];

static long microseconds(clockid_t clock)
{
	struct timespec time;

	clock_gettime(clock, &time);
	return time.tv_sec * 1000000 + time.tv_nsec / 1000;
}

static long read_drill_time(void)
{
	return microseconds(CLOCK_MONOTONIC) - drill_start;
}

static void queue_departure(const unsigned char *ip, long length)
{
	struct departure *packet = departures + departures_seen % MOST_QUEUED;
	bool ipv4 = ip[0] >> 4 == 4;
	int protocol = ipv4 ? ip[9] : ip[6], start = ipv4 ? (ip[0] & 15) * 4 : 40;
	bool has_ports = (protocol == IPPROTO_TCP || protocol == IPPROTO_UDP) &&
			 !(ipv4 && number_at(ip + 6, 2) & 0x1fff);
	long end = start + (has_ports && protocol == IPPROTO_TCP ? (ip[start + 12] >> 4) * 4 : 8);

	/* No script is about multicast, such as router solicitations. */
	if (ipv4 ? ip[16] >= 224 : ip[24] == 0xff)
		return;
	if (departures_seen - departures_taken == MOST_QUEUED) {
		departures_lost = true;
		return;
	}
	end = end < length ? end : length;
	*packet = (struct departure){
		.time = drill_time, .length = length, .payload = length - end,
		.sum = sum_of(ip + end, length - end), .transport_at = start, .head_length = end,
		.local_port = has_ports ? number_at(ip + start, 2) : 0,
		.remote_port = has_ports ? number_at(ip + start + 2, 2) : 0,
	};
	memcpy(packet->head, ip, end);
	departures_seen++;
}

/* Waits until the time, or until a packet leaves or a call ends. Returns false once the time has come. */
static bool watch_link(long until)
{
	static long armed;
	struct pollfd watched[] = { { drill_link, POLLIN, 0 }, { call_ended, POLLIN, 0 },
				    { drill_timer, POLLIN, 0 } };
	long alarm = drill_start + until, length;
	eventfd_t count;

	/* poll()'s own timeout may be late by a thousandth. */
	if (alarm != armed) {
		struct itimerspec setting = { .it_value = { alarm / 1000000, alarm % 1000000 * 1000 } };

		if (timerfd_settime(drill_timer, TFD_TIMER_ABSTIME, &setting, NULL))
			return false;
		armed = alarm;
	}
	if (poll(watched, 3, -1) < 0)
		return errno == EINTR;
	drill_time = read_drill_time();
	if (watched[0].revents) {
		length = read(drill_link, drill_bytes, sizeof(drill_bytes));
		if (length > VNET_HEADER)
			queue_departure(drill_bytes + VNET_HEADER, length - VNET_HEADER);
		return length > 0;
	}
	return watched[1].revents && !eventfd_read(call_ended, &count);
}

static void watch_until(long time)
{
	while (drill_time < time && watch_link(time))
		;
}

static void take_turn(void)
{
	long end = drill_time + TURN_US;

	while (watch_link(end))
		;
}

static void keep_descriptor(int sock, int fd)
{
	close_socket(sock);
	keep_socket(sock, dup2(fd, FIRST_DRILL_FD + sock));
	close(fd);
}

static long make_drill_call(const struct caller *caller)
{
	const long *given = caller->arguments;
	long result;

	if (caller->number == SYS_close)
		return close_socket(given[0] - FIRST_DRILL_FD);
	result = checked(syscall(caller->number, given[0], given[1], given[2], given[3], given[4],
				 given[5]));
	for (int i = 0; i < 2 && result >= 0 && caller->socks[i] >= 0; i++)
		keep_descriptor(caller->socks[i],
				caller->number == SYS_pipe ? ((int *)given[0])[i] : result);
	return result;
}

static void *serve_calls(void *argument)
{
	struct caller *caller = argument;

	while (!caller->dismissed) {
		if (sem_wait(&caller->go) || caller->dismissed)
			continue;
		caller->result = make_drill_call(caller);
		caller->ended = read_drill_time();
		caller->busy = false;
		eventfd_write(call_ended, 1);
	}
	return NULL;
}

/* A thread stays in the namespace that it began in, so each script has its own. */
static struct caller *new_caller(void)
{
	struct caller *caller = aligned_alloc(_Alignof(struct caller), sizeof(*caller));
	pthread_attr_t attributes;

	if (!caller)
		return NULL;
	caller->busy = caller->dismissed = false;
	sem_init(&caller->go, 0, 0);
	pthread_attr_init(&attributes);
	pthread_attr_setstack(&attributes, caller->stack, sizeof(caller->stack));
	if (!pthread_create(&caller->thread, &attributes, serve_calls, caller))
		return caller;
	free(caller);
	return NULL;
}

/* Gives the present host a tun0 with the offloads of a usual network card. */
long open_drill(void)
{
	struct ifreq request = { .ifr_name = "tun0", .ifr_flags = IFF_TUN | IFF_NO_PI | IFF_VNET_HDR };
	int index = DRILL_IFINDEX;

	if (!drill_timer) {
		if (mmap(ARENA, ARENA_SIZE, PROT_READ | PROT_WRITE,
			 MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0) != ARENA)
			return -ENOMEM;
		drill_timer = timerfd_create(CLOCK_MONOTONIC, 0);
		call_ended = eventfd(0, EFD_NONBLOCK);
	}
	departures_taken = departures_seen = departures_lost = 0;
	drill_link = open("/dev/net/tun", O_RDWR | O_NONBLOCK);
	if (drill_link < 0 || ioctl(drill_link, TUNSETIFINDEX, &index) ||
	    ioctl(drill_link, TUNSETIFF, &request))
		return -errno;
	start_drill();
	return checked(ioctl(drill_link, TUNSETOFFLOAD,
			     TUN_F_CSUM | TUN_F_TSO4 | TUN_F_TSO6 | TUN_F_TSO_ECN));
}

/* Sets the script's clock to 0. Returns the length of a jiffy, and tells the time of day. */
long start_drill(void)
{
	struct timespec jiffy;

	drill_start = microseconds(CLOCK_MONOTONIC);
	drill_time = line_due = 0;
	add_detail("%ld", microseconds(CLOCK_REALTIME));
	return checked(clock_getres(CLOCK_MONOTONIC_COARSE, &jiffy)) ?: jiffy.tv_nsec / 1000;
}

/* Returns when the line is due. */
long begin_line(int base, long offset)
{
	drill_time = read_drill_time();
	return line_due = offset + (base == FROM_NOW ? drill_time : base == FROM_LAST_LINE ? line_due : 0);
}

/* Returns the time, once the line is due. */
long await_line(void)
{
	watch_until(line_due);
	return drill_time;
}

long put_bytes(long offset, const char *bytes)
{
	return from_hex(ARENA + offset, strlen(bytes) / 2, bytes);
}

/* Makes a system call once the line is due. Descriptors that it gives become these sockets, unless -1. */
long start_drill_call(int which, long number, const char *arguments, int sock, int other)
{
	struct caller *caller = callers[which] = callers[which] ?: new_caller();
	char *next = (char *)arguments;

	await_line();
	if (!caller || caller->busy)
		return caller ? -EBUSY : -ENOMEM;
	for (int i = 0; i < 6; i++)
		caller->arguments[i] = strtol(next + (*next == ','), &next, 10);
	caller->number = number;
	caller->socks[0] = sock;
	caller->socks[1] = other;
	caller->began = drill_time;
	caller->busy = true;
	sem_post(&caller->go);
	take_turn();
	return caller->began;
}

/* Returns 1 and tells result/time/these bytes of memory, or 0 if the call still blocks after `patience`. */
long await_drill_call(int which, long patience, long offset, long shown)
{
	const struct caller *caller = callers[which];
	long end = drill_time + patience;

	while (caller && caller->busy && watch_link(end))
		;
	if (!caller || caller->busy)
		return 0;
	add_detail("%ld/%ld/", caller->result, caller->ended);
	add_hex(ARENA + offset, shown);
	return 1;
}

/*
 * Once the line is due, delivers `head` with zeros up to `length`, and returns the time. A fix such
 * as "s38.2" adds to the field at offset 38 the (s)equence number, (p)ort or (t)imestamp of take 2.
 */
long give_packet(const char *head, long length, int checksum_at, const char *fixes)
{
	long time = await_line(), given = strlen(head) / 2;
	uint32_t sum;

	from_hex(drill_bytes, length, head);
	sum = sum_of(drill_bytes, given) + number_at(drill_bytes + checksum_at, 2);
	for (char *next = (char *)fixes; *next;) {
		char fix = *next;
		unsigned char *at = drill_bytes + strtol(next + 1, &next, 10);
		const struct take *take = takes + strtol(next + 1, &next, 10);

		add_at(at, fix == 'p' ? 2 : 4,
			     fix == 'p' ? take->port : fix == 's' ? take->seq : take->timestamp);
	}
	sum += 0xffff - sum_of(drill_bytes, given);
	add_at(memset(drill_bytes + checksum_at, 0, 2), 2, sum % 0xffff ?: 0xffff);
	if (write(drill_link, drill_bytes, length) < 0)
		return -errno;
	take_turn();
	return time;
}

static void list_departure(const struct departure *packet, bool wanted)
{
	add_detail("%d/%ld/%ld/%u/", wanted, packet->time, packet->length, packet->sum);
	add_hex(packet->head, packet->head_length);
	add_detail(",");
}

static struct take take_of(const struct departure *packet)
{
	const unsigned char *header = packet->head + packet->transport_at;
	const unsigned char *end = packet->head + packet->head_length;
	struct take take = { packet->local_port, number_at(header + 4, 4), 0 };

	for (const unsigned char *option = header + 20; option + 6 < end && *option;
	     option += *option == TCPOPT_NOP || !option[1] ? 1 : option[1])
		if (*option == TCPOPT_TIMESTAMP)
			take.timestamp = number_at(option + 2, 4);
	return take;
}

/*
 * Takes one connection's packets until they hold `payload` bytes, or the line is late by `patience`.
 * The local port is a number, 0 for any, or -1 - n for that of take n. With `opens`, a SYN from any
 * port will do as well, and 0 is none. Returns how many packets it lists, those passed over
 * included, each as wanted/time/length/the payload's sum/headers.
 */
long take_packets(int number, int remote_port, int local_port, int opens, long payload, long patience)
{
	int port = local_port < 0 ? (int)takes[-1 - local_port].port : local_port;
	long listed = 0, wanted = 0;

	takes[number] = (struct take){ 0 };
	while (!wanted || payload > 0) {
		const struct departure *packet = departures + departures_taken % MOST_QUEUED;
		bool is_syn, is_wanted;

		if (departures_taken == departures_seen) {
			if (watch_link(line_due + patience))
				continue;
			break;
		}
		is_syn = (packet->head[packet->transport_at + 13] & (TH_SYN | TH_ACK)) == TH_SYN;
		is_wanted = packet->remote_port == remote_port &&
			    (packet->local_port == port || (opens ? is_syn : !port));
		if (is_wanted && !wanted++)
			takes[number] = take_of(packet);
		if (is_wanted)
			payload -= packet->payload;
		list_departure(packet, is_wanted);
		departures_taken++;
		listed++;
	}
	return departures_lost ? -ENOBUFS : listed;
}

/* Returns how many packets no line took, and lists the first of them. */
long left_over_packets(void)
{
	take_turn();
	for (long i = departures_taken; i < departures_seen && i < departures_taken + MOST_LEFT_OVER; i++)
		list_departure(departures + i % MOST_QUEUED, false);
	return departures_seen - departures_taken;
}

/* A file as it is, in hexadecimal. */
long read_whole_file(const char *path)
{
	long length = read_file(path, (char *)drill_bytes, 32000);

	add_hex(drill_bytes, length);
	return length;
}

static void on_dismissal(int number)
{
	(void)number;
}

void forget_drill(void)
{
	struct sigaction interrupt = { .sa_handler = on_dismissal };

	for (int which = 0; which < 2; which++) {
		struct caller *caller = callers[which];

		if (!caller)
			continue;
		caller->dismissed = true;
		sem_post(&caller->go);
		if (caller->busy) {
			sigaction(SIGUSR1, &interrupt, NULL);
			pthread_kill(caller->thread, SIGUSR1);
			sleep_ms(1);
		}
		/* A thread that no signal brings back is left behind, with its memory. */
		if (!caller->busy && !pthread_join(caller->thread, NULL))
			free(caller);
		callers[which] = NULL;
	}
	close_all(&drill_link, 1);
}
