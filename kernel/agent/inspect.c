/* What ss, nstat, epoll and SIGIO tell of sockets. */
#include "agent.h"
#include <linux/inet_diag.h>
#include <linux/netlink.h>
#include <linux/rtnetlink.h>
#include <linux/sock_diag.h>
#include <sys/epoll.h>

/* Descriptors; 0 is "none". */
static int diagnosis[MAX_HOSTS], waker;

static void describe_socket(struct nlmsghdr *header)
{
	struct inet_diag_msg *entry = NLMSG_DATA(header);
	int left = header->nlmsg_len - NLMSG_LENGTH(sizeof(*entry)), shut = 0;
	struct tcp_info info = { 0 };
	const unsigned int *source = entry->id.idiag_src, *peer = entry->id.idiag_dst;

	for (struct rtattr *part = (struct rtattr *)(entry + 1); RTA_OK(part, left);
	     part = RTA_NEXT(part, left)) {
		if (part->rta_type == INET_DIAG_SHUTDOWN)
			shut = *(unsigned char *)RTA_DATA(part);
		if (part->rta_type == INET_DIAG_INFO && RTA_PAYLOAD(part) >= sizeof(info))
			memcpy(&info, RTA_DATA(part), sizeof(info));
	}
	/* The last byte of an address tells the hosts apart. */
	if (entry->idiag_family == AF_INET6)
		source += 3, peer += 3;
	add_detail("%u/%u/%u/%u/", ntohl(*source) & 255, ntohs(entry->id.idiag_sport),
		   ntohl(*peer) & 255, ntohs(entry->id.idiag_dport));
	add_detail("%u/%u/%u/%u/", entry->idiag_state, entry->idiag_timer, entry->idiag_expires,
		   entry->idiag_retrans);
	add_detail("%u/%u/%d/%u/%u/%u,", entry->idiag_rqueue, entry->idiag_wqueue, shut,
		   info.tcpi_backoff, info.tcpi_rto / 1000, info.tcpi_total_retrans);
}

/* The first call for a host must be made while in it. */
long list_sockets(int host, int family, int protocol)
{
	struct {
		struct nlmsghdr header;
		struct inet_diag_req_v2 body;
	} request = {
		{ sizeof(request), SOCK_DIAG_BY_FAMILY, NLM_F_REQUEST | NLM_F_DUMP, 0, 0 },
		{ .sdiag_family = family, .sdiag_protocol = protocol, .idiag_states = ~0U,
		  .idiag_ext = 1 << (INET_DIAG_INFO - 1) },
	};
	/* The list and its end come as two messages, and one call for both is cheaper. */
	static _Alignas(8) char answers[2][32768];
	struct iovec parts[2] = { { answers[0], sizeof(*answers) }, { answers[1], sizeof(*answers) } };
	struct mmsghdr messages[2] = { { .msg_hdr = { .msg_iov = parts, .msg_iovlen = 1 } },
				       { .msg_hdr = { .msg_iov = parts + 1, .msg_iovlen = 1 } } };
	long count = 0, got;

	if (!diagnosis[host])
		diagnosis[host] = socket(AF_NETLINK, SOCK_RAW, NETLINK_SOCK_DIAG);
	if (send(diagnosis[host], &request, sizeof(request), 0) < 0)
		return -errno;
	while ((got = recvmmsg(diagnosis[host], messages, 2, MSG_DONTWAIT, NULL)) > 0) {
		for (int i = 0; i < got; i++) {
			long left = messages[i].msg_len;

			for (struct nlmsghdr *header = parts[i].iov_base; NLMSG_OK(header, left);
			     header = NLMSG_NEXT(header, left), count++) {
				if (header->nlmsg_type != SOCK_DIAG_BY_FAMILY)
					return *(int *)NLMSG_DATA(header) ?: count;
				describe_socket(header);
			}
		}
	}
	return -errno;
}

