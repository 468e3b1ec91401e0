/* Socket calls of any family. They know no layout: the host encodes and decodes the bytes. */
#include "agent.h"
#include <linux/genetlink.h>

#define MOST_MESSAGES 8
#define MOST_DATA (1 << 18)
#define VALUE_ROOM 1024

static _Alignas(4096) unsigned char message_data[MOST_DATA];
static _Alignas(8) unsigned char value_bytes[VALUE_ROOM];
static bool made_paths;

static long at_most(long number, long limit)
{
	return number < limit ? number : limit;
}

long make_socket(int sock, int family, int type, int protocol)
{
	return keep_socket(sock, socket(family, type | SOCK_NONBLOCK, protocol));
}

long make_pair(int sock, int other, int family, int type)
{
	int fds[2];

	if (socketpair(family, type | SOCK_NONBLOCK, 0, fds))
		return -errno;
	return keep_socket(sock, fds[0]) ?: keep_socket(other, fds[1]);
}

long bind_bytes(int sock, const char *address, int length)
{
	from_hex(value_bytes, VALUE_ROOM, address);
	if (value_bytes[0] == AF_UNIX && value_bytes[2] && !made_paths)
		made_paths = !atexit(forget_paths);
	return checked(bind(socket_fd(sock), (struct sockaddr *)value_bytes, length));
}

long connect_bytes(int sock, const char *address, int length)
{
	from_hex(value_bytes, VALUE_ROOM, address);
	return checked(connect(socket_fd(sock), (struct sockaddr *)value_bytes, length));
}

/* Reports the length that the call gave, and the bytes that it had room to write. */
static long report_value(long result, int room, int length)
{
	if (result < 0)
		return -errno;
	add_detail("%d/", length);
	add_hex(value_bytes, at_most(at_most(room, length), VALUE_ROOM));
	return 0;
}

long accept_bytes(int sock, int into, int room)
{
	socklen_t length = room;
	int fd = accept4(socket_fd(sock), memset(value_bytes, 0, VALUE_ROOM), &length, SOCK_NONBLOCK);

	return report_value(fd, room, length) ?: keep_socket(into, fd);
}

long read_name(int sock, int of_peer, int room)
{
	struct sockaddr *name = memset(value_bytes, 0, VALUE_ROOM);
	socklen_t length = room;
	int result = of_peer ? getpeername(socket_fd(sock), name, &length) :
			       getsockname(socket_fd(sock), name, &length);

	return report_value(result, room, length);
}

/* Unless `pointer_at` is negative, the word there is an offset in the value, and becomes its address. */
long set_bytes(int sock, int level, int name, const char *value, int length, int pointer_at)
{
	unsigned long offset;

	from_hex(value_bytes, VALUE_ROOM, value);
	if (pointer_at >= 0 && pointer_at + sizeof(offset) <= VALUE_ROOM) {
		memcpy(&offset, value_bytes + pointer_at, sizeof(offset));
		offset = (unsigned long)value_bytes + offset % (VALUE_ROOM / 2);
		memcpy(value_bytes + pointer_at, &offset, sizeof(offset));
	}
	return checked(setsockopt(socket_fd(sock), level, name, value_bytes, at_most(length, VALUE_ROOM)));
}

long get_bytes(int sock, int level, int name, const char *value, int length)
{
	socklen_t got = length = at_most(length, VALUE_ROOM);
	int result;

	from_hex(value_bytes, VALUE_ROOM, value);
	result = getsockopt(socket_fd(sock), level, name, value_bytes, &got);
	/* It would look like a leak. Its number tells nothing, and is blanked. */
	if (!result && level == SOL_SOCKET && name == PEER_PIDFD)
		close_all((int *)value_bytes, 1);
	return report_value(result, length, got);
}

long ioctl_bytes(int sock, long request, const char *value)
{
	long length = from_hex(value_bytes, VALUE_ROOM, value);
	long result = ioctl(socket_fd(sock), request, value_bytes);

	/* A few give a new descriptor. */
	if (result > 2)
		close(result);
	return report_value(result, length, length);
}

/* The number of a generic netlink family. */
long netlink_family(const char *name)
{
	struct {
		struct nlmsghdr header;
		struct genlmsghdr generic;
		struct nlattr attribute;
		char text[1024];
	} message = { { 24 + NLA_ALIGN(strlen(name) + 1), GENL_ID_CTRL, NLM_F_REQUEST, 0, 0 },
		      { CTRL_CMD_GETFAMILY, 1, 0 },
		      { 5 + strlen(name), CTRL_ATTR_FAMILY_NAME }, "" };
	int fd = socket(AF_NETLINK, SOCK_RAW, NETLINK_GENERIC);
	struct nlattr *part = &message.attribute;
	long got;

	snprintf(message.text, GENL_NAMSIZ, "%s", name);
	send(fd, &message, message.header.nlmsg_len, 0);
	got = recv(fd, &message, sizeof(message), MSG_DONTWAIT);
	close(fd);
	if (got < 0 || message.header.nlmsg_type != GENL_ID_CTRL)
		return -ENOENT;
	while (part->nla_type != CTRL_ATTR_FAMILY_ID)
		part = (struct nlattr *)((char *)part + NLA_ALIGN(part->nla_len));
	return *(unsigned short *)(part + 1);
}

/*
 * sendmsg() if `count` is 0, write() if it is -1, and else sendmmsg(). The data is filled up to
 * `length` with a pattern, and a negative length stands for a bad address. SCM_RIGHTS names sockets
 * by our numbers. With a `family`, the data is a netlink message, which gets that family's number.
 */
