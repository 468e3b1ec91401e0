/* Sends UDP datagrams into a host, and sees which sockets get them. */
#include "agent.h"

#define UDP_HEADER 8
/* Few enough for one socket's buffer, and for a link's queue. */
#define FLOWS_AT_ONCE 32
#define DISCARD_PORT 9
#define MOST_REDRAWS 3
#define MOST_COPIES 256

enum { SOME_REFUSED = 1, MISCOUNTED = 2 };

struct tally {
	int first_port, refused, received;
	/* For each socket: whether it got the first port's datagram, and any other. */
	bool first[MAX_SOCKETS], other[MAX_SOCKETS];
};

static void put_short(unsigned char *at, unsigned int value)
{
	at[0] = value >> 8;
	at[1] = value;
}

/* Of an empty datagram. Returns its length. */
static int write_datagram(unsigned char *ip, const char *from, int from_port, const char *to, int port)
{
	bool ipv4 = !strchr(from, ':');
	int start = ipv4 ? 20 : 40, size = ipv4 ? 4 : 16;
	unsigned char *udp = memset(ip, 0, start + UDP_HEADER) + start, *addresses = udp - 2 * size;

	inet_pton(ipv4 ? AF_INET : AF_INET6, from, addresses);
	inet_pton(ipv4 ? AF_INET : AF_INET6, to, addresses + size);
	ip[0] = ipv4 ? 0x45 : 0x60;
	put_short(ip + (ipv4 ? 2 : 4), ipv4 ? start + UDP_HEADER : UDP_HEADER);
	ip[ipv4 ? 8 : 7] = 64;
	ip[ipv4 ? 9 : 6] = IPPROTO_UDP;
	if (ipv4)
		put_short(ip + 10, ~sum_of(ip, start));
	put_short(udp, from_port);
	put_short(udp + 2, port);
	put_short(udp + 4, UDP_HEADER);
	/* The rest of the pseudo-header stands in the checksum's place, so that one sum has it all. */
	put_short(udp + 6, IPPROTO_UDP + UDP_HEADER);
	put_short(udp + 6, (0xffff - sum_of(addresses, 2 * size + UDP_HEADER)) ?: 0xffff);
	return start + UDP_HEADER;
}

static void count_refusals(struct tally *tally, int fd)
{
	unsigned char ip[MTU];

	while (read(fd, ip, sizeof(ip)) > 0)
		tally->refused += ip[0] >> 4 == 4 ? ip[9] == IPPROTO_ICMP && ip[20] == 3 && ip[21] == 3 :
						    ip[6] == IPPROTO_ICMPV6 && ip[40] == 1 && ip[41] == 4;
}

static void count_datagrams(struct tally *tally, int sock)
{
	struct sockaddr_in6 senders[FLOWS_AT_ONCE];
	struct mmsghdr messages[FLOWS_AT_ONCE];
	int got;

	for (int i = 0; i < FLOWS_AT_ONCE; i++)
		messages[i].msg_hdr =
			(struct msghdr){ .msg_name = senders + i, .msg_namelen = sizeof(*senders) };
	got = recvmmsg(socket_fd(sock), messages, FLOWS_AT_ONCE, MSG_DONTWAIT, NULL);
	for (int i = 0; i < got; i++, tally->received++)
		(ntohs(senders[i].sin6_port) == tally->first_port ? tally->first : tally->other)[sock] = true;
}

static void count_answers(struct tally *tally)
{
	struct pollfd all[MAX_SOCKETS + MAX_DEVICES];

	for (int i = 0; i < MAX_SOCKETS + MAX_DEVICES; i++)
		all[i] = (struct pollfd){ .fd = i < MAX_SOCKETS ? socket_fd(i) : link_fd(i - MAX_SOCKETS),
					  .events = POLLIN };
	poll(all, MAX_SOCKETS + MAX_DEVICES, 0);
	for (int i = 0; i < MAX_SOCKETS + MAX_DEVICES; i++) {
		if (all[i].revents & POLLIN && i < MAX_SOCKETS)
			count_datagrams(tally, i);
		else if (all[i].revents & POLLIN)
			count_refusals(tally, all[i].fd);
	}
}

/* A socket with a peer notes the CPU of each datagram, and would be preferred for the next. */
static void clear_incoming_cpus(void)
{
	for (int sock = 0; sock < MAX_SOCKETS; sock++)
		if (has_connected(sock))
			set_option(sock, SOL_SOCKET, SO_INCOMING_CPU, -1);
}

