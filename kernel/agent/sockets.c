/* Socket calls. One on a socket that is not open gives EBADF. */
#include "agent.h"

#define MAX_PAYLOAD 4096

static struct {
	bool open, connected;
	int fd;
	unsigned int queued;
} sockets[MAX_SOCKETS];

/* Whether a connection may have outlived its close(). */
static bool orphans;

int socket_fd(int sock)
{
	return sockets[sock].open ? sockets[sock].fd : -1;
}

bool has_connected(int sock)
{
	return sockets[sock].open && sockets[sock].connected;
}

static long keep(int sock, int fd)
{
	if (fd < 0)
		return -errno;
	close_socket(sock);
	sockets[sock].open = true;
	sockets[sock].fd = fd;
	sockets[sock].queued = 0;
	sockets[sock].connected = false;
	return 0;
}

/* For a socket that may be connected in any way. It is aborted when the trace ends. */
long keep_socket(int sock, int fd)
{
	long result;

	/* The socket that it replaces must not linger. */
	if (fd >= 0 && sockets[sock].open)
		set_linger(sock, 0, 0);
	result = keep(sock, fd);
	sockets[sock].connected |= !result;
	return result;
}

socklen_t parse_address(struct sockaddr_storage *into, const char *address, int port)
{
	struct sockaddr_in in = { .sin_family = AF_INET, .sin_port = htons(port) };
	struct sockaddr_in6 in6 = { .sin6_family = AF_INET6, .sin6_port = htons(port) };

	if (inet_pton(AF_INET, address, &in.sin_addr) == 1) {
		memcpy(into, &in, sizeof(in));
		return sizeof(in);
	}
	inet_pton(AF_INET6, address, &in6.sin6_addr);
	memcpy(into, &in6, sizeof(in6));
	return sizeof(in6);
}

long open_socket(int sock, int family, int type, int protocol)
{
	return keep(sock, socket(family, type, protocol));
}

long set_option(int sock, int level, int name, int value)
{
	return checked(setsockopt(socket_fd(sock), level, name, &value, sizeof(value)));
}

long set_text_option(int sock, int level, int name, const char *value)
{
	return checked(setsockopt(socket_fd(sock), level, name, value, strlen(value)));
}

long set_byte_option(int sock, int level, int name, int value)
{
	unsigned char byte = value;

	return checked(setsockopt(socket_fd(sock), level, name, &byte, 1));
}

long set_linger(int sock, int on, int seconds)
{
	struct linger linger = { on, seconds };

	return checked(setsockopt(socket_fd(sock), SOL_SOCKET, SO_LINGER, &linger, sizeof(linger)));
}

long get_option(int sock, int level, int name)
{
	int value = 0;
	socklen_t length = sizeof(value);

	return getsockopt(socket_fd(sock), level, name, &value, &length) ? -errno : value;
}

long set_owner(int sock, int user)
{
	return checked(fchown(socket_fd(sock), user, -1));
}

long bind_to(int sock, const char *address, int port)
{
	struct sockaddr_storage to;
	socklen_t length = parse_address(&to, address, port);

	return checked(bind(socket_fd(sock), (struct sockaddr *)&to, length));
}

long listen_on(int sock, int backlog)
{
	return checked(listen(socket_fd(sock), backlog));
}

long connect_to(int sock, const char *address, int port)
{
	struct sockaddr_storage to;
	socklen_t length = parse_address(&to, address, port);

	sockets[sock].connected = true;
	return checked(connect(socket_fd(sock), (struct sockaddr *)&to, length));
}

static unsigned int segments_sent(int fd)
{
	/* The C library's tcp_info ends before tcpi_segs_out, which is the 35th word. */
	unsigned int info[35] = { 0 };
	socklen_t length = sizeof(info);

	getsockopt(fd, IPPROTO_TCP, TCP_INFO, info, &length);
	return info[34];
}

/* Makes and resets TCP connections from `count` ports. Returns how many stood, and a failure. */
long connect_many(const char *address, int port, int count)
{
	struct sockaddr_storage to;
	struct sockaddr nowhere = { .sa_family = AF_UNSPEC };
	struct timeval patience = { .tv_usec = 50000 };
	socklen_t length = parse_address(&to, address, port);
	int client = socket(to.ss_family, SOCK_STREAM, 0), made = 0, failure = 0;
	/* A client may hold back the handshake's ACK, which a reset must not overtake. */
	bool delays_ack = false;

	if (client < 0)
		return -errno;
	setsockopt(client, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof(patience));
	for (int i = 0; i < count; i++) {
		if (connect(client, (struct sockaddr *)&to, length)) {
			failure = errno == EINPROGRESS ? ETIMEDOUT : errno;
		} else {
			/* Looking costs a call, so the first connection speaks for all. */
			if (!made++)
				delays_ack = segments_sent(client) < 2;
			if (delays_ack)
				setsockopt(client, IPPROTO_TCP, TCP_QUICKACK, &made, sizeof(made));
		}
		connect(client, &nowhere, sizeof(nowhere));
	}
	if (failure)
		add_detail("%d", failure);
	close(client);
	return made;
}

/* How much a TCP listener's accept queue has grown since the last call. */
long newly_queued(int sock)
{
	struct tcp_info info;
	socklen_t length = sizeof(info);
	unsigned int earlier = sockets[sock].queued;

	if (getsockopt(socket_fd(sock), IPPROTO_TCP, TCP_INFO, &info, &length))
		return -errno;
	sockets[sock].queued = info.tcpi_unacked;
	return info.tcpi_unacked > earlier ? info.tcpi_unacked - earlier : 0;
}

/* Returns the peer's port. */
long accept_into(int sock, int into)
{
	struct sockaddr_in6 peer;
	socklen_t length = sizeof(peer);
	long result = keep(into, accept4(socket_fd(sock), (struct sockaddr *)&peer, &length,
					 SOCK_NONBLOCK));

	if (result)
		return result;
	sockets[into].connected = true;
	return ntohs(peer.sin6_port);
}

long send_bytes(int sock, int length, int byte)
{
	char payload[MAX_PAYLOAD];

	if (length > MAX_PAYLOAD)
		return -E2BIG;
	memset(payload, byte, length);
	return checked(send(socket_fd(sock), payload, length, MSG_DONTWAIT | MSG_NOSIGNAL));
}

long receive(int sock, int flags)
{
	char payload[MAX_PAYLOAD];

	return checked(recv(socket_fd(sock), payload, sizeof(payload), flags | MSG_DONTWAIT));
}

/* Returns poll()'s events. */
long ready(int sock)
{
	struct pollfd entry = { .fd = socket_fd(sock), .events = POLLIN | POLLOUT | POLLRDHUP };

	if (entry.fd < 0)
		return -EBADF;
	return poll(&entry, 1, 0) < 0 ? -errno : entry.revents;
}

long shut_down(int sock, int how)
{
	return checked(shutdown(socket_fd(sock), how));
}

long close_socket(int sock)
{
	if (!sockets[sock].open)
		return -EBADF;
	sockets[sock].open = false;
	orphans |= sockets[sock].connected;
	return checked(close(sockets[sock].fd));
}

/* Aborts, so that no timer runs on into the next trace. Returns whether there may be orphans. */
bool forget_sockets(void)
{
	bool left = orphans;

	for (int sock = 0; sock < MAX_SOCKETS; sock++) {
		if (sockets[sock].open && sockets[sock].connected)
			set_linger(sock, 1, 0);
		close_socket(sock);
	}
	orphans = false;
	return left;
}
