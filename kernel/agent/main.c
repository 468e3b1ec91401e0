/*
 * Process 1 of the guest. It runs the operations in /batch, one to a line, with "end" after each
 * trace. Results go to the kernel's log, where they stay in order with its warnings.
 */
#include "agent.h"
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/wait.h>

/* The kernel refuses a log record of about 1,000 bytes. */
#define CHUNK 800
#define MAX_WORDS 10
#define MOST_TRACES 1024
/* Enough for RCU and the namespace's cleanup; after the last trace, for every timer as well. */
#define SETTLE_MS 50
#define DRAIN_MS 200000
/* A wrong kernel may leak sockets whose timers never stop. Then a new boot is cheaper. */
#define TRACES_BETWEEN_LOOKS 24
#define IDLE_MS 10000
#define TOO_MANY_TIMERS 100

static FILE *batch;
static int home;
/* Where each trace begins in the batch. */
static long starts[MOST_TRACES];
/* A trace that runs alone reports each result at once, to show where a kernel dies. */
static bool alone;
/* What has yet to be said of a trace. */
static struct pending {
	const char *kind;
	size_t used;
	char text[CHUNK + 1];
} results = { .kind = "results" }, counts = { .kind = "counts" };
/* A trace that seems to leak is run again, without its results. */
static bool is_repeat;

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
	OP(system_call, N(1), N(2), S(3), S(4), N(5));
	OP(read_watched);
	OP(start_system_call, N(1), N(2), S(3), S(4), N(5));
	OP(finish_system_call);
	OP(wait_ms, N(1));
	OP(arm_next_call, S(1), S(2));
	OP(read_points);
	OP(read_counts);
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
	/* It only tells the host how to boot. */
	if (!strcmp(word[0], "be_strict"))
		return 0;
	return -ENOSYS;
}

static void run_line(char *line)
{
	char *word[MAX_WORDS] = { strtok(line, " \n") }, number[32];

	for (int i = 1; i < MAX_WORDS; i++)
		word[i] = strtok(NULL, " \n");
	detail[0] = 0;
	snprintf(number, sizeof(number), "%ld", perform(word));
	if (is_repeat)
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

static bool begins_with(const char *line, const char *word)
{
	return !strncmp(line, word, strlen(word));
}

/* Runs a trace from its start, and ends its sockets and its namespaces. */
static void run_trace(int trace, int run)
{
	static char line[65536];
	bool begun = false;

	fseek(batch, starts[trace], SEEK_SET);
	while (fgets(line, sizeof(line), batch)) {
		/* While a trace waits for its start, only the timers of earlier ones run. */
		if (!begun && !begins_with(line, "sleep_to_phase") && !begins_with(line, "be_strict")) {
			read_coverage(NULL);
			begun = true;
		}
		if (begun)
			allocate_for(run, begins_with(line, "enter_host") || begins_with(line, "add_link"));
		if (!strcmp(line, "end\n"))
			break;
		run_line(line);
	}
	flush_results();
}

static void tear_down(void)
{
	forget_trace();
	setns(home, CLONE_NEWNET);
	sleep_ms(SETTLE_MS);
}

static void run_again(int trace, int run)
{
	is_repeat = true;
	run_trace(trace, run);
	tear_down();
}

/* What the kernel says from here on is about this trace. */
static void blame(int trace)
{
	complain("@@blame %d|", trace);
}

static void report_counts(void)
{
	need_in_guest(read_coverage(add_counts), "reading the coverage counters");
	if (counts.used)
		flush(&counts);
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
	bool checks_the_end, is_last = false, wants_reboot = false;

	/* Anywhere else, this program would power off somebody's machine. */
	if (getpid() != 1)
		return 2;
	open_log();
	batch = fopen("/batch", "r");
	if (!batch || mount("proc", "/proc", "proc", 0, NULL))
		return 1;
	home = open("/proc/self/ns/net", O_RDONLY);
	alone = !access("/alone", F_OK);
	still_alive = flush_results;
	checks_the_end = follow_allocations();
	allocate_for(-1, false);
	load_modules();
	need_in_guest(watch_counters(), "watching the coverage counters");
	say("ready", "");
	for (int trace = 0; !is_last; trace++) {
		starts[trace] = ftell(batch);
		run_trace(trace, trace);
		/* The teardown is compared with nothing, so it counts only where its end is checked. */
		if (!checks_the_end)
			report_counts();
		tear_down();
		is_last = at_end(batch);
		if (!is_last && (trace + 1) % TRACES_BETWEEN_LOOKS == 0)
			is_last = wants_reboot = idle_timers() > TOO_MANY_TIMERS ||
						 trace + TRACES_BETWEEN_LOOKS >= MOST_TRACES;
		if (is_last)
			sleep_ms(DRAIN_MS);
		if (checks_the_end)
			report_counts();
		if (is_last && checks_the_end && !has_leaks(trace + 1, run_again, blame)) {
			blame(trace);
			unload_modules();
		}
		say("end", "");
	}
	if (wants_reboot)
		say("reboot", "");
	power_off();
}
