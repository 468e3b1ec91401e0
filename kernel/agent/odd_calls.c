/* Socket calls in the forms that programs rarely make, or make by mistake. */
#include "agent.h"
#include <linux/filter.h>

#define LARGEST_MESSAGE 4096
#define MAX_CROWD 300
/* Nothing is mapped here. */
#define BAD_ADDRESS ((void *)8)

static char message[LARGEST_MESSAGE];

long set_blocking(int sock, int blocking)
{
	int on = !blocking;

	return checked(ioctl(socket_fd(sock), FIONBIO, &on));
}

/* connect() to AF_UNSPEC, with an address of this length. */
long disconnect(int sock, int length)
{
	struct sockaddr_storage nowhere = { .ss_family = AF_UNSPEC };

	return checked(connect(socket_fd(sock), (struct sockaddr *)&nowhere, length));
}

long send_control(int sock, int level, int type, int value)
{
	_Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(value))] = "";
	struct iovec part = { message, 10 };
	struct msghdr header = { .msg_iov = &part, .msg_iovlen = 1, .msg_control = control,
				 .msg_controllen = sizeof(control) };
	struct cmsghdr *entry = (struct cmsghdr *)control;

	entry->cmsg_len = CMSG_LEN(sizeof(value));
	entry->cmsg_level = level;
	entry->cmsg_type = type;
	memcpy(CMSG_DATA(entry), &value, sizeof(value));
	return checked(sendmsg(socket_fd(sock), &header, MSG_NOSIGNAL));
}

/* A negative length stands for that many bytes at a bad address. */
static struct iovec buffer_of(int length)
{
	return (struct iovec){ length < 0 ? BAD_ADDRESS : message, abs(length) % LARGEST_MESSAGE };
}

/* These two block if the socket does. */
long send_message(int sock, int length)
{
	struct iovec part = buffer_of(length);

	memset(message, 'm', sizeof(message));
	return checked(send(socket_fd(sock), part.iov_base, part.iov_len, MSG_NOSIGNAL));
}

/* The detail is msg_flags and the first byte, if there is a message. */
long receive_message(int sock, int length, int flags)
{
	struct iovec part = buffer_of(length);
	struct msghdr header = { .msg_iov = &part, .msg_iovlen = 1 };
	long result;

	message[0] = 0;
	result = checked(recvmsg(socket_fd(sock), &header, flags));
	if (result > 0)
		add_detail("%d/%d", header.msg_flags, message[0]);
	return result;
}

/* Gives the socket's reuseport group a program that always picks the first member. */
long attach_selector(int sock)
{
	struct sock_filter first = BPF_STMT(BPF_RET | BPF_K, 0);
	struct sock_fprog program = { 1, &first };

	return checked(setsockopt(socket_fd(sock), SOL_SOCKET, SO_ATTACH_REUSEPORT_CBPF, &program,
				  sizeof(program)));
}

/* So many more TCP sockets listen on the port with SO_REUSEPORT, and close. Returns how many did. */
long crowd_port(int family, int port, int count)
{
	struct sockaddr_storage any;
	socklen_t length = parse_address(&any, family == AF_INET ? "0.0.0.0" : "::", port);
	int crowd[MAX_CROWD] = { 0 }, on = 1, listening = 0;

	for (int i = 0; i < count && i < MAX_CROWD; i++) {
		crowd[i] = socket(family, SOCK_STREAM, 0);
		listening += !setsockopt(crowd[i], SOL_SOCKET, SO_REUSEPORT, &on, sizeof(on)) &&
			     !bind(crowd[i], (struct sockaddr *)&any, length) && !listen(crowd[i], 1);
	}
	close_all(crowd, MAX_CROWD);
	return listening;
}
