/*
 * Process 1 of the guest. It runs the operations in /batch, one to a line, with "end" after each
 * trace. Results go to the kernel's log, where they stay in order with its warnings.
 */
#include "agent.h"
#include <sys/mount.h>
#include <sys/reboot.h>
#include <sys/stat.h>
#include <sys/wait.h>

/* The kernel refuses a log record of about 1,000 bytes. */
#define CHUNK 800
#define MAX_WORDS 10
/* Enough for RCU and the namespace's cleanup; after the last trace, for every timer as well. */
#define SETTLE_MS 50
#define DRAIN_MS 200000
/* A wrong kernel may leak sockets whose timers never stop. Then a new boot is cheaper. */
#define TRACES_BETWEEN_LOOKS 24
#define IDLE_MS 10000
#define TOO_MANY_TIMERS 100

static int log_fd;
/* A trace that runs alone reports each result at once, to show where a kernel dies. */
static bool alone;
/* What has yet to be said of a trace. */
static struct pending {
	const char *kind;
	size_t used;
	char text[CHUNK + 1];
} results = { .kind = "results" }, counts = { .kind = "counts" };
static bool watching_leaks;
/* A trace that seems to leak is run again, without its results. */
static int repeats;

static void say(const char *kind, const char *text)
{
	char line[CHUNK + 64];

	if (write(log_fd, line, snprintf(line, sizeof(line), "<4>@@%s %s|\n", kind, text)) < 0)
		abort();
}

static void flush(struct pending *pending)
{
	pending->text[pending->used] = 0;
	say(pending->kind, pending->text);
	pending->used = 0;
}

static void append(struct pending *pending, const char *text)
{
	for (; *text; text++) {
		pending->text[pending->used++] = *text;
		if (pending->used == CHUNK)
			flush(pending);
	}
}

static void flush_results(void)
{
	flush(&results);
}

static void add_counts(const char *text)
{
	append(&counts, text);
}

static void need(long result, const char *what)
{
	char text[128];

	if (result >= 0)
		return;
	snprintf(text, sizeof(text), "%s: %s", what, strerror(-result));
	say("error", text);
	reboot(getenv("END") ? RB_AUTOBOOT : RB_POWER_OFF);
}

/* Gives the exit code of the file /program, whose output goes to the kernel's log. */
static long run_program(void)
{
	int status, child = fork();

	if (!child) {
		dup2(log_fd, 1);
		chmod("/program", 0755);
		_exit(execl("/program", "program", NULL));
	}
	if (child < 0 || waitpid(child, &status, 0) < 0)
		return -errno;
	return WIFEXITED(status) ? WEXITSTATUS(status) : -EINTR;
}

#define N(i) strtol(word[i], NULL, 10)
/* A text argument is written with a leading quote, so that it can be empty. */
#define S(i) (word[i] + 1)
#define OP(name, ...) if (!strcmp(word[0], #name)) return name(__VA_ARGS__)

static long perform(char **word)
{
	OP(sniff);
	OP(now);
	OP(sleep_ms, N(1));
	OP(enter_host, N(1));
	OP(add_link, N(1), S(2), S(3), S(4));
	OP(set_sysctl, S(1), N(2));
	OP(set_route_option, S(1), N(2), N(3));
	OP(open_socket, N(1), N(2), N(3), N(4));
	OP(set_option, N(1), N(2), N(3), N(4));
	OP(set_text_option, N(1), N(2), N(3), S(4));
	OP(set_byte_option, N(1), N(2), N(3), N(4));
	OP(set_linger, N(1), N(2), N(3));
	OP(get_option, N(1), N(2), N(3));
	OP(set_owner, N(1), N(2));
	OP(bind_to, N(1), S(2), N(3));
	OP(listen_on, N(1), N(2));
	OP(connect_to, N(1), S(2), N(3));
	OP(connect_many, S(1), N(2), N(3));
	OP(newly_queued, N(1));
	OP(accept_into, N(1), N(2));
	OP(send_bytes, N(1), N(2), N(3));
	OP(receive, N(1), N(2));
	OP(ready, N(1));
	OP(shut_down, N(1), N(2));
	OP(close_socket, N(1));
	OP(deliver, N(1), N(2), N(3), N(4));
	OP(deliver_copy, N(1), N(2), N(3), N(4));
	OP(drop, N(1), N(2), N(3), N(4));
	OP(drop_all, N(1), N(2), N(3), N(4));
	OP(swap_oldest, N(1));
	OP(await_packet, N(1), N(2), N(3), N(4), N(5));
	OP(forward, N(1), N(2), N(3), N(4));
	OP(drop_repeats);
	OP(await_answer, N(1), N(2), N(3));
	OP(run_program);
	OP(relay, N(1), N(2));
	OP(start_close, N(1), N(2));
	OP(start_connect, N(1), N(2), S(3), N(4));
	OP(call_result, N(1));
	OP(interrupt_call, N(1));
	OP(start_send, N(1), N(2), N(3), N(4));
	OP(start_receive, N(1), N(2), N(3), N(4));
	OP(sleep_to_phase, N(1), N(2));
	OP(set_blocking, N(1), N(2));
	OP(disconnect, N(1), N(2));
	OP(send_control, N(1), N(2), N(3), N(4));
	OP(send_message, N(1), N(2));
	OP(receive_message, N(1), N(2), N(3));
	OP(crowd_port, N(1), N(2), N(3));
	OP(attach_selector, N(1));
	OP(set_link, S(1), N(2));
	OP(capture_headers);
	OP(forge, N(1), N(2), N(3), N(4), N(5));
	OP(list_sockets, N(1), N(2), N(3));
	OP(read_counter, S(1));
	OP(read_nstat);
	OP(watch_socket, N(1));
	OP(wakeups);
	OP(make_socket, N(1), N(2), N(3), N(4));
	OP(make_pair, N(1), N(2), N(3), N(4));
	OP(bind_bytes, N(1), S(2), N(3));
	OP(connect_bytes, N(1), S(2), N(3));
	OP(accept_bytes, N(1), N(2), N(3));
	OP(read_name, N(1), N(2), N(3));
	OP(set_bytes, N(1), N(2), N(3), S(4), N(5), N(6));
	OP(get_bytes, N(1), N(2), N(3), S(4), N(5));
	OP(ioctl_bytes, N(1), N(2), S(3));
	OP(send_messages, N(1), N(2), N(3), S(4), S(5), S(6), N(7), S(8));
	OP(receive_messages, N(1), N(2), N(3), N(4), N(5), N(6));
	OP(splice_bytes, N(1), N(2), N(3));
	OP(netlink_family, S(1));
	OP(send_flows, N(1), S(2), N(3), S(4), N(5), N(6));
	OP(avoid_shared_chains, S(1), S(2), S(3));
	OP(crowd_socket, N(1), N(2));
	OP(read_wire, N(1));
	OP(inject, N(1), S(2), N(3), N(4), N(5), N(6), S(7));
	OP(read_options, N(1), N(2), N(3));
	OP(read_statistics);
	OP(read_table, S(1));
	OP(write_sysctl, S(1), S(2));
	OP(list_sysctls);
	OP(open_drill);
	OP(start_drill);
	OP(begin_line, N(1), N(2));
	OP(await_line);
	OP(put_bytes, N(1), S(2));
	OP(start_drill_call, N(1), N(2), S(3), N(4), N(5));
	OP(await_drill_call, N(1), N(2), N(3), N(4));
	OP(give_packet, S(1), N(2), N(3), S(4));
	OP(take_packets, N(1), N(2), N(3), N(4), N(5), N(6));
	OP(left_over_packets);
	OP(read_whole_file, S(1));
	if (!strcmp(word[0], "watch_leaks")) {
		long result = repeats ? 0 : watch_leaks();

		watching_leaks = !result;
		return result;
	}
	return -ENOSYS;
}

