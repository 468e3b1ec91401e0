/*
 * User-Mode Linux and a program's host process take turns, twice for each system call. The host wakes
 * each on an idle CPU if it has one, which takes up to four times as long as staying on the same.
 * kernel/build/one-cpu.ts puts this before the loop that runs programs.
 */
#include <sched.h>
#include <sys/syscall.h>
#include <unistd.h>

/* A few milliseconds' worth. */
#define CALLS_PER_STAY 1024

/* The guest kernel has functions of the same names as the C library's. */
static void allow_cpus(int process, const cpu_set_t *cpus)
{
	syscall(SYS_sched_setaffinity, process, sizeof(*cpus), cpus);
}

static void keep_on_cpu(int process, int cpu)
{
	cpu_set_t one;

	CPU_ZERO(&one);
	CPU_SET(cpu, &one);
	allow_cpus(process, &one);
}

/*
 * The kernel is let go for one turn of each stay, so the host still chooses the CPU, and spreads
 * guests that know nothing of each other. A host that refuses any of this only makes them slower.
 */
static void share_cpu_with(int program)
{
	static cpu_set_t allowed;
	static unsigned long calls;
	static int cpu = -1, companion;

	if (!calls && syscall(SYS_sched_getaffinity, 0, sizeof(allowed), &allowed) < 0)
		return;
	switch (calls++ % CALLS_PER_STAY) {
	case 0:
		cpu = sched_getcpu();
		companion = 0;
		if (cpu >= 0)
			keep_on_cpu(0, cpu);
		break;
	case CALLS_PER_STAY - 1:
		allow_cpus(0, &allowed);
		break;
	}
	if (cpu >= 0 && program != companion)
		keep_on_cpu(companion = program, cpu);
}
