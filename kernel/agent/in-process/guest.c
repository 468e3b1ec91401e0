/* The guest kernel's half: it serves the program's system calls and page faults. */
#include <linux/moduleparam.h>
#include <mem.h>

static bool in_process;
core_param(in_process, in_process, bool, 0);

/* The one address space that the kernel's host process also holds. */
static struct mm_struct *resident;

/* The kernel notes these for the program's own host process, which never runs. */
static void hide_changed_pages(void)
{
	hide_pages(resident->context.sync_tlb_range_from, resident->context.sync_tlb_range_to);
	resident->context.sync_tlb_range_from = 0;
	resident->context.sync_tlb_range_to = 0;
}

int fetch_page(unsigned long address, unsigned long ip, int writing)
{
	unsigned long long offset;
	struct page *page;
	int code, file;

	if (handle_page_fault(address, ip, writing, 1, &code) ||
	    get_user_pages_unlocked(address & PAGE_MASK, 1, &page, writing ? FOLL_WRITE : 0) != 1)
		return -1;
	file = phys_mapping(page_to_pfn(page) << PAGE_SHIFT, &offset);
	put_page(page);
	hide_changed_pages();
	return show_page(address & PAGE_MASK, writing, file, offset);
}

/* Runs the present task through its next system call. Gives 0 if it must run the usual way. */
int step_in_process(struct uml_pt_regs *regs)
{
	if (in_process && task_pid_nr(current) == 1) {
		in_process = false;
		if (!prepare_host(PAGE_ALIGN(TASK_SIZE)))
			resident = current->mm;
		pr_info("Process 1 runs in %s host process\n", resident ? "the kernel's" : "its own");
	}
	if (current->mm != resident)
		return 0;
	hide_changed_pages();
	if (run_until_call(regs->gp, regs->fp))
		fatal_sigsegv();
	regs->is_user = 1;
	handle_syscall(regs);
	interrupt_end();
	return 1;
}
