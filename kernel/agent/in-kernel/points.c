/*
 * Part of the guest's kernel. It pauses one task, or fails one of its allocations, at the nth point
 * that the task passes in a list of functions. KASAN calls it before each access to memory, and each
 * lock before it is taken, so no code has to be compiled for it. The agent's side of /proc/points
 * is system_calls.c.
 */
#include <linux/fs.h>
#include <linux/hash.h>
#include <linux/kallsyms.h>
#include <linux/points.h>
#include <linux/proc_fs.h>
#include <linux/sched.h>
#include <linux/string.h>
#include <linux/uaccess.h>

#define PAUSE_MS 100
#define REST_MS 20
#define MOST_ACCESSES_IN_PAUSE 2000000
#define MOST_POINTS 1024
/* How far under a listed function a point may lie, with the frames of this file and its caller. */
#define PAUSE_DEPTH 7
#define FAILURE_DEPTH 14

bool watches_accesses;
static struct task_struct *task_to_pause, *task_to_fail;
/* It has been paused, and memory that it had used changed meanwhile. */
static struct task_struct *overtaken;
static bool is_paused;
static unsigned long accesses_in_pause;

/* The names stand between commas. */
static char functions[16384];
static struct {
	unsigned long address;
	bool is_listed;
} known[1 << 13];

static unsigned long points[MOST_POINTS], stack[FAILURE_DEPTH];
static unsigned int passed, wanted, stack_depth;
/* For a test program, any of whose tasks may be paused. It goes on to the next point after a rest. */
static bool takes_any_task;
static unsigned long rests_until;
/* The allocation that is due is then only named. Its failure may have killed the kernel before it could tell. */
static bool is_dry_run;
/* A call makes millions of accesses. Only the first in each run of an unlisted function can be a point. */
static struct {
	unsigned long *frame, returns_to;
} skipped;
/* What this file calls is checked by KASAN too. */
static bool is_busy;

static bool is_listed(unsigned long address)
{
	typeof(known + 0) slot = known + hash_long(address, ilog2(ARRAY_SIZE(known)));
	char name[KSYM_SYMBOL_LEN + 2] = ",";

	if (slot->address != address) {
		sprint_symbol_no_offset(name + 1, address - 1);
		/* The compiler's copies of a function have a suffix, and so has a module's. */
		strscpy(name + strcspn(name, ". "), ",", 2);
		slot->address = address;
		slot->is_listed = strstr(functions, name);
	}
	return slot->is_listed;
}

/* Fills in the return addresses up to the nearest in a listed function. Gives 0 if there is none. */
static __always_inline unsigned int frames_up_to_listed(unsigned long *frames, unsigned int most)
{
	unsigned long *frame = __builtin_frame_address(0), *caller;
	unsigned long end = ((unsigned long)frame | (THREAD_SIZE - 1)) - 2 * sizeof(long);
	unsigned int depth = 0;

	for (; depth < most; frame = caller) {
		if (is_listed(frames[depth++] = frame[1]))
			return depth;
		caller = (unsigned long *)frame[0];
		if (caller <= frame || (unsigned long)caller > end)
			break;
	}
	return 0;
}

/* A point counts only the first time that it is passed. */
static bool is_due(unsigned long point, const unsigned long *frames, unsigned int depth)
{
	unsigned int i;

	for (i = 0; i < passed; i++)
		if (points[i] == point)
			return false;
	if (passed == MOST_POINTS)
		return false;
	points[passed++] = point;
	if (passed != wanted)
		return false;
	for (stack_depth = 0; stack_depth < depth; stack_depth++)
		stack[stack_depth] = frames[stack_depth];
	return true;
}

/* The work that a call has queued is paused in the same way as the call itself. */
static bool may_be_paused(void)
{
	if (takes_any_task)
		return time_after_eq(jiffies, rests_until);
	return task_to_pause == current || (current->flags & PF_WQ_WORKER);
}

/*
 * Only where a preemptible kernel could switch tasks. Elsewhere a switch would invent bugs, since
 * on one CPU a spinlock excludes nothing, and a switch ends an RCU grace period.
 */
static bool may_switch(void)
{
	return in_task() && preemptible() && task_is_running(current);
}

/* Some calls try for the paused task's lock again and again. Virtual time would stand still meanwhile. */
static void end_spinning(void)
{
	if (++accesses_in_pause < MOST_ACCESSES_IN_PAUSE || !may_switch())
		return;
	accesses_in_pause = 0;
	schedule_timeout_uninterruptible(msecs_to_jiffies(PAUSE_MS));
}

