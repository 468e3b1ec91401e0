// The few changes that the cache's copy of a tree needs, all outside networking code.
import { type Profile, type Runner, isWide, settingsOf } from './profile.ts';
import { inProcessEdits } from './in-process.ts';
import { onOneCpu } from './one-cpu.ts';
import type { Scope } from '../tree/source-filter.ts';
import { type Sources, applyEdits } from '../tree/sources.ts';

interface Tweak {
  /** Both, unless given. */
  readonly runner?: Runner;
  readonly sanitize?: true;
  /** Only for the kernels that can run selftests. */
  readonly wide?: true;
  readonly path: string;
  tweak(source: string, profile: Profile): string;
}

const REGISTER_MEMORY = `/* What this host process is known to hold. */
static int known_pid;
static struct uml_pt_regs known;

static int get_and_remember(int pid, struct uml_pt_regs *regs)
{
	int err = get_fp_registers(pid, regs->fp);

	memcpy(known.fp, regs->fp, sizeof(known.fp));
	known_pid = err ? 0 : pid;
	return err;
}

static int put_if_changed(int pid, struct uml_pt_regs *regs)
{
	unsigned long changed = pid != known_pid, i;

	for (i = 0; i < sizeof(known.fp) / sizeof(known.fp[0]); i++)
		changed |= known.fp[i] ^ regs->fp[i];
	return changed ? put_fp_registers(pid, regs->fp) : 0;
}
`;