long send_messages(int sock, int count, int flags, const char *to, const char *control,
		   const char *data, long length, const char *family)
{
	struct sockaddr_storage name;
	long size = at_most(labs(length), MOST_DATA), given = from_hex(message_data, strlen(data) / 2, data);
	struct iovec parts[2] = { { message_data, size / 2 },
				  { length < 0 ? NULL : message_data + size / 2, size - size / 2 } };
	struct msghdr one = { .msg_iov = parts, .msg_iovlen = 2, .msg_control = value_bytes };
	struct mmsghdr messages[MOST_MESSAGES];

	fill_pattern(message_data + given, size - given, size);
	if (*family)
		((struct nlmsghdr *)message_data)->nlmsg_type = netlink_family(family);
	one.msg_namelen = from_hex(&name, sizeof(name), to);
	one.msg_name = *to ? &name : NULL;
	one.msg_controllen = from_hex(value_bytes, VALUE_ROOM, control);
	for (struct cmsghdr *part = CMSG_FIRSTHDR(&one); part; part = CMSG_NXTHDR(&one, part)) {
		int *fds = (int *)CMSG_DATA(part);
		bool rights = part->cmsg_level == SOL_SOCKET && part->cmsg_type == SCM_RIGHTS;

		for (size_t i = 0; rights && CMSG_LEN((i + 1) * sizeof(int)) <= part->cmsg_len; i++)
			fds[i] = socket_fd((unsigned int)fds[i] % MAX_SOCKETS);
	}
	if (count < 0)
		return checked(write(socket_fd(sock), length < 0 ? NULL : message_data, size));
	if (!count)
		return checked(sendmsg(socket_fd(sock), &one, flags | MSG_NOSIGNAL));
	for (int i = 0; i < MOST_MESSAGES; i++)
		messages[i].msg_hdr = one;
	return checked(sendmmsg(socket_fd(sock), messages, at_most(count, MOST_MESSAGES),
				flags | MSG_NOSIGNAL));
}

/* Descriptors that arrive are closed, and their numbers, which tell nothing, are blanked. */
static void close_received(struct msghdr *message)
{
	for (struct cmsghdr *part = CMSG_FIRSTHDR(message); part; part = CMSG_NXTHDR(message, part)) {
		int *fds = (int *)CMSG_DATA(part);
		/* 4 is SCM_PIDFD. */
		bool has_fds = part->cmsg_level == SOL_SOCKET &&
			       (part->cmsg_type == SCM_RIGHTS || part->cmsg_type == 4);

		for (size_t i = 0; has_fds && CMSG_LEN((i + 1) * sizeof(int)) <= part->cmsg_len; i++)
			close_all(fds + i, 1);
	}
}

/*
 * recvmsg(), read() or recvmmsg(), by `count` as above. Each message is listed as
 * length/flags/name/control messages/the first `shown` bytes/the sum of all.
 */
long receive_messages(int sock, int count, int flags, long length, int control_room, int shown)
{
	static _Alignas(8) unsigned char controls[MOST_MESSAGES][512];
	struct sockaddr_storage names[MOST_MESSAGES] = { 0 };
	struct mmsghdr messages[MOST_MESSAGES];
	struct iovec parts[MOST_MESSAGES];
	long wanted = count > 0 ? at_most(count, MOST_MESSAGES) : 1, result;
	long size = at_most(labs(length), MOST_DATA / wanted);
	int fd = socket_fd(sock);

	memset(controls, 0, sizeof(controls));
	for (int i = 0; i < wanted; i++) {
		parts[i] = (struct iovec){ length < 0 ? NULL : memset(message_data + i * size, 0, size), size };
		messages[i].msg_hdr = (struct msghdr){
			.msg_name = names + i, .msg_namelen = sizeof(*names),
			.msg_iov = parts + i, .msg_iovlen = 1, .msg_control = controls[i],
			.msg_controllen = count < 0 ? 0 : at_most(abs(control_room), sizeof(*controls)),
		};
	}
	if (count > 0)
		result = recvmmsg(fd, messages, wanted, flags, NULL);
	else
		messages->msg_len = result = count ? read(fd, parts->iov_base, size) :
						     recvmsg(fd, &messages->msg_hdr, flags);
	if (result < 0)
		return -errno;
	for (int i = 0; i < (count > 0 ? result : 1); i++) {
		struct msghdr *message = &messages[i].msg_hdr;
		long got = length < 0 ? 0 : at_most(messages[i].msg_len, size);

		close_received(message);
		add_detail("%u/%d/", messages[i].msg_len, message->msg_flags);
		add_hex(names + i, count < 0 ? 0 : at_most(message->msg_namelen, sizeof(*names)));
		add_detail("/");
		add_hex(controls[i], message->msg_controllen);
		add_detail("/");
		add_hex(parts[i].iov_base, at_most(got, shown));
		add_detail("/%u,", sum_of(parts[i].iov_base, got));
	}
	return result;
}

/* Through a pipe. What is received is reported by its sum. */
long splice_bytes(int sock, int sends, long length)
{
	long size = at_most(labs(length), 65536), result;
	int ends[2];

	if (pipe2(ends, O_NONBLOCK))
		return -errno;
	fill_pattern(message_data, size, size);
	if (sends && (result = checked(write(ends[1], message_data, size))) >= 0)
		result = checked(splice(ends[0], NULL, socket_fd(sock), NULL, size, SPLICE_F_NONBLOCK));
	if (!sends && (result = checked(splice(socket_fd(sock), NULL, ends[1], NULL, size, SPLICE_F_NONBLOCK))) > 0)
		add_detail("%u", sum_of(message_data, read(ends[0], message_data, result)));
	close_all(ends, 2);
	return result;
}

/* The files of AF_UNIX sockets outlive their namespace. Traces name only these. */
void forget_paths(void)
{
	if (made_paths)
		unlink("sock0"), unlink("sock1");
	made_paths = false;
}