static void pause_task(void)
{
	if (takes_any_task) {
		rests_until = jiffies + msecs_to_jiffies(PAUSE_MS + REST_MS);
		passed = 0;
		wanted++;
	} else {
		task_to_pause = NULL;
	}
	read_values();
	is_paused = true;
	accesses_in_pause = 0;
	schedule_timeout_uninterruptible(msecs_to_jiffies(PAUSE_MS));
	is_paused = false;
	overtaken = compare_values() ? current : NULL;
	watches_accesses = task_to_pause || overtaken;
}

/* The size is 0 before a lock, an atomic operation or a copy. */
noinline void pause_if_due(const void *address, size_t size, unsigned long place)
{
	/* Past this frame and the hook's is that of the function which makes the access. */
	unsigned long frames[PAUSE_DEPTH], *own = **(unsigned long ***)__builtin_frame_address(0);
	unsigned int depth;
	bool pauses = false;

	if (is_paused)
		return end_spinning();
	if (is_busy || !in_task())
		return;
	if (task_to_pause && (own != skipped.frame || own[1] != skipped.returns_to) &&
	    may_switch() && may_be_paused()) {
		is_busy = true;
		depth = frames_up_to_listed(frames, PAUSE_DEPTH);
		pauses = depth && is_due(frames[depth - 1] ^ ((unsigned long)current->pid << 48),
					 frames + depth - 1, 1);
		is_busy = false;
		if (!depth || depth > 2)
			skipped = (typeof(skipped)){ own, own[1] };
	}
	if (pauses)
		pause_task();
	if (!size || size > sizeof(long))
		return;
	/* The access comes after the pause. */
	if (overtaken == current)
		note_reuse(address, place);
	else if (task_to_pause && wanted && !takes_any_task && may_be_paused())
		note_access(address, size, place);
}

noinline bool allocation_fails(gfp_t flags)
{
	unsigned long frames[FAILURE_DEPTH], point = 0;
	unsigned int depth, i;
	bool fails;

	if (likely(!task_to_fail) || task_to_fail != current || is_busy || (flags & __GFP_NOFAIL))
		return false;
	is_busy = true;
	depth = frames_up_to_listed(frames, FAILURE_DEPTH);
	for (i = 0; i < depth; i++)
		point = point * 31 + frames[i];
	fails = depth && is_due(point, frames, depth);
	is_busy = false;
	return fails && !is_dry_run;
}

/*
 * ",f,g," lists the functions. "p3" and "f3" arm the writer for a pause or a failure at point 3,
 * "d3" for a dry run of that failure, and "a3" arms every task for a pause. Anything else disarms.
 */
static ssize_t take_request(struct file *file, const char __user *from, size_t size, loff_t *at)
{
	static char text[sizeof(functions)];

	task_to_pause = task_to_fail = overtaken = NULL;
	watches_accesses = is_paused;
	if (size >= sizeof(text) || copy_from_user(text, from, size))
		return -EINVAL;
	text[size] = 0;
	if (text[0] == ',' && strcmp(text, functions)) {
		strscpy(functions, text, sizeof(functions));
		memset(known, 0, sizeof(known));
	}
	if (!text[0] || !strchr("pfda", text[0]))
		return size;
	if (kstrtouint(text + 1, 10, &wanted))
		return -EINVAL;
	passed = stack_depth = 0;
	skipped.frame = NULL;
	forget_accesses();
	takes_any_task = text[0] == 'a';
	is_dry_run = text[0] == 'd';
	rests_until = jiffies;
	*(text[0] == 'f' || is_dry_run ? &task_to_fail : &task_to_pause) = current;
	watches_accesses = is_paused || task_to_pause;
	return size;
}

/* How many points were passed, the frames of the one that was due, and what changed during a pause. */
static ssize_t tell_points(struct file *file, char __user *to, size_t room, loff_t *at)
{
	static char text[4096];
	size_t size = scnprintf(text, sizeof(text), "%u", passed);
	unsigned int i;

	for (i = 0; i < stack_depth; i++)
		size += scnprintf(text + size, sizeof(text) - size, ",%pS", (void *)stack[i]);
	size += tell_overlap(text + size, sizeof(text) - size);
	return simple_read_from_buffer(to, room, at, text, size);
}

static int __init offer_points(void)
{
	static const struct proc_ops ops = {
		.proc_read = tell_points, .proc_write = take_request, .proc_lseek = default_llseek,
	};

	return proc_create("points", 0600, NULL, &ops) ? 0 : -ENOMEM;
}
late_initcall(offer_points);
