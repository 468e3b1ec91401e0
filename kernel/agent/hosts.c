/* A host is a network namespace. A link is a tun device in it, whose other end we hold. */
#include "agent.h"
#include <linux/rtnetlink.h>

/* Descriptors; 0 is "none", since standard input is never one of these. */
static int links[MAX_DEVICES];
/* Each host has a socket, which keeps it alive and serves for its ioctls. */
static int hosts[MAX_HOSTS], control;
static int present, namespaces[MAX_HOSTS], tables[MAX_HOSTS][KEPT_TABLES];

long set_link(const char *name, int up)
{
	struct ifreq request = { .ifr_flags = up ? IFF_UP : 0 };

	snprintf(request.ifr_name, IFNAMSIZ, "%s", name);
	return checked(ioctl(control, SIOCSIFFLAGS, &request));
}

/* Later sockets and links belong to this host. It is made on first use. */
long enter_host(int host)
{
	if (hosts[host] && host == present)
		return 0;
	present = host;
	if (!hosts[host]) {
		if (unshare(CLONE_NEWNET))
			return -errno;
		control = hosts[host] = socket(AF_INET, SOCK_DGRAM, 0);
		/* They would hide a full queue from every trace that is not about them. */
		set_sysctl("ipv4/tcp_syncookies", 0);
		return set_link("lo", true);
	}
	control = hosts[host];
	if (namespaces[host] <= 0)
		namespaces[host] = ioctl(control, SIOCGSKNS);
	return checked(setns(namespaces[host], CLONE_NEWNET));
}

static long add_ipv4(const char *name, const char *address)
{
	struct ifreq request = { 0 };
	struct sockaddr_in in = { .sin_family = AF_INET };

	snprintf(request.ifr_name, IFNAMSIZ, "%s", name);
	inet_pton(AF_INET, address, &in.sin_addr);
	memcpy(&request.ifr_addr, &in, sizeof(in));
	if (ioctl(control, SIOCSIFADDR, &request))
		return -errno;
	in.sin_addr.s_addr = htonl(0xffffff00);
	memcpy(&request.ifr_netmask, &in, sizeof(in));
	return checked(ioctl(control, SIOCSIFNETMASK, &request));
}

static long add_ipv6(const char *name, const char *address)
{
	struct {
		struct in6_addr address;
		unsigned int prefix_length;
		int device;
	} request = { .prefix_length = 64, .device = if_nametoindex(name) };
	int control6 = socket(AF_INET6, SOCK_DGRAM, 0);
	long result;

	inet_pton(AF_INET6, address, &request.address);
	result = checked(ioctl(control6, SIOCSIFADDR, &request));
	close(control6);
	/* A work item makes the address usable. */
	sleep_ms(20);
	return result;
}

/* Links 0 and 1 are the ends of one wire, as are 2 and 3. `ipv6` may be empty. */
long add_link(int link, const char *name, const char *ipv4, const char *ipv6)
{
	struct ifreq request = { .ifr_flags = IFF_TUN | IFF_NO_PI };
	int tun = open("/dev/net/tun", O_RDWR | O_NONBLOCK);
	long result;

	if (tun < 0)
		return -errno;
	links[link] = tun;
	snprintf(request.ifr_name, IFNAMSIZ, "%s", name);
	if (ioctl(tun, TUNSETIFF, &request))
		return -errno;
	result = add_ipv4(name, ipv4);
	if (!result)
		result = set_link(name, true);
	if (!result && *ipv6)
		result = add_ipv6(name, ipv6);
	return result;
}

/* `name` is a path below /proc/sys/net. */
long set_sysctl(const char *name, long value)
{
	char path[256], text[32];
	long result;
	int file;

	snprintf(path, sizeof(path), "/proc/sys/net/%s", name);
	file = open(path, O_WRONLY);
	if (file < 0)
		return -errno;
	result = write(file, text, sprintf(text, "%ld\n", value)) < 0 ? -errno : 0;
	close(file);
	return result;
}

/* Adds a route to a neighbour, with one of the options that ip-route(8) has: RTAX_QUICKACK, say. */
long set_route_option(const char *neighbour, int option, int value)
{
	struct word {
		struct rtattr head;
		unsigned int value;
	};
	struct {
		struct nlmsghdr header;
		struct rtmsg route;
		struct word to, via;
		struct rtattr metrics;
		struct word metric;
	} request = {
		{ sizeof(request), RTM_NEWROUTE, NLM_F_REQUEST | NLM_F_ACK | NLM_F_CREATE, 0, 0 },
		{ .rtm_family = AF_INET, .rtm_dst_len = 32, .rtm_table = RT_TABLE_MAIN,
		  .rtm_protocol = RTPROT_BOOT, .rtm_type = RTN_UNICAST },
		{ { sizeof(struct word), RTA_DST }, inet_addr(neighbour) },
		{ { sizeof(struct word), RTA_GATEWAY }, inet_addr(neighbour) },
		{ RTA_LENGTH(sizeof(struct word)), RTA_METRICS },
		{ { sizeof(struct word), option }, value },
	};
	struct {
		struct nlmsghdr header;
		int error;
	} answer;
	int fd = socket(AF_NETLINK, SOCK_RAW, NETLINK_ROUTE);
	long result = checked(send(fd, &request, sizeof(request), 0));

	if (result >= 0)
		result = recv(fd, &answer, sizeof(answer), MSG_DONTWAIT) < 0 ? -errno : answer.error;
	close(fd);
	return result;
}

/* System calls are most of a guest's time, so a file that is read at every step stays open. */
long read_kept_table(int table, const char *path, char *text, size_t size)
{
	int *file = &tables[present][table];
	long used = 0, got;

	if (!hosts[present])
		return read_file(path, text, size);
	text[0] = 0;
	if (*file <= 0 && (*file = open(path, O_RDONLY)) < 0)
		return -errno;
	/* The kernel gives a page at a time, in whole lines. */
	do
		got = pread(*file, text + used, size - 1 - used, used);
	while (got > 0 && (used += got, got > 2048));
	text[used] = 0;
	return used;
}

int link_fd(int link)
{
	return links[link] ? links[link] : -1;
}

void forget_hosts(void)
{
	close_all(links, MAX_DEVICES);
	for (int host = 0; host < MAX_HOSTS; host++)
		close_all(tables[host], KEPT_TABLES);
	close_all(namespaces, MAX_HOSTS);
	close_all(hosts, MAX_HOSTS);
}
