/* Calls that block get a thread each, so that the wire can run meanwhile. */
#include "agent.h"

/* Long enough for another thread to run until it blocks. */
#define TURN_MS 5
#define MOST_BLOCKING_DATA (1 << 18)

enum blocking_call { CALL_CLOSE, CALL_CONNECT, CALL_SEND, CALL_RECEIVE };

struct call {
	pthread_t thread;
	enum blocking_call kind;
	int sock;
	struct call_arguments {
		char address[INET6_ADDRSTRLEN];
		int port, flags;
		long length;
	} with;
	long result, took_ms;
	_Atomic bool finished;
	/* Mapping a new stack for each thread is slow in a guest. */
	_Alignas(64) char stack[64 * 1024];
};

static struct call *calls[MAX_CALLS], *spare;

static void *make_call(void *argument)
{
	static char zeros[MOST_BLOCKING_DATA], received[MOST_BLOCKING_DATA];
	struct call *call = argument;
	long size = call->with.length < MOST_BLOCKING_DATA ? call->with.length : MOST_BLOCKING_DATA;
	int flags = call->with.flags;
	long start = now();

	if (call->kind == CALL_CONNECT)
		call->result = connect_to(call->sock, call->with.address, call->with.port);
	else if (call->kind == CALL_SEND)
		call->result = checked(send(socket_fd(call->sock), zeros, size, flags | MSG_NOSIGNAL));
	else if (call->kind == CALL_RECEIVE)
		call->result = checked(recv(socket_fd(call->sock), received, size, flags));
	else
		call->result = close_socket(call->sock);
	call->took_ms = now() - start;
	call->finished = true;
	return NULL;
}

static void on_signal(int number)
{
	(void)number;
}

/* Returns once the call has finished or blocked. */
static long start_call(int number, enum blocking_call kind, int sock, struct call_arguments with)
{
	struct sigaction interrupt = { .sa_handler = on_signal };
	pthread_attr_t attributes;
	struct call *call;

	if (socket_fd(sock) < 0)
		return -EBADF;
	if (calls[number])
		return -EBUSY;
	call = spare ? spare : malloc(sizeof(*call));
	if (!call)
		return -ENOMEM;
	spare = NULL;
	call->finished = false;
	call->kind = kind;
	call->sock = sock;
	call->with = with;
	sigaction(SIGUSR1, &interrupt, NULL);
	pthread_attr_init(&attributes);
	pthread_attr_setstack(&attributes, call->stack, sizeof(call->stack));
	if (pthread_create(&call->thread, &attributes, make_call, call)) {
		free(call);
		return -EAGAIN;
	}
	calls[number] = call;
	return sleep_ms(TURN_MS);
}

long start_close(int call, int sock)
{
	return start_call(call, CALL_CLOSE, sock, (struct call_arguments){ .length = 0 });
}

long start_connect(int call, int sock, const char *address, int port)
{
	struct call_arguments with = { .port = port };

	snprintf(with.address, sizeof(with.address), "%s", address);
	return start_call(call, CALL_CONNECT, sock, with);
}

long start_send(int call, int sock, long length, int flags)
{
	return start_call(call, CALL_SEND, sock, (struct call_arguments){ .length = labs(length), .flags = flags });
}

long start_receive(int call, int sock, long length, int flags)
{
	return start_call(call, CALL_RECEIVE, sock, (struct call_arguments){ .length = labs(length), .flags = flags });
}

/* The call's result, once, with its time. EALREADY while it blocks; ESRCH if there is no call. */
long call_result(int number)
{
	struct call *call = calls[number];
	long result;

	if (!call)
		return -ESRCH;
	if (!call->finished)
		return -EALREADY;
	pthread_join(call->thread, NULL);
	add_detail("@%ld", call->took_ms);
	result = call->result;
	free(spare);
	spare = call;
	calls[number] = NULL;
	return result;
}

long interrupt_call(int number)
{
	if (!calls[number] || calls[number]->finished)
		return -ESRCH;
	pthread_kill(calls[number]->thread, SIGUSR1);
	return sleep_ms(TURN_MS);
}

void forget_calls(void)
{
	for (int number = 0; number < MAX_CALLS; number++) {
		interrupt_call(number);
		/* A thread that no signal brings back is left behind, with its memory. */
		if (call_result(number) == -EALREADY)
			calls[number] = NULL;
	}
}
