/* Calls that block get a thread each, so that the wire can run meanwhile. */
#include "agent.h"

/* Long enough for another thread to run until it blocks. */
#define TURN_MS 5

enum blocking_call { CALL_CLOSE, CALL_CONNECT, CALL_SEND, CALL_RECEIVE };

struct call {
	pthread_t thread;
	enum blocking_call kind;
	int sock, port;
	char address[INET6_ADDRSTRLEN];
	long result, took_ms;
	_Atomic bool finished;
	/* Mapping a new stack for each thread is slow in a guest. */
	_Alignas(64) char stack[64 * 1024];
};

static struct call *calls[MAX_CALLS], *spare;

static void *make_call(void *argument)
{
	struct call *call = argument;
	char bytes[100] = "";
	long start = now();

	if (call->kind == CALL_CONNECT)
		call->result = connect_to(call->sock, call->address, call->port);
	else if (call->kind == CALL_SEND)
		call->result = checked(send(socket_fd(call->sock), bytes, sizeof(bytes), MSG_NOSIGNAL));
	else if (call->kind == CALL_RECEIVE)
		call->result = checked(recv(socket_fd(call->sock), bytes, sizeof(bytes), 0));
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
static long start_call(int number, enum blocking_call kind, int sock, const char *address, int port)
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
	call->port = port;
	snprintf(call->address, sizeof(call->address), "%s", address);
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
	return start_call(call, CALL_CLOSE, sock, "", 0);
}

long start_connect(int call, int sock, const char *address, int port)
{
	return start_call(call, CALL_CONNECT, sock, address, port);
}

long start_send(int call, int sock)
{
	return start_call(call, CALL_SEND, sock, "", 0);
}

long start_receive(int call, int sock)
{
	return start_call(call, CALL_RECEIVE, sock, "", 0);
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