/** The stub runs in the same host process, so nothing is known after it. */
const SPARE_REGISTER_WRITES: readonly (readonly [RegExp, string])[] = [
  [
    /(\nvoid userspace\(.*aux_fp_regs\)[^]*?)put_fp_registers\(pid, regs->fp\)/,
    '$1put_if_changed(pid, regs)',
  ],
  [/(\nvoid userspace\([^]*?)get_fp_registers\(pid, regs->fp\)/, '$1get_and_remember(pid, regs)'],
  [/\nvoid wait_stub_done\(int pid\)\n\{\n.*;\n/, `\n${REGISTER_MEMORY}$&\tknown_pid = 0;\n`],
];

const parameterFor = (variable: string, type: string): string =>
  `\n#include <linux/moduleparam.h>\ncore_param(${variable}, ${variable}, ${type}, 0);\n`;

const emptyGcovFunction = (name: string): string =>
  `\nvoid __gcov_${name}(void);\nvoid __gcov_${name}(void) {}\n`;

const FIXED_RANDOM = `
static unsigned long fixed_random;

static bool fill_fixed(u8 *bytes, size_t count)
{
	for (; fixed_random && count; count--) {
		fixed_random = fixed_random * 6364136223846793005UL + 1442695040888963407UL ?: 1;
		*bytes++ = fixed_random >> 56;
	}
	return fixed_random;
}
`;

/** Each group of five words is the arguments of getsockopt(), and its first gets the result. */
const MANY_OPTIONS = `
#include <linux/syscalls.h>
static ssize_t many_options(struct file *file, const char __user *calls, size_t size, loff_t *at)
{
	long call[5];
	size_t done;

	for (done = 0; done + sizeof(call) <= size; done += sizeof(call)) {
		if (copy_from_user(call, calls + done, sizeof(call)))
			return -EFAULT;
		call[0] = sys_getsockopt(call[0], call[1], call[2], (void __user *)call[3], (void __user *)call[4]);
		if (copy_to_user((void __user *)calls + done, call, sizeof(*call)))
			return -EFAULT;
	}
	return done;
}

static int __init offer_many_options(void)
{
	static const struct proc_ops ops = { .proc_write = many_options };

	return proc_create("many_options", 0200, NULL, &ops) ? 0 : -ENOMEM;
}
late_initcall(offer_many_options);
`;

const START_AGAIN = `
#include <sys/personality.h>
static __attribute__((constructor)) void start_again(int count, char **arguments)
{
	int now = personality(0xffffffff);

	if (count && now >= 0 && !(now & ADDR_NO_RANDOMIZE) && personality(now | ADDR_NO_RANDOMIZE) >= 0)
		execv(arguments[0], arguments);
}
`;

const neverRun = (initcall: string): string =>
  `static initcall_t never_run __initdata __maybe_unused = ${initcall};`;

const TWEAKS: readonly Tweak[] = [
  {
    // It only puts numbers for names into the formats of trace events, and takes an eighth of a boot.
    path: 'kernel/trace/trace.c',
    tweak: (source) =>
      source.replace('subsys_initcall(trace_eval_init);', neverRun('trace_eval_init')),
  },
  {
    // The host's random gap before the heap counts as memory, whose pages each boot must set up.
    runner: 'uml',
    path: 'arch/um/os-Linux/main.c',
    tweak: (source) => (source.includes('ADDR_NO_RANDOMIZE') ? source : source + START_AGAIN),
  },
  {
    // It spins until the clock moves. Older kernels have no names for initcall_blacklist to match.
    runner: 'uml',
    path: 'crypto/jitterentropy-kcapi.c',
    tweak: (source) => source.replace('module_init(jent_mod_init);', neverRun('jent_mod_init')),
  },
  {
    // User-Mode Linux offers no choice of HZ, and packetdrill scripts assume 1000.
    runner: 'uml',
    path: 'arch/um/Kconfig',
    tweak: (source, profile) =>
      settingsOf(profile).some((setting) => setting.startsWith('HZ='))
        ? source.replace(/^config HZ\n\tint$/m, '$& "Timer frequency"')
        : source,
  },
  {
    // Writing the vector registers back after every system call can be half of a guest's time.
    // Later kernels, without aux_fp_regs, size them at run time, and are left as they are.
    runner: 'uml',
    path: 'arch/um/os-Linux/skas/process.c',
    tweak: (source) =>
      SPARE_REGISTER_WRITES.every(([pattern]) => pattern.test(source))
        ? SPARE_REGISTER_WRITES.reduce((text, [from, to]) => text.replace(from, to), source)
        : source,
  },
  { runner: 'uml', path: 'arch/um/os-Linux/skas/process.c', tweak: onOneCpu },
  {
    // 6.1 walks a new thread's mappings without their lock, which lockdep reports in every boot.
    runner: 'uml',
    path: 'arch/um/kernel/tlb.c',
    tweak: (source) =>
      source.replace(
        /(\nvoid force_flush_all\(void\)\n[^}]*;\n\n)(\tfor_each_vma[^}]*)/,
        '$1\tmmap_read_lock(mm);\n$2\tmmap_read_unlock(mm);\n',
      ),
  },
  {
    // lockdep asks for the names of data too. Stacks need only functions, and the link is quicker.
    path: 'scripts/link-vmlinux.sh',
    tweak: (source) => source.replace(' --all-symbols', ''),
  },
  {
    // lockdep adds half to a boot's time, and has no switch of its own.
    path: 'lib/debug_locks.c',
    tweak: (source) => source + parameterFor('debug_locks', 'int'),
  },
  {
    // The agent's reads of /dev/mem pass over the red zones between counters, which is no fault.
    sanitize: true,
    path: 'mm/Makefile',
    tweak: (source) => `${source}\nKASAN_SANITIZE_maccess.o := n\n`,
  },
  {
    // The agent reads the counters from memory, so libgcov, which would write files, is left out.
    runner: 'uml',
    path: 'arch/um/kernel/exitcode.c',
    tweak: (source) => source + ['init', 'exit', 'merge_add'].map(emptyGcovFunction).join(''),
  },
  {
    // With one fixed_random, two kernels that do the same get the same ports, keys and numbers.
    runner: 'uml',
    path: 'drivers/char/random.c',
    tweak: (source) =>
      source
        .replace(
          /\n(static void _get_random_bytes\([^]*?)\tif \(!len\)/,
          `${FIXED_RANDOM}\n$1\tif (!len || fill_fixed(buf, len))`,
        )
        .replace(/(\ntype get_random_ ##type[^]*?if +\()(!crng_ready)/, '$1fixed_random || $2') +
      parameterFor('fixed_random', 'ulong'),
  },
  {
    // Each tick would set a timer to stir the pool, and so double what a long wait costs. The host seeds it.
    runner: 'uml',
    path: 'drivers/char/random.c',
    tweak: (source) => source.replace('if (new_count & MIX_INFLIGHT)', 'if (true)'),
  },
  {
    // Reading the clock moves it on. With still_clock=1, one read more cannot change a round-trip time.
    runner: 'uml',
    path: 'arch/um/kernel/time.c',
    tweak: (source) =>
      source.replace(
        /\n(static u64 timer_read\([^]*?if \()(!irqs_disabled)/,
        '\nstatic bool still_clock;\n$1!still_clock && $2',
      ) + parameterFor('still_clock', 'bool'),
  },
  {
    // With entry_ns, a program's work takes time. One that spins then meets its deadline, and is preempted.
    runner: 'uml',
    wide: true,
    path: 'arch/um/kernel/process.c',
    tweak: (source) =>
      source.replace(
        /\n(void interrupt_end\(void\)\n\{[^]*?\n\n)/,
        '\nstatic unsigned long entry_ns;\n$1\tif (entry_ns)\n\t\ttime_travel_ndelay(entry_ns);\n',
      ) + parameterFor('entry_ns', 'ulong'),
  },
  {
    // A system call is dear here, and reading every option of a socket takes hundreds.
    runner: 'uml',
    path: 'arch/um/kernel/umid.c',
    tweak: (source) =>
      `${source}\n#include <linux/proc_fs.h>\n#include <linux/uaccess.h>${MANY_OPTIONS}`,
  },
  {
    // TCP sizes its buffers by the free memory, which follows the sizes of the image and the initrd.
    path: 'mm/page_alloc.c',
    tweak: (source) =>
      source.replace(
        /\n(unsigned long nr_free_buffer_pages\(void\)\s*\{\s*return )/,
        '\nstatic unsigned long buffer_pages;\n$1buffer_pages ?: ',
      ) + parameterFor('buffer_pages', 'ulong'),
  },
  {
    // Measuring the APIC timer would take most of each boot, so the command line gives its speed.
    runner: 'qemu',
    path: 'arch/x86/kernel/apic/apic.c',
    tweak: (source) => source + parameterFor('lapic_timer_period', 'uint'),
  },
];

export function withTweaks(given: Sources, profile: Profile, scope: Scope): Sources {
  const edits = profile.runner === 'uml' ? inProcessEdits(given) : [];
  const texts = new Map(edits.map(({ path, content }) => [path, content]));
  for (const { runner = profile.runner, sanitize, wide, path, tweak } of TWEAKS) {
    if (runner !== profile.runner || (sanitize && !profile.sanitize) || (wide && !isWide(profile)))
      continue;
    const source = texts.get(path) ?? given.get(path)?.read().toString('latin1');
    if (source !== undefined) texts.set(path, tweak(source, profile));
  }
  return applyEdits(
    given,
    Array.from(texts, ([path, content]) => ({ path, content })),
    scope,
  );
}
