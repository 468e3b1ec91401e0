/*
 * The operations that traces are made of. Each returns what its system call did, or a negative
 * errno. Sockets, hosts, links and calls are small numbers that the caller picks.
 */
#ifndef AGENT_H
#define AGENT_H

#define _GNU_SOURCE
#include <arpa/inet.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/if_tun.h>
#include <linux/sockios.h>
#include <net/if.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>

#define MAX_SOCKETS 32
#define MAX_HOSTS 4
#define MAX_DEVICES 4
#define MAX_CALLS 4
#define MTU 1500
#define DCCP_RESET 7
/* SO_PEERPIDFD, the one option that opens a descriptor. */
#define PEER_PIDFD 77

struct packet {
	int link, protocol, header_start, source_port, destination_port;
	/* TCP's flags or DCCP's type; the payload's length; its first byte or a Reset's code. */
	int kind, payload, tag;
	/* Set by relay(). Reading the clock is a system call, and those are what a trace costs. */
	long due;
	/* Whether the latest sniff() listed it. */
	enum { UNSEEN, FRESH, OLD } age;
	int length;
	unsigned char bytes[MTU];
};

/* basics.c */
extern char detail[];
/* Called during long work, so that whoever watches does not take it for a hang. */
extern void (*still_alive)(void);
void add_detail(const char *format, ...) __attribute__((format(printf, 1, 2)));
void add_hex(const void *bytes, long count);
long from_hex(void *bytes, size_t room, const char *text);
unsigned int sum_of(const void *bytes, long count);
/* Of a field of up to four bytes, in network order. */
uint32_t number_at(const unsigned char *bytes, int size);
void add_at(unsigned char *bytes, int size, uint32_t more);
void fill_pattern(void *bytes, long count, long first);
long checked(long result);
long now(void);
long sleep_ms(long ms);
long sleep_to_phase(long period_ms, long phase_us);
long read_file(const char *path, char *text, size_t size);
void close_all(int *fds, int count);

/* hosts.c */
long enter_host(int host);
long add_link(int link, const char *name, const char *ipv4, const char *ipv6);
long set_link(const char *name, int up);
long set_sysctl(const char *name, long value);
long set_route_option(const char *neighbour, int option, int value);
enum { PROTOCOLS_TABLE, SNMP_TABLE, NETSTAT_TABLE, KEPT_TABLES };
long read_kept_table(int table, const char *path, char *text, size_t size);
int link_fd(int link);
void forget_hosts(void);

/* sockets.c */
long open_socket(int sock, int family, int type, int protocol);
long set_option(int sock, int level, int name, int value);
long set_text_option(int sock, int level, int name, const char *value);
long set_byte_option(int sock, int level, int name, int value);
long set_linger(int sock, int on, int seconds);
long get_option(int sock, int level, int name);
long set_owner(int sock, int user);
long bind_to(int sock, const char *address, int port);
long listen_on(int sock, int backlog);
long connect_to(int sock, const char *address, int port);
long connect_many(const char *address, int port, int count);
long newly_queued(int sock);
long accept_into(int sock, int into);
long send_bytes(int sock, int length, int byte);
long receive(int sock, int flags);
long ready(int sock);
long shut_down(int sock, int how);
long close_socket(int sock);
int socket_fd(int sock);
bool has_connected(int sock);
long keep_socket(int sock, int fd);
socklen_t parse_address(struct sockaddr_storage *into, const char *address, int port);
bool forget_sockets(void);

/* odd_calls.c */
long set_blocking(int sock, int blocking);
long disconnect(int sock, int length);
long send_control(int sock, int level, int type, int value);
long send_message(int sock, int length);
long receive_message(int sock, int length, int flags);
long attach_selector(int sock);
long crowd_port(int family, int port, int count);

/*
 * wire.c. A packet matches if it has the port (0: any), and its kind, masked, equals `kind`.
 * For matching, a kind has these two bits as well.
 */
#define HAS_PAYLOAD 0x100
#define IS_FRESH 0x200
long sniff(void);
long capture_headers(void);
long deliver(int link, int port, int mask, int kind);
long deliver_copy(int link, int port, int mask, int kind);
long drop(int link, int port, int mask, int kind);
long drop_all(int link, int port, int mask, int kind);
long swap_oldest(int link);
long await_packet(long ms, int link, int port, int mask, int kind);
long relay(long ms, long latency_ms);
long forward(int link, int port, int mask, int kind);
long drop_repeats(void);
long await_answer(long ms, int mask, int kind);
const struct packet *latest_packet(int link);
void silence(int link);
void forget_packets(bool orphans);

