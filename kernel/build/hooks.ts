// The edits that put the files of kernel/agent/in-kernel into the kernel, and make its checks cheap.
import type { Profile } from './profile.ts';
import { type Step, type Tweak, append, isUml, replace } from './tweak.ts';

const isChecked = ({ sanitize }: Profile): boolean => sanitize;

/** Declares a hook before a function, and calls it where the function's body matches `place`. */
const calling = (declaration: string, name: string, call: string, place = ''): Step =>
  replace(
    new RegExp(String.raw`\n\n((?:\w.*\n)?(?:\w.*\W)?${name}\([^;{]*\)\n\{\n${place})`),
    `\n\n${declaration}\n$1${call}\n`,
  );

const checkingCopy = (name: string, bytes: string): Step =>
  calling(
    'void check_initialised(const void *, size_t);',
    name,
    `#ifdef IN_NETWORKING_CODE\n\tcheck_initialised(${bytes});\n#endif`,
  );

const POINTS = '#include <linux/points.h>';
const pausing = (access = 'NULL, 0, 0'): string =>
  `\tif (unlikely(watches_accesses))\n\t\tpause_if_due(${access});`;

/** Only the compiler's own checks have a constant size. Atomic operations are meant to overlap, and get the size 0. */
const PLAIN_ACCESS = '(const void *)addr, __builtin_constant_p(size) ? size : 0, ret_ip';

const FORGET = 'void forget_allocation(void *);';
const AFTER_THE_VARIABLES = String.raw`(?:\t[^(\n]*;\n)*`;

const GATHER_COUNTERS = '\n\t.counters 0 : { *(.bss.__gcov0.*) }';

const FOLLOW_FRAMES = `
	if (tsk == current && !tsk->thread.segv_regs) {
		unsigned long *frame = __builtin_frame_address(0), *caller;
		unsigned long end = ((unsigned long)frame | (THREAD_SIZE - 1)) - 2 * sizeof(long);

		for (; trace->nr_entries < trace->max_entries; frame = caller) {
			trace->entries[trace->nr_entries++] = frame[1];
			caller = (unsigned long *)frame[0];
			if (caller <= frame || (unsigned long)caller > end)
				break;
		}
		return;
	}`;

export const HOOKS: readonly Tweak[] = [
  {
    name: 'counters',
    need: 'required',
    path: 'kernel/counters.c',
    copyOf: 'counters.c',
    steps: [],
  },
  {
    name: 'counters-built',
    need: 'required',
    path: 'kernel/Makefile',
    steps: [append('\nobj-y += counters.o\n')],
  },
  {
    name: 'counters-of-modules',
    need: 'required',
    path: 'scripts/module.lds.S',
    steps: [replace(/^SECTIONS \{/m, `$&${GATHER_COUNTERS}`)],
  },
  {
    name: 'memory',
    need: 'required',
    when: isChecked,
    path: 'mm/kasan/memory.c',
    copyOf: 'memory.c',
    steps: [],
  },
  {
    name: 'memory-built',
    need: 'required',
    when: isChecked,
    path: 'mm/kasan/Makefile',
    steps: [append('\nobj-y += memory.o points.o overlap.o\n')],
  },
  {
    name: 'points-declared',
    need: 'required',
    when: isChecked,
    path: 'include/linux/points.h',
    copyOf: 'points.h',
    steps: [],
  },
  {
    name: 'points',
    need: 'required',
    when: isChecked,
    path: 'mm/kasan/points.c',
    copyOf: 'points.c',
    steps: [],
  },
  {
    name: 'overlap',
    need: 'required',
    when: isChecked,
    path: 'mm/kasan/overlap.c',
    copyOf: 'overlap.c',
    steps: [],
  },
  {
    // Without it there are no points, and a change of locking is not covered.
    name: 'pauses',
    need: 'optional',
    when: isChecked,
    path: 'mm/kasan/generic.c',
    steps: [calling(POINTS, 'check_region_inline', pausing(PLAIN_ACCESS))],
  },
  {
    // A check just before a lock is followed by no access at which the task could still be paused.
    name: 'pauses-before-sleeping-locks',
    need: 'optional',
    when: isChecked,
    path: 'kernel/sched/core.c',
    steps: [calling(POINTS, '__might_sleep', pausing())],
  },
  {
    name: 'pauses-before-spinlocks',
    need: 'optional',
    when: isChecked,
    path: 'kernel/locking/spinlock.c',
    steps: [
      replace(
        /^.* __lockfunc _raw_(spin|read|write)_lock\w*\(.*\)\n\{\n/gm,
        `${POINTS}\n$&${pausing()}\n`,
      ),
    ],
  },
  {
    // Networking code uses a failed trylock to notice that it has been entered again, which is right on one CPU too.
    name: 'trylocks-may-fail',
    need: 'optional',
    when: isChecked,
    path: 'kernel/locking/spinlock_debug.c',
    steps: [replace(/^.*"trylock failure on UP".*$/gm, '')],
  },
  {
    // Linux 6.1 has this function in a header. No allocation fails there.
    name: 'failed-allocations',
    need: 'optional',
    when: isChecked,
    path: 'mm/slub.c',
    steps: [
      calling(POINTS, 'slab_pre_alloc_hook', '\tif (allocation_fails(flags))\n\t\treturn NULL;'),
    ],
  },
  {
    name: 'allocations-followed',
    need: 'required',
    when: isChecked,
    path: 'mm/kasan/common.c',
    steps: [
      calling(
        'void note_object(struct kmem_cache *, void *, gfp_t);',
        '__kasan_slab_alloc',
        '\tnote_object(cache, object, flags);',
        String.raw`[^]*?\n(?=\treturn tagged_object;)`,
      ),
      calling(FORGET, '__kasan_slab_free', '\tforget_allocation(object);'),
      calling(
        'void note_pages(struct page *, unsigned int);',
        '__kasan_unpoison_pages',
        '\tnote_pages(page, order);',
        AFTER_THE_VARIABLES,
      ),
      calling(FORGET, '__kasan_poison_pages', '\tforget_allocation(page);'),
    ],
  },
  {
    name: 'copies-checked',
    need: 'required',
    when: isChecked,
    path: 'include/linux/uaccess.h',
    steps: [checkingCopy('copy_to_user', 'from, n')],
  },
  {
    name: 'packet-copies-checked',
    need: 'required',
    when: isChecked,
    path: 'include/linux/uio.h',
    steps: [checkingCopy('copy_to_iter', 'addr, bytes')],
  },
  {
    // KASAN saves a stack for each allocation, and User-Mode Linux would look up every word on it.
    name: 'quick-stacks',
    need: 'optional',
    when: (profile) => isChecked(profile) && isUml(profile),
    path: 'arch/um/kernel/stacktrace.c',
    steps: [replace(/\nstatic void __save_stack_trace\(.*\n\{/, `$&${FOLLOW_FRAMES}`)],
  },
  {
    // Each boot would set up 16 MiB of buckets for a few thousand stacks.
    name: 'small-stack-depot',
    need: 'optional',
    when: isChecked,
    path: 'lib/stackdepot.c',
    steps: [replace(/(#define STACK_(?:BUCKET_NUMBER|HASH)_ORDER_MAX) \d+/, '$1 14')],
  },
];
