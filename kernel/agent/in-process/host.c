/* The host's half. The program is entered as if a signal handler returned, and left by a signal. */
#include <signal.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/user.h>
#include <ucontext.h>
#include <unistd.h>

/* Linux's ABI, which older headers lack. */
enum { SET_USER_DISPATCH = 59, DISPATCH_ON = 1, HAS_FSGSBASE = 2, KEY_DENIES_ACCESS = 1 };
/* Of the area that FXSAVE fills. At STATE_SIZE_AT a signal's frame tells how much XSAVE added. */
enum { VECTOR_BYTES = 416, STATE_SIZE_AT = 468, FXSAVE_BYTES = 512, STATE_ALIGNMENT = 64 };
enum { FAULT_IS_A_WRITE = 2, USER_CODE_SEGMENT = 0x33, RESTORER_BYTES = 16 };

/* All that the agent maps: its code, heap and mmap() area; the arena of drill.c; its stack. */
static struct window {
	unsigned long from, to;
} windows[] = { { 0x400000, 0x60000000 }, { 1UL << 36, (1UL << 36) + (1UL << 30) }, { 0, 0 } };
#define WINDOWS (int)(sizeof(windows) / sizeof(*windows))
#define STACK_WINDOW_BYTES (16UL << 20)

static const int traps[] = { SIGSEGV, SIGBUS, SIGILL, SIGFPE, SIGTRAP, SIGSYS };
#define TRAPS (int)(sizeof(traps) / sizeof(*traps))

/* While this is 1, the host makes no system call for this thread, and sends SIGSYS instead. */
static volatile char in_program;
static int program_key;
static unsigned long kernel_tls;
static struct sigaction kernel_action;
static void *way_back[5];
/* The frame that the program is entered with, and the one that it was last left with. */
static ucontext_t entry, *volatile stopped;
static siginfo_t *volatile stopped_by;

static void on_host_trap(int number, siginfo_t *info, void *context)
{
	if (!in_program) {
		kernel_action.sa_sigaction(number, info, context);
		return;
	}
	__asm__ volatile("wrfsbase %0" : : "r"(kernel_tls) : "memory");
	in_program = 0;
	stopped = context;
	stopped_by = info;
	__builtin_longjmp(way_back, 1);
}

static int reserve(unsigned long from, unsigned long to, int flags)
{
	flags |= MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE;
	return mmap((void *)from, to - from, PROT_NONE, flags, -1, 0) == (void *)from ? 0 : -1;
}

/* Gives 0 if this host can do it: Linux 5.11, on a CPU with protection keys. */
int prepare_host(unsigned long stack_top)
{
	struct sigaction action;
	int i;

	windows[WINDOWS - 1] = (struct window){ stack_top - STACK_WINDOW_BYTES, stack_top };
	program_key = syscall(SYS_pkey_alloc, 0, KEY_DENIES_ACCESS);
	if (program_key < 0 || !(getauxval(AT_HWCAP2) & HAS_FSGSBASE))
		return -1;
	for (i = 0; i < WINDOWS; i++)
		if (reserve(windows[i].from, windows[i].to, 0))
			return -1;
	/* The C library's return from a handler is the one system call that must get through. */
	if (sigaction(SIGSEGV, NULL, &kernel_action) || sigaltstack(NULL, &entry.uc_stack) ||
	    prctl(SET_USER_DISPATCH, DISPATCH_ON, kernel_action.sa_restorer, RESTORER_BYTES,
		  &in_program))
		return -1;
	__asm__ volatile("rdfsbase %0" : "=r"(kernel_tls));
	action = kernel_action;
	action.sa_sigaction = on_host_trap;
	/* The kernel's other handlers need its thread-local storage, so they wait. */
	sigfillset(&entry.uc_sigmask);
	for (i = 0; i < TRAPS; i++) {
		sigdelset(&entry.uc_sigmask, traps[i]);
		sigaction(traps[i], &action, NULL);
	}
	return 0;
}

void hide_pages(unsigned long from, unsigned long to)
{
	int i;

	for (i = 0; i < WINDOWS; i++) {
		unsigned long first = from > windows[i].from ? from : windows[i].from;
		unsigned long end = to < windows[i].to ? to : windows[i].to;

		if (first < end && reserve(first & PAGE_MASK, end, MAP_FIXED))
			__builtin_trap();
	}
}