static void run_line(char *line)
{
	char *word[MAX_WORDS] = { strtok(line, " \n") }, number[32];

	for (int i = 1; i < MAX_WORDS; i++)
		word[i] = strtok(NULL, " \n");
	detail[0] = 0;
	snprintf(number, sizeof(number), "%ld", perform(word));
	if (repeats)
		return;
	append(&results, number);
	if (detail[0]) {
		append(&results, ":");
		append(&results, detail);
	}
	append(&results, " ");
	if (alone)
		flush_results();
}

static void report_leak(const char *cache)
{
	char line[128];

	if (write(log_fd, line, sprintf(line, "<4>LEAK: objects of %s are never freed\n", cache)) < 0)
		abort();
}

/* Returns false if the trace must run again. */
static bool end_trace(int home, bool last)
{
	flush_results();
	/* What runs from here on is compared with nothing, and so is not counted. */
	if (!repeats) {
		need(read_coverage(add_counts), "reading the coverage counters");
		if (counts.used)
			flush(&counts);
	}
	forget_trace();
	setns(home, CLONE_NEWNET);
	sleep_ms(last ? DRAIN_MS : SETTLE_MS);
	if (watching_leaks && may_have_leaked()) {
		if (++repeats < RUNS_TO_PROVE_A_LEAK)
			return false;
		name_leaks(report_leak);
	}
	watching_leaks = false;
	repeats = 0;
	say("end", "");
	return true;
}

/* How often timers fire while the guest has nothing to do. */
static long idle_timers(void)
{
	long counts[2];

	for (int turn = 0; turn < 2; turn++) {
		char text[1024], *timers;

		read_file("/proc/softirqs", text, sizeof(text));
		timers = strstr(text, " TIMER:");
		counts[turn] = timers ? atol(timers + strlen(" TIMER:")) : 0;
		if (!turn)
			sleep_ms(IDLE_MS);
	}
	return counts[1] - counts[0];
}

static bool at_end(FILE *file)
{
	return ungetc(getc(file), file) == EOF;
}

int main(void)
{
	static char line[16384];
	FILE *batch;
	int home, traces = 0;
	long trace_start = 0;
	bool begun = false;

	/* Anywhere else, this program would power off somebody's machine. */
	if (getpid() != 1)
		return 2;
	log_fd = open("/dev/kmsg", O_WRONLY);
	batch = fopen("/batch", "r");
	if (log_fd < 0 || !batch || mount("proc", "/proc", "proc", 0, NULL))
		return 1;
	home = open("/proc/self/ns/net", O_RDONLY);
	alone = !access("/alone", F_OK);
	still_alive = flush_results;
	need(watch_counters(), "opening /dev/mem for the coverage counters");
	say("ready", "");
	while (fgets(line, sizeof(line), batch)) {
		bool ends = !strcmp(line, "end\n");

		/* While a trace waits for its start, only the timers of earlier ones run. */
		if (!begun && strncmp(line, "sleep_to_phase", 14) && strncmp(line, "watch_leaks", 11)) {
			read_coverage(NULL);
			begun = true;
		}
		begun &= !ends;
		if (!ends) {
			run_line(line);
			continue;
		}
		if (!end_trace(home, at_end(batch))) {
			fseek(batch, trace_start, SEEK_SET);
			continue;
		}
		trace_start = ftell(batch);
		if (++traces % TRACES_BETWEEN_LOOKS == 0 && idle_timers() > TOO_MANY_TIMERS) {
			say("reboot", "");
			break;
		}
	}
	return reboot(getenv("END") ? RB_AUTOBOOT : RB_POWER_OFF);
}
