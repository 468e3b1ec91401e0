/*
 * User-Mode Linux gives each program a host process, and a system call then costs two context
 * switches: two thirds of a trace's time. With in_process=1, process 1 runs in the kernel's own
 * host process instead. The host hands its system calls to the guest kernel, and a protection key
 * keeps its memory from that kernel, which must still die if it follows a user's pointer.
 *
 * kernel/build/in-process.ts adds host.c to a file that sees the C library, and guest.c to one that
 * sees the kernel's headers.
 */
struct uml_pt_regs;

/* host.c */
int prepare_host(unsigned long stack_top);
void hide_pages(unsigned long from, unsigned long to);
int show_page(unsigned long address, int writable, int file, unsigned long long offset);
int run_until_call(void *registers, void *vector_registers);

/* guest.c */
int fetch_page(unsigned long address, unsigned long ip, int writing);
int step_in_process(struct uml_pt_regs *regs);