/* bytes.c. Whatever has a layout is passed, and reported, as hexadecimal bytes. */
long make_socket(int sock, int family, int type, int protocol);
long make_pair(int sock, int other, int family, int type);
long bind_bytes(int sock, const char *address, int length);
long connect_bytes(int sock, const char *address, int length);
long accept_bytes(int sock, int into, int room);
long read_name(int sock, int of_peer, int room);
long set_bytes(int sock, int level, int name, const char *value, int length, int pointer_at);
long get_bytes(int sock, int level, int name, const char *value, int length);
long ioctl_bytes(int sock, long request, const char *value);
long send_messages(int sock, int count, int flags, const char *to, const char *control,
		   const char *data, long length, const char *family);
long receive_messages(int sock, int count, int flags, long length, int control_room, int shown);
long splice_bytes(int sock, int sends, long length);
long netlink_family(const char *name);
void forget_paths(void);

/* datagrams.c */
long send_flows(int link, const char *from, int first_port, const char *to, int port, int count);
long avoid_shared_chains(const char *name, const char *ipv4, const char *ipv6);
long crowd_socket(int sock, int count);

/* peer.c */
long read_wire(int link);
long inject(int link, const char *head, int length, int first, int checksum_at, int flow,
	    const char *fixes);
void forget_flows(void);

/* drill.c */
long open_drill(void);
long start_drill(void);
long begin_line(int base, long offset);
long await_line(void);
long put_bytes(long offset, const char *bytes);
long start_drill_call(int which, long number, const char *arguments, int sock, int other);
long await_drill_call(int which, long patience, long offset, long shown);
long give_packet(const char *head, long length, int checksum_at, const char *fixes);
long take_packets(int number, int remote_port, int local_port, int opens, long payload, long patience);
long left_over_packets(void);
long read_whole_file(const char *path);
void forget_drill(void);

/* survey.c */
long read_options(int sock, int level, int last);
long read_statistics(void);
long read_table(const char *name);
long write_sysctl(const char *name, const char *text);
long list_sysctls(void);

/* forge.c */
long forge(int link, int kind, int seq_shift, int ack_shift, int age_ms);

/* calls.c */
long start_close(int call, int sock);
long start_connect(int call, int sock, const char *address, int port);
long start_send(int call, int sock, long length, int flags);
long start_receive(int call, int sock, long length, int flags);
long call_result(int call);
long interrupt_call(int call);
void forget_calls(void);

/* system_calls.c */
long system_call(long number, long size, const char *memory, const char *fixes, int namespace);
long start_system_call(long number, long size, const char *memory, const char *fixes, int namespace);
long finish_system_call(void);
long wait_ms(long ms);
long read_watched(void);
long arm_next_call(const char *functions, const char *request);
long read_points(void);
void forget_system_calls(void);

/* inspect.c */
long list_sockets(int host, int family, int protocol);
long read_counter(const char *name);
long read_nstat(void);
long watch_socket(int sock);
long wakeups(void);
void forget_inspection(void);

/* leaks.c */
bool follow_allocations(void);
void allocate_for(int run, bool is_setting_up);
bool has_leaks(int traces, void (*run_again)(int trace, int run), void (*blame)(int trace));

/* modules.c */
void load_modules(void);
void unload_modules(void);

/* log.c */
void open_log(void);
void say(const char *kind, const char *text);
void complain(const char *format, ...) __attribute__((format(printf, 1, 2)));
void power_off(void);
void need_in_guest(long result, const char *what);
extern int log_fd;

/* coverage.c */
long watch_counters(void);
long read_coverage(void (*report)(const char *text));
long read_counts(void);

/* Undoes all that a trace set up. It is inline, as most reproducers hold only some of these files. */
static inline void forget_trace(void)
{
	forget_calls();
	forget_system_calls();
	forget_drill();
	forget_packets(forget_sockets());
	forget_inspection();
	forget_flows();
	forget_paths();
	forget_hosts();
}

#endif
