// Names the functions that are to blame for a kernel's report, from the stack that it prints.

/** User-Mode Linux puts the address before the name. A frame after `?` is a guess, and does not match. */
const FRAME = /^\s*(RIP: \w+:)?\s*(?:\[<\w+>\]\s*)*(\w+)[\w.]*\+0x(\w+)\/0x/;

/** Functions that are on the stack of many unrelated faults, less any leading underscores. */
const INNOCENT = [
  // The unwinder, and the way from a trap to the report.
  /^(show_(stack|regs|trace)|dump_(stack|trace)|(save_)?stack_trace|arch_stack_walk|unwind_)/,
  /^(v?printk|v?panic|add_taint|check_panic|warn$|warn_(slowpath|printk|alloc)|report_bug)/,
  /^(segv|relay_signal|sig_handler|hard_handler|on_host_trap|restore_rt|um_set_signals|(un)?block_signals)/,
  /^(handle_bug|(asm_)?exc_|die($|_)|oops_|do_(error_)?trap|do_user_addr_fault|bad_area)/,
  /^(page_fault_oops|kernelmode_fixup|fixup_exception|handle_(page_fault|invalid_op))/,
  // The checkers.
  /^(k?asan|kmsan|kcsan|kfence|ubsan|kmemleak|fortify|sanitizer|usercopy|ref_tracker|debug)_/,
  /^(print_\w*(report|bug|description|trailer)|check_(region|memory_region|heap_object|object))/,
  /^(lockdep_|lock_(acquire|release|is_held)|mark_(lock|usage|held_locks)|register_lock_class)/,
  /^(validate_chain|check_(prevs?_add|noncircular|deadlock|irq_usage|wait_context|bytes_and_report))/,
  /^(might_(sleep|resched|fault|alloc)|schedule_(bug|debug)|stack_chk_fail|spin_(bug|dump))/,
  /^(object_err|slab_(err|bug)|(alloc|free)_(debug_processing|to_partial_list)|create_object)/,
  /^(check_initialised|note_pages)$/,
  // Libraries: counts, lists, locks, strings and allocators.
  /^(refcount_|kref_|rcuref_|percpu_ref_|h?list_|rb_|rhashtable_|idr_|xas?_|radix_tree_)/,
  /^((do_)?raw_(spin|read|write)_|mutex_|(down|up)_(read|write)|local_bh_|schedule$)/,
  /^((lock|release)_sock(_nested|_fast)?$|skb_(panic|over_panic|under_panic|put|push|pull)$)/,
  /^(mem(cpy|move|set|cmp|chr|dup)|str(n?len|n?cmp|[nls]?cpy|n?chr)|(raw_)?copy_(from|to)_(user|iter))/,
  /^(kv?[mzc]alloc|krealloc|kmemdup|kv?free($|_(sensitive|call_rcu))|kmem_cache_|slab_(alloc|free))/,
  /^(post_alloc_hook|prep_new_page|get_page_from_freelist|alloc_(frozen_)?pages|get_free_pages)/,
  /^((netdev_|napi_)?alloc_skb|sock_alloc_send_p?skb|sk_(prot_)?alloc$)/,
];

/** The innermost functions on a report's stack that are not innocent, without gcc's suffixes. */
export function guiltyFrames(report: readonly string[]): string[] {
  // Stacks before this line tell of the past, such as where a lock was taken.
  const trace = report.findIndex((line) => line.includes('Call Trace:'));
  const names = new Set<string>();
  for (const [at, line] of report.entries()) {
    // Stacks after one of these lines are those of other tasks, or of the object's allocation.
    if (at > trace && /^\s*(---\[ end|task:|<\/(IRQ|TASK)>|(Allocated|Freed) by)/.test(line)) break;
    const [, rip, name, offset] = FRAME.exec(line) ?? [];
    if (!name || (rip ? trace >= 0 && at > trace : at < trace)) continue;
    // A call that never returns leaves the address of whichever function the linker put next.
    if (!rip && offset === '0') continue;
    if (!INNOCENT.some((pattern) => pattern.test(name.replace(/^_+/, '')))) names.add(name);
  }
  return [...names];
}