int show_page(unsigned long address, int writable, int file, unsigned long long offset)
{
	int i, rights = PROT_READ | PROT_EXEC | (writable ? PROT_WRITE : 0);

	for (i = 0; i < WINDOWS; i++)
		if (address >= windows[i].from && address < windows[i].to)
			return mmap((void *)address, PAGE_SIZE, rights, MAP_SHARED | MAP_FIXED, file,
				    offset) == MAP_FAILED ||
			       syscall(SYS_pkey_mprotect, address, PAGE_SIZE, rights, program_key);
	return -1;
}

/* A function of its own, since gcc expects a long jump only out of a call. */
static __attribute__((__noipa__)) void return_to_program(unsigned long tls)
{
	in_program = 1;
	__asm__ volatile("wrfsbase %0; mov %1, %%rsp; jmp *%2"
			 :
			 : "r"(tls), "r"(&entry), "r"(kernel_action.sa_restorer)
			 : "memory");
}

/* Runs the program until it traps. A frame without an XSAVE area grants it every protection key. */
static __attribute__((__noipa__)) void enter(void *vector_state, unsigned long tls)
{
	entry.uc_mcontext.fpregs = vector_state;
	if (!__builtin_setjmp(way_back))
		return_to_program(tls);
}

/* The kernel may switch tasks here, so all that the program was left with is kept on its stack. */
static __attribute__((__noinline__)) int mend_fault(unsigned long tls, const sigset_t *kernel_mask)
{
	mcontext_t left = stopped->uc_mcontext;
	unsigned int size = *(unsigned int *)((char *)left.fpregs + STATE_SIZE_AT);
	void *state = __builtin_alloca_with_align(size, STATE_ALIGNMENT * 8);
	unsigned long address = (unsigned long)stopped_by->si_addr;

	memcpy(state, left.fpregs, size);
	sigprocmask(SIG_SETMASK, kernel_mask, NULL);
	if (fetch_page(address, left.gregs[REG_RIP], !!(left.gregs[REG_ERR] & FAULT_IS_A_WRITE)))
		return -1;
	sigprocmask(SIG_SETMASK, &entry.uc_sigmask, NULL);
	entry.uc_mcontext = left;
	enter(state, tls);
	return 0;
}

#define EACH_REGISTER(act)                                                                   \
	act(r8, R8) act(r9, R9) act(r10, R10) act(r11, R11) act(r12, R12) act(r13, R13)      \
	act(r14, R14) act(r15, R15) act(rdi, RDI) act(rsi, RSI) act(rbp, RBP) act(rbx, RBX)  \
	act(rdx, RDX) act(rax, RAX) act(rcx, RCX) act(rsp, RSP) act(rip, RIP) act(eflags, EFL)
#define LOAD_REGISTER(own, frame) entry.uc_mcontext.gregs[REG_##frame] = regs->own;
#define SAVE_REGISTER(own, frame) regs->own = stopped->uc_mcontext.gregs[REG_##frame];

/* Gives 0 at the program's next system call, and -1 at a fault of its own. */
int run_until_call(void *registers, void *vector_registers)
{
	/* Across a system call, the wide halves of the vector registers hold nothing of value. */
	static char state[FXSAVE_BYTES] __attribute__((__aligned__(STATE_ALIGNMENT)));
	struct user_regs_struct *regs = registers;
	sigset_t kernel_mask;
	siginfo_t cause;

	sigprocmask(SIG_SETMASK, &entry.uc_sigmask, &kernel_mask);
	EACH_REGISTER(LOAD_REGISTER)
	entry.uc_mcontext.gregs[REG_CSGSFS] = USER_CODE_SEGMENT;
	enter(memcpy(state, vector_registers, VECTOR_BYTES), regs->fs_base);
	while (stopped_by->si_signo == SIGSEGV && stopped_by->si_code == SEGV_ACCERR)
		if (mend_fault(regs->fs_base, &kernel_mask))
			return -1;
	EACH_REGISTER(SAVE_REGISTER)
	regs->orig_rax = regs->rax;
	memcpy(vector_registers, stopped->uc_mcontext.fpregs, VECTOR_BYTES);
	cause = *stopped_by;
	sigprocmask(SIG_SETMASK, &kernel_mask, NULL);
	/* One that came from outside asks the kernel for its stacks. */
	if (cause.si_code == SI_USER)
		raise(cause.si_signo);
	return cause.si_signo == SIGSYS ? 0 : -1;
}
