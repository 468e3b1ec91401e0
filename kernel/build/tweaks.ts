// The few changes that the cache's copy of a tree needs, all outside networking code.
import { readFileSync } from 'node:fs';
import { type Profile, settingsOf } from './profile.ts';
import { agentSources } from '../host/agent-sources.ts';
import { KernelSetupError } from '../errors.ts';
import { HOOKS } from './hooks.ts';
import { onOneCpu } from './one-cpu.ts';
import { type Step, type Tweak, append, isUml, replace } from './tweak.ts';
import type { Scope } from '../tree/source-filter.ts';
import { type Sources, applyEdits } from '../tree/sources.ts';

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
const SPARE_REGISTER_WRITES = [
  replace(
    /(\nvoid userspace\(.*aux_fp_regs\)[^]*?)put_fp_registers\(pid, regs->fp\)/,
    '$1put_if_changed(pid, regs)',
  ),
  replace(
    /(\nvoid userspace\([^]*?)get_fp_registers\(pid, regs->fp\)/,
    '$1get_and_remember(pid, regs)',
  ),
  replace(
    /\nvoid wait_stub_done\(int pid\)\n\{\n.*;\n/,
    `\n${REGISTER_MEMORY}$&\tknown_pid = 0;\n`,
  ),
];

/** Lets the kernel's command line set the variable. */
const parameterFor = (variable: string, type: string, mode = '0'): Step =>
  append(
    `\n#include <linux/moduleparam.h>\ncore_param(${variable}, ${variable}, ${type}, ${mode});\n`,
  );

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

const SLEEP_IF_SPINNING = `
static bool sleeps_instead(struct task_struct *task)
{
	static struct task_struct *spinner;
	static unsigned int turns;
	static bool is_asleep;

	if (!(task->flags & PF_KTHREAD) || (task == spinner && is_asleep))
		return false;
	if (!task_is_running(task)) {
		spinner = task == spinner ? NULL : spinner;
		return false;
	}
	if (is_asleep)
		return false;
	turns = task == spinner ? turns + 1 : 0;
	spinner = task;
	if (turns < 20)
		return false;
	is_asleep = true;
	schedule_timeout_idle(HZ);
	is_asleep = false;
	return true;
}
`;

const neverRun = (initcall: string): string =>
  `static initcall_t never_run __initdata __maybe_unused = ${initcall};`;

const TWEAKS: readonly Tweak[] = [
  {
    // It only puts numbers for names into the formats of trace events, and takes an eighth of a boot.
    name: 'no-trace-enums',
    need: 'optional',
    path: 'kernel/trace/trace.c',
    steps: [replace(/subsys_initcall\(trace_eval_init\);/, neverRun('trace_eval_init'))],
  },
  {
    // The host's random gap before the heap counts as memory, whose pages each boot must set up.
    name: 'fixed-addresses',
    need: 'optional',
    when: isUml,
    path: 'arch/um/os-Linux/main.c',
    steps: [(source) => (source.includes('ADDR_NO_RANDOMIZE') ? undefined : source + START_AGAIN)],
  },
  {
    // It spins until the clock moves. Older kernels have no names for initcall_blacklist to match.
    name: 'no-jitter-entropy',
    need: 'optional',
    when: isUml,
    path: 'crypto/jitterentropy-kcapi.c',
    steps: [
      replace(/module_init\(jent_mod_init\);/, neverRun('jent_mod_init')),
      replace(
        /module_exit\((jent_mod_exit)\);/,
        'static exitcall_t no_exit __exitdata __maybe_unused = $1;',
      ),
    ],
  },
  {
    // User-Mode Linux offers no choice of HZ, and packetdrill scripts assume 1000.
    name: 'choice-of-hz',
    need: 'required',
    when: (profile) =>
      isUml(profile) && settingsOf(profile).some((setting) => setting.startsWith('HZ=')),
    path: 'arch/um/Kconfig',
    steps: [replace(/^config HZ\n\tint$/m, '$& "Timer frequency"')],
  },
  {
    // Writing the vector registers back after every system call can be half of a guest's time.
    // Later kernels, without aux_fp_regs, size them at run time, and are left as they are.
    name: 'fewer-register-writes',
    need: 'optional',
    when: isUml,
    path: 'arch/um/os-Linux/skas/process.c',
    steps: SPARE_REGISTER_WRITES,
  },
  {
    // Waking an idle CPU for each system call takes up to four times as long.
    name: 'one-cpu',
    need: 'optional',
    when: isUml,
    path: 'arch/um/os-Linux/skas/process.c',
    steps: [onOneCpu],
  },
  {
    // 6.1 walks a new thread's mappings without their lock, which lockdep reports in every boot.
    name: 'locked-tlb-flush',
    need: 'optional',
    when: isUml,
    path: 'arch/um/kernel/tlb.c',
    steps: [
      replace(
        /(\nvoid force_flush_all\(void\)\n[^}]*;\n\n)(\tfor_each_vma[^}]*)/,
        '$1\tmmap_read_lock(mm);\n$2\tmmap_read_unlock(mm);\n',
      ),
    ],
  },
  {
    // lockdep asks for the names of data too. Stacks need only functions, and the link is quicker.
    name: 'function-symbols-only',
    need: 'optional',
    path: 'scripts/link-vmlinux.sh',
    steps: [replace(/ --all-symbols/, '')],
  },
  {
    // With one fixed_random, two kernels that do the same get the same ports, keys and numbers.
    name: 'fixed-random',
    need: 'required',
    when: isUml,
    path: 'drivers/char/random.c',
    steps: [
      replace(
        /\n(static void _get_random_bytes\([^]*?)\tif \(!len\)/,
        `${FIXED_RANDOM}\n$1\tif (!len || fill_fixed(buf, len))`,
      ),
      replace(/(\ntype get_random_ ##type[^]*?if +\()(!crng_ready)/, '$1fixed_random || $2'),
      parameterFor('fixed_random', 'ulong', '0200'),
    ],
  },
  {
    // Each tick would set a timer to stir the pool, and so double what a long wait costs. The host seeds it.
    name: 'no-pool-stirring',
    need: 'optional',
    when: isUml,
    path: 'drivers/char/random.c',
    steps: [replace(/if \(new_count & MIX_INFLIGHT\)/, 'if (true)')],
  },
  {
    // Reading the clock moves it on. With still_clock=1, one read more cannot change a round-trip time.
    name: 'still-clock',
    need: 'required',
    when: isUml,
    path: 'arch/um/kernel/time.c',
    steps: [
      replace(
        /\n(static u64 timer_read\([^]*?if \()(!irqs_disabled)/,
        '\nstatic bool still_clock;\n$1!still_clock && $2',
      ),
      parameterFor('still_clock', 'bool'),
    ],
  },
  {
    // With entry_ns, a program's work takes time. One that spins then meets its deadline, and is preempted.
    name: 'work-takes-time',
    need: 'required',
    when: isUml,
    path: 'arch/um/kernel/process.c',
    steps: [
      replace(
        /\n(void interrupt_end\(void\)\n\{[^]*?\n\n)/,
        '\nstatic unsigned long entry_ns;\n$1\tif (entry_ns)\n\t\ttime_travel_ndelay(entry_ns);\n',
      ),
      parameterFor('entry_ns', 'ulong'),
    ],
  },
  {
    // Conntrack's cleanup calls schedule() until a timer has freed its last entry. Virtual time would stand still meanwhile.
    name: 'spinning-threads-sleep',
    need: 'optional',
    when: isUml,
    path: 'kernel/sched/core.c',
    steps: [
      replace(
        /\n(asmlinkage [\w ]+ schedule\(void\)\n\{\n.*= current;\n\n)/,
        `${SLEEP_IF_SPINNING}\n$1\tif (sleeps_instead(current))\n\t\treturn;\n`,
      ),
    ],
  },
  {
    // A system call is dear here, and reading every option of a socket takes hundreds.
    name: 'many-options',
    need: 'optional',
    when: isUml,
    path: 'arch/um/kernel/umid.c',
    steps: [append(`\n#include <linux/proc_fs.h>\n#include <linux/uaccess.h>${MANY_OPTIONS}`)],
  },
  {
    // TCP sizes its buffers by the free memory, which follows the sizes of the image and the initrd.
    name: 'fixed-buffer-pages',
    need: 'required',
    path: 'mm/page_alloc.c',
    steps: [
      replace(
        /\n(unsigned long nr_free_buffer_pages\(void\)\s*\{\s*return )/,
        '\nstatic unsigned long buffer_pages;\n$1buffer_pages ?: ',
      ),
      parameterFor('buffer_pages', 'ulong'),
    ],
  },
  {
    // Measuring the APIC timer would take most of each boot, so the command line gives its speed.
    name: 'known-apic-timer',
    need: 'optional',
    when: ({ runner }) => runner === 'qemu',
    path: 'arch/x86/kernel/apic/apic.c',
    steps: [parameterFor('lapic_timer_period', 'uint')],
  },
];

/** The patched sources with our changes. `unpatched` tells whether a mismatch is the patch's doing. */
export function withTweaks(
  { unpatched, patched }: { unpatched: Sources; patched: Sources },
  profile: Profile,
  scope: Scope,
): Sources {
  const texts = new Map<string, string>();
  for (const tweak of [...TWEAKS, ...HOOKS].filter(({ when }) => when?.(profile) ?? true)) {
    const text = tweaked(tweak, texts.get(tweak.path) ?? textIn(patched, tweak));
    if (text !== undefined) texts.set(tweak.path, text);
    else if (tweak.need === 'required') throw mismatch(tweak, unpatched);
  }
  return applyEdits(
    patched,
    Array.from(texts, ([path, content]) => ({ path, content })),
    scope,
  );
}

function textIn(sources: Sources, { path, copyOf }: Tweak): string | undefined {
  const ours = copyOf && agentSources('in-kernel').find((each) => each.endsWith(`/${copyOf}`));
  return (ours ? readFileSync(ours) : sources.get(path)?.read())?.toString('latin1');
}

const tweaked = ({ steps }: Tweak, source: string | undefined): string | undefined =>
  steps.reduce((text, step) => (text === undefined ? undefined : step(text)), source);

function mismatch(tweak: Tweak, unpatched: Sources): KernelSetupError {
  const edit = `The required edit "${tweak.name}", which patchwitness makes to its copy of the kernel,`;
  return new KernelSetupError(
    tweaked(tweak, textIn(unpatched, tweak)) === undefined
      ? `${edit} does not match ${tweak.path} in this tree. Linux 6.1, 6.12 and 7.3 are known to work.`
      : `${edit} no longer matches ${tweak.path} once the patch is applied. Review the patch without its change to that file.`,
  );
}