/* Each has a line of names, and then a line of values, both with this heading. */
static const struct counter_table {
	int kept;
	const char *path, *heading;
} tcp = { SNMP_TABLE, "/proc/thread-self/net/snmp", "\nTcp:" },
  tcp_ext = { NETSTAT_TABLE, "/proc/thread-self/net/netstat", "TcpExt:" };

/* Lists those that are not 0: all, or the one that is wanted. Returns whether the table has that. */
static bool add_counters(const struct counter_table *table, const char *wanted)
{
	static char text[16384];
	const char *heading = table->heading;
	char *names, *values, *name, *rest;
	bool found = false;

	read_kept_table(table->kept, table->path, text, sizeof(text));
	names = strstr(text, heading);
	values = names ? strstr(names + 1, heading) : NULL;
	if (!values)
		return false;
	*values = 0;
	values += strlen(heading);
	for (names += strlen(heading); (name = strtok_r(names, " \n", &rest)); names = NULL) {
		long value = strtol(values, &values, 10);

		if (wanted && strcmp(name, wanted))
			continue;
		found = true;
		if (value)
			add_detail("%s=%ld,", name, value);
	}
	return found;
}

/* One counter of Tcp or TcpExt, listed as by read_nstat(), at a third of the cost. */
long read_counter(const char *name)
{
	return add_counters(&tcp, name) || add_counters(&tcp_ext, name) ? 0 : -ENOENT;
}

/* The present host's TCP counters and sockets in use, but for those that are 0. */
long read_nstat(void)
{
	static char text[8192];
	long used, result = read_kept_table(PROTOCOLS_TABLE, "/proc/thread-self/net/protocols",
					    text, sizeof(text));
	char name[32];

	for (char *line = strtok(text, "\n"); line; line = strtok(NULL, "\n"))
		if (sscanf(line, "%31s %*d %ld", name, &used) == 2 && used &&
		    (strstr(name, "TCP") || strstr(name, "DCCP")))
			add_detail("%sInUse=%ld,", name, used);
	add_counters(&tcp, NULL);
	add_counters(&tcp_ext, NULL);
	return result < 0 ? result : 0;
}

static sigset_t io_signals(void)
{
	sigset_t set;

	sigemptyset(&set);
	sigaddset(&set, SIGIO);
	sigaddset(&set, SIGRTMIN);
	return set;
}

/* From now on, wakeups() tells of this socket. */
long watch_socket(int sock)
{
	struct epoll_event wanted = { EPOLLIN | EPOLLOUT | EPOLLRDHUP | EPOLLET, { .u32 = sock } };
	sigset_t signals = io_signals();
	int fd = socket_fd(sock);

	if (!waker) {
		sigprocmask(SIG_BLOCK, &signals, NULL);
		waker = epoll_create1(0);
	}
	if (fcntl(fd, F_SETOWN, getpid()) || fcntl(fd, F_SETSIG, SIGRTMIN) ||
	    fcntl(fd, F_SETFL, O_NONBLOCK | O_ASYNC))
		return -errno;
	return epoll_ctl(waker, EPOLL_CTL_ADD, fd, &wanted) && errno != EEXIST ? -errno : 0;
}

/* Lists socket/0/events for each edge that epoll saw, and socket/1/code for each SIGIO. */
long wakeups(void)
{
	struct epoll_event edges[MAX_SOCKETS];
	struct timespec at_once = { 0 };
	sigset_t signals = io_signals();
	int count = waker ? epoll_wait(waker, edges, MAX_SOCKETS, 0) : 0;
	siginfo_t info;

	for (int i = 0; i < count; i++)
		add_detail("%u/0/%u,", edges[i].data.u32, edges[i].events);
	while (waker && sigtimedwait(&signals, &info, &at_once) > 0)
		for (int sock = 0; sock < MAX_SOCKETS; sock++)
			if (socket_fd(sock) == info.si_fd)
				add_detail("%d/1/%d,", sock, info.si_code);
	return 0;
}

void forget_inspection(void)
{
	wakeups();
	close_all(diagnosis, MAX_HOSTS);
	close_all(&waker, 1);
}
