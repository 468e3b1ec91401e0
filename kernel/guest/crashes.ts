// Finds panics, warnings, hangs and leaks in a kernel's log.
import { guiltyFrames } from './guilty-frames.ts';

export interface Crash {
  readonly kind: 'panic' | 'warning' | 'list-corruption' | 'sanitizer' | 'hang' | 'leak';
  /** Without addresses and line numbers, so that it is the same with and without a patch. */
  readonly title: string;
  /** Tells two faults with one title apart, by the first functions on the stack that may be to blame. */
  readonly signature: string;
  /** The kernel's own lines. */
  readonly report: readonly string[];
}

const MAX_REPORT_LINES = 200;
const FRAMES_IN_SIGNATURE = 2;

const OUT_OF_MEMORY =
  / invoked oom-killer: |^(Kernel panic - not syncing: )?(Out of memory|System is deadlocked on memory)/;
export const OUT_OF_MEMORY_TITLE = 'the kernel runs out of memory';

/** Such a heading names the function that noticed the fault, which is the same for every caller. */
const IN_LIBRARY = /^WARNING: at lib\/\S+ (\w+)/;

const BY_ALLOCATION = /^(LEAK|BUG: uninitialised bytes)/;

// The first match counts. `(\w+: )?` is the prefix that a file's pr_fmt() adds.
const SIGNS: readonly (readonly [Crash['kind'], RegExp])[] = [
  ['panic', OUT_OF_MEMORY],
  ['list-corruption', /\blist_(add|del)\b.* (corruption|double add)/],
  ['sanitizer', /^BUG: (KASAN|KFENCE|KMSAN|KCSAN):/],
  // Like a WARN_ONCE(), UBSAN tells of each place once in a boot, and the kernel goes on.
  ['warning', /^(WARNING|UBSAN): /],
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
  ['warning', /^(\w+: )?(protocol \w+ is buggy|Virtual device \S+ asks to queue packet)/],
  ['warning', /^(\w+: )*(Bug in ip_route_input_slow|bug: prim == NULL|unreferenced object )/],
  ['warning', /\(\) stalled pool shutdown|(^|: )NETDEV WATCHDOG: /],
  ['leak', /^LEAK: /],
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
  [/protocol \w+ is buggy.*/, 'a protocol is buggy'],
  [/Virtual device \S+ asks/, 'a virtual device asks'],
  [/(stalled pool shutdown|unreferenced object).*/, '$1'],
  [/.*NETDEV WATCHDOG: .*/, 'NETDEV WATCHDOG: a transmit queue timed out'],
  // Places and addresses.
  [/\.\.\//g, ''],
  [/(\.[ch])(:\d+)+/g, '$1'],
  [/\+0x[0-9a-f]+\/0x[0-9a-f]+( \[\w+\])?/g, ''],
  [/\.(isra|part|constprop|cold)(\.\d+)?/g, ''],
  [/(0x)?\(_*ptrval_*\)|\b(0x[0-9a-f]+|[0-9a-f]{8,})\b/g, '?'],
];

const ASKED_FOR =
  /Kernel mode fault|Segfault with no mm|Kernel tried to access user memory|NMI: Not continuing/;

interface Heading {
  readonly kind: Crash['kind'];
  /** Its line in the log. */
  readonly at: number;
  readonly text: string;
}

/** Each distinct fault in a stretch of the log. */
export function crashesIn(lines: readonly string[]): Crash[] {
  const crashes = new Map<string, Crash>();
  const headings = headingsIn(lines);
  for (const [index, heading] of headings.entries()) {
    const crash = crashAt(lines, heading, headings[index + 1]?.at);
    if (!crashes.has(crash.signature)) crashes.set(crash.signature, crash);
  }
  return [...crashes.values()];
}

function headingsIn(lines: readonly string[]): Heading[] {
  const headings: Heading[] = [];
  for (const [at, line] of lines.entries()) {
    const [kind] = SIGNS.find(([, pattern]) => pattern.test(line)) ?? [];
    if (!kind) continue;
    const [previous, text] = [headings.at(-1), stableTitle(line)];
    // A corrupt list is reported once in words, and again as a warning.
    if (previous?.kind === 'list-corruption' && line.includes('list_debug')) continue;
    // Other headings after a panic are its consequences. A kernel may outlive a lack of memory.
    const isDead = previous?.kind === 'panic' && previous.text !== OUT_OF_MEMORY_TITLE;
    if (!isDead || text === previous.text) headings.push({ kind, at, text });
  }
  return headings;
}

function crashAt(lines: readonly string[], { kind, at, text }: Heading, end?: number): Crash {
  const report = reportAt(lines, at);
  // It is chance where a spin is caught, and which allocation is the one too many.
  if (kind === 'hang' || text === OUT_OF_MEMORY_TITLE) return knownByTitle(kind, text, report);
  const [, library] = IN_LIBRARY.exec(text) ?? [];
  const own = [...registersBefore(lines, at), ...lines.slice(at, end)];
  // What was left unwritten or unfreed is known by who allocated it, and not by who came across it.
  const allocation = BY_ALLOCATION.test(text) ? own.indexOf('Allocated by:') + 1 : 0;
  const frames = guiltyFrames(own.slice(allocation))
    .filter((name) => name !== library)
    .slice(0, FRAMES_IN_SIGNATURE);
  const title = library && frames[0] ? `${text} in ${frames[0]}` : text;
  return { kind, title, signature: [kind, text, ...frames].join(' | '), report };
}

function knownByTitle(kind: Crash['kind'], title: string, report: readonly string[]): Crash {
  return { kind, title, signature: title, report };
}

/** Whether a stored title means this crash. Earlier releases took the heading alone for the title. */
export function hasTitle(crash: Pick<Crash, 'title'>, stored: string): boolean {
  if (OUT_OF_MEMORY.test(stored)) return crash.title === OUT_OF_MEMORY_TITLE;
  return stored === crash.title || stored === IN_LIBRARY.exec(crash.title)?.[0];
}

/** The faults of a guest that did not finish its script, with at least the one that ended it. */
export function crashesAtDeath(lines: readonly string[], stalled: boolean): Crash[] {
  const crashes = crashesIn(lines);
  if (!stalled) {
    if (crashes.some(({ kind }) => kind === 'panic')) return crashes;
    const lastLines = lines.filter(Boolean).slice(-40);
    return [...crashes, knownByTitle('panic', 'the kernel died without a word', lastLines)];
  }
  // That panic was asked for, to learn where the kernel was.
  const asked = crashes.find(({ title }) => ASKED_FOR.test(title));
  const spinning = asked?.report ?? [];
  const asleep = lines.findIndex((line) => /^task:init\s+state:[DS]/.test(line));
  const report =
    asleep >= 0 && spinning.some((line) => /idle/.test(line)) ? reportAt(lines, asleep) : spinning;
  const own = crashes.filter(({ title }) => title !== asked?.title);
  // The kernel may have said itself what it waits for, and that is no second fault.
  if (own.some(({ kind }) => kind === 'hang')) return own;
  return [...own, knownByTitle('hang', 'the kernel hangs', report)];
}

export function leakedCache({ title }: Pick<Crash, 'title'>): string | undefined {
  return /^LEAK: objects of (\S+) /.exec(title)?.[1];
}

/** User-Mode Linux prints the registers before it panics. */
function registersBefore(lines: readonly string[], start: number): string[] {
  if (!lines[start]!.startsWith('Kernel panic')) return [];
  const last = lines
    .slice(Math.max(start - 12, 0), start)
    .findLast((line) => /^(RIP: |Call Trace:|---\[ end)/.test(line));
  return last?.startsWith('RIP: ') ? [last] : [];
}

function reportAt(lines: readonly string[], start: number): string[] {
  const registers = registersBefore(lines, start);
  const rest = lines.slice(start + 1, start + MAX_REPORT_LINES);
  const end = rest.findIndex((line) => /^(---\[ end|task:|={60})/.test(line));
  return [lines[start]!, ...registers, ...rest.slice(0, end < 0 ? undefined : end)].filter(Boolean);
}

function stableTitle(line: string): string {
  if (OUT_OF_MEMORY.test(line)) return OUT_OF_MEMORY_TITLE;
  return UNSTABLE.reduce((title, [part, stable]) => title.replace(part, stable), line).trim();
}