/*
 * One datagram comes in by the link from each of `count` ports. Lists each socket that got any as
 * socket/1 if that was only the first port's, and else as socket/0. The result has a bit for ICMP's
 * port unreachable, and one for datagrams that vanished or multiplied.
 */
long send_flows(int link, const char *from, int first_port, const char *to, int port, int count)
{
	struct tally tally = { .first_port = first_port };
	unsigned char ip[40 + UDP_HEADER];

	for (int sent = 0; sent < count;) {
		clear_incoming_cpus();
		if (write(link_fd(link), ip, write_datagram(ip, from, first_port + sent, to, port)) < 0)
			return -errno;
		if (++sent % FLOWS_AT_ONCE == 0 || sent == count)
			count_answers(&tally);
	}
	for (int sock = 0; sock < MAX_SOCKETS; sock++)
		if (tally.first[sock] || tally.other[sock])
			add_detail("%d/%d,", sock, !tally.other[sock]);
	return (tally.refused ? SOME_REFUSED : 0) |
	       (tally.refused + tally.received != count ? MISCOUNTED : 0);
}

/* Whether a wildcard socket that connects from this address comes back at the head of its chain. */
static bool leaves_its_chain(const char *address, const char *ipv4)
{
	struct sockaddr_storage to;
	struct sockaddr nowhere = { .sa_family = AF_UNSPEC };
	int pair[2], on = 1;
	bool moved;

	for (int i = 0; i < 2; i++) {
		pair[i] = socket(AF_INET6, SOCK_DGRAM, 0);
		setsockopt(pair[i], SOL_SOCKET, SO_REUSEADDR, &on, sizeof(on));
		bind(pair[i], (struct sockaddr *)&to, parse_address(&to, "::", DISCARD_PORT));
	}
	connect(pair[0], (struct sockaddr *)&to, parse_address(&to, address, DISCARD_PORT));
	connect(pair[0], &nowhere, sizeof(nowhere));
	sendto(pair[1], "", 0, 0, (struct sockaddr *)&to, parse_address(&to, ipv4, DISCARD_PORT));
	moved = recv(pair[0], NULL, 0, MSG_DONTWAIT) == 0;
	close_all(pair, 2);
	return moved;
}

/*
 * Each namespace hashes with a key of its own. In one of 256, an address shares the wildcard's
 * chain, and ties between sockets fall otherwise. Then host 0 and its link 0 are made anew.
 */
long avoid_shared_chains(const char *name, const char *ipv4, const char *ipv6)
{
	long result = 0;

	for (int turn = 0; turn < MOST_REDRAWS && !result; turn++) {
		if (leaves_its_chain(ipv4, ipv4) && leaves_its_chain(ipv6, ipv4))
			break;
		forget_hosts();
		result = enter_host(0) ?: add_link(0, name, ipv4, ipv6);
	}
	return result;
}

/* So many more UDP sockets bind as this one has, with SO_REUSEPORT, and close. Returns how many did. */
long crowd_socket(int sock, int count)
{
	struct sockaddr_storage name;
	char device[IFNAMSIZ] = "";
	socklen_t length = sizeof(name), device_length = sizeof(device);
	int copies[MOST_COPIES] = { 0 }, on = 1, bound = 0;
	bool v6only = get_option(sock, IPPROTO_IPV6, IPV6_V6ONLY) > 0;

	if (getsockname(socket_fd(sock), (struct sockaddr *)&name, &length) ||
	    getsockopt(socket_fd(sock), SOL_SOCKET, SO_BINDTODEVICE, device, &device_length))
		return -errno;
	for (int i = 0; i < count && i < MOST_COPIES; i++) {
		copies[i] = socket(name.ss_family, SOCK_DGRAM, 0);
		setsockopt(copies[i], SOL_SOCKET, SO_REUSEPORT, &on, sizeof(on));
		if (v6only)
			setsockopt(copies[i], IPPROTO_IPV6, IPV6_V6ONLY, &on, sizeof(on));
		if (*device)
			setsockopt(copies[i], SOL_SOCKET, SO_BINDTODEVICE, device, device_length);
		bound += !bind(copies[i], (struct sockaddr *)&name, length);
	}
	close_all(copies, MOST_COPIES);
	return bound;
}
