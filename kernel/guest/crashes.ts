// Finds panics, warnings, hangs and leaks in a kernel's log.
export interface Crash {
  readonly kind: 'panic' | 'warning' | 'list-corruption' | 'sanitizer' | 'hang' | 'leak';
  /** Without addresses and line numbers, so that it is the same with and without a patch. */
  readonly title: string;
  /** The kernel's own lines. */
  readonly report: readonly string[];
}

const MAX_REPORT_LINES = 120;

const LEAK = /^LEAK: objects of (\S+) /;

/** Every namespace has a DCCP socket of its own, so that one comes last. */
const LIKELY_CAUSES = [' request_sock', ' tw_sock', ' TCP', ' DCCP '];

// The first match counts. `(\w+: )?` is the prefix that a file's pr_fmt() adds.
const SIGNS: readonly (readonly [Crash['kind'], RegExp])[] = [
  ['list-corruption', /\blist_(add|del)\b.* (corruption|double add)/],
  ['sanitizer', /^(BUG: (KASAN|KFENCE|KMSAN|KCSAN)|UBSAN):/],
  ['warning', /^WARNING: /],
  ['hang', /^(INFO: task .* blocked.* for more than|unregister_netdevice: waiting for)/],
  ['hang', /^(rcu: )?INFO: \w+ (self-)?detected (expedited )?stall/],
  ['hang', /^(watchdog: )?BUG: (soft|workqueue) lockup/],
  [
    'panic',
    /^(Kernel panic|[kK]ernel BUG at|BUG: (failure at|unable to|kernel NULL)|Oops|general protection)/,
  ],
  ['warning', /^(\[ |\w+: )?BUG[:, ]/],
  // Reports with no such word in their heading: of the core, and then of net/.
  [
    'warning',
    /^(softirq: huh|INFO: trying to register non-static key|pagealloc: .*(error|corrupt))/,
  ],
  ['warning', /^ref_tracker: (reference already released|.* has \d+\/\d+ users at)/],
  ['warning', /^(\w+: )?(Attempt to release|Freeing|Destroying) (alive|TCP socket in state)/],
  ['warning', /^(\w+: )?(neighbour leakage|Impossible event|Dead loop on|dev_remove_pack: )/],
  ['warning', /: hw csum failure$/],
  ['leak', LEAK],
];

/** What differs between two reports of one fault, and what takes its place in a title. */
const UNSTABLE: readonly (readonly [RegExp, string])[] = [
  // A WARN() gets one title, whether the kernel prints its task first (6.12) or last (7.3).
  [/CPU: \d+ PID: \d+ /, ''],
  [/^WARNING: (.+ )?at (.*), CPU#\d+: .*/, 'WARNING: at $1$2'],
  // Tasks, processors and taints.
  [/^WARNING: .*\/\d+ (still has locks held)/, 'WARNING: a task $1'],
  [/^INFO: task .*:\d+ blocked.*/, 'INFO: a task is blocked'],
  [/(scheduling while atomic|non-blocking section|in preemptible|lock or (RCU|atomic)).*/, '$1'],
  [/( on CPU#\d+,| in process | Comm:| - CPU#\d+ stuck| - pool| on CPUs\/tasks:).*/, ''],
  [/ \((Not tainted|Tainted: [^)]*)\)/, ''],
  [/ \[#\d+\].*/, ''],
  // Devices and counts.
  [/waiting for \S+ to become free.*/, 'waiting for a device to become free'],
  [/^ref_tracker: .* users at.*/, 'ref_tracker: references are still held'],
  [/^.*: (hw csum failure)$/, '$1'],
  [/(Dead loop on (virtual device|netdevice)) \S+/, '$1'],
  [/Address \S+ on device \S+/, 'an address'],
  [/^BUG \S+ code (-?\d+) qlen \d+/, 'BUG in a device: code $1'],
  [/( @offset=| val:)-?\d+/, ''],
  [/: \d+ messages suppressed/, ''],
  // Places and addresses.
  [/\.\.\//g, ''],
  [/(\.[ch])(:\d+)+/g, '$1'],
  [/\+0x[0-9a-f]+\/0x[0-9a-f]+/g, ''],
  [/\.(isra|part|constprop|cold)(\.\d+)?/g, ''],
  [/(0x)?\(_*ptrval_*\)|\b(0x[0-9a-f]+|[0-9a-f]{8,})\b/g, '?'],
];

const ASKED_FOR =
  /Kernel mode fault|Segfault with no mm|Kernel tried to access user memory|NMI: Not continuing/;

/** Each distinct fault in a stretch of the log. */
export function crashesIn(lines: readonly string[]): Crash[] {
  const crashes = new Map<string, Crash>();
  let previous: Crash | undefined;
  for (const [index, line] of lines.entries()) {
    const [kind] = SIGNS.find(([, pattern]) => pattern.test(line)) ?? [];
    // A corrupt list is reported once in words, and again as a warning. Nothing counts after a panic.
    const echoes = previous?.kind === 'list-corruption' && line.includes('list_debug');
    if (!kind || echoes || previous?.kind === 'panic') continue;
    previous =
      kind === 'leak'
        ? leakIn(lines)
        : { kind, title: stableTitle(line), report: reportAt(lines, index) };
    if (!crashes.has(previous.title)) crashes.set(previous.title, previous);
  }
  return [...crashes.values()];
}

/** The faults of a guest that did not finish its script, with at least the one that ended it. */
export function crashesAtDeath(lines: readonly string[], stalled: boolean): Crash[] {
  const crashes = crashesIn(lines);
  if (!stalled) {
    const silent: Crash = {
      kind: 'panic',
      title: 'the kernel died without a word',
      report: lines.filter(Boolean).slice(-40),
    };
    return crashes.some(({ kind }) => kind === 'panic') ? crashes : [...crashes, silent];
  }
  // That panic was asked for, to learn where the kernel was.
  const asked = crashes.find(({ title }) => ASKED_FOR.test(title));
  const spinning = asked?.report ?? [];
  const asleep = lines.findIndex((line) => /^task:init\s+state:[DS]/.test(line));
  const report =
    asleep >= 0 && spinning.some((line) => /idle/.test(line)) ? reportAt(lines, asleep) : spinning;
  return [
    ...crashes.filter((crash) => crash !== asked),
    { kind: 'hang', title: 'the kernel hangs', report },
  ];
}

/** A leaked socket holds its namespace, and so much else. All of that is one fault. */
function leakIn(lines: readonly string[]): Crash {
  const report = lines.filter((line) => LEAK.test(line));
  const causes = LIKELY_CAUSES.flatMap((cache) => report.filter((line) => line.includes(cache)));
  return { kind: 'leak', title: causes[0] ?? report[0]!, report };
}

export function leakedCache({ title }: Pick<Crash, 'title'>): string | undefined {
  return LEAK.exec(title)?.[1];
}

function reportAt(lines: readonly string[], start: number): string[] {
  // User-Mode Linux prints the registers first.
  const registers = lines
    .slice(Math.max(start - 12, 0), start)
    .filter((line) => line.startsWith('RIP: '));
  const rest = lines.slice(start + 1, start + MAX_REPORT_LINES);
  const end = rest.findIndex((line) => /^(---\[ end|task:|={60})/.test(line));
  return [lines[start]!, ...registers, ...rest.slice(0, end < 0 ? undefined : end)].filter(Boolean);
}

function stableTitle(line: string): string {
  return UNSTABLE.reduce((title, [part, stable]) => title.replace(part, stable), line).trim();
}

/** Their titles. */
export const warningsIn = ({ crashes }: { readonly crashes: readonly Crash[] }): string[] =>
  crashes.flatMap(({ kind, title }) => (kind === 'warning' ? title : []));
