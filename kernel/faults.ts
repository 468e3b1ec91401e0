export interface Fault {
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

const SIGNS: readonly (readonly [Fault['kind'], RegExp])[] = [
  ['list-corruption', /\blist_(add|del)\b.* (corruption|double add)/],
  ['sanitizer', /^BUG: KASAN:/],
  ['warning', /^WARNING: /],
  ['hang', /^(INFO: task .* blocked|unregister_netdevice: waiting for|rcu: INFO: .* stall)/],
  [
    'panic',
    /^(Kernel panic|kernel BUG at|BUG: (failure at|unable to|kernel NULL)|Oops|general protection)/,
  ],
  ['warning', /^(BUG[: ]|softirq: huh)/],
  ['leak', LEAK],
];

const ASKED_FOR =
  /Kernel mode fault|Segfault with no mm|Kernel tried to access user memory|NMI: Not continuing/;

/** Each distinct fault in a stretch of the log. */
export function faultsIn(lines: readonly string[]): Fault[] {
  const faults = new Map<string, Fault>();
  let previous: Fault | undefined;
  for (const [index, line] of lines.entries()) {
    const [kind] = SIGNS.find(([, pattern]) => pattern.test(line)) ?? [];
    // A corrupt list is reported once in words, and again as a warning. A panic is the last word.
    const echoes = previous?.kind === 'list-corruption' && line.includes('list_debug');
    if (!kind || echoes || previous?.kind === 'panic') continue;
    previous =
      kind === 'leak'
        ? leakIn(lines)
        : { kind, title: stableTitle(line), report: reportAt(lines, index) };
    if (!faults.has(previous.title)) faults.set(previous.title, previous);
  }
  return [...faults.values()];
}

/** The faults of a guest that did not finish its script, with at least the one that ended it. */
export function faultsAtDeath(lines: readonly string[], stalled: boolean): Fault[] {
  const faults = faultsIn(lines);
  if (!stalled) {
    const silent: Fault = {
      kind: 'panic',
      title: 'the kernel died without a word',
      report: lines.filter(Boolean).slice(-40),
    };
    return faults.some(({ kind }) => kind === 'panic') ? faults : [...faults, silent];
  }
  // That panic was asked for, to learn where the kernel was.
  const asked = faults.find(({ title }) => ASKED_FOR.test(title));
  const spinning = asked?.report ?? [];
  const asleep = lines.findIndex((line) => /^task:init\s+state:[DS]/.test(line));
  const report =
    asleep >= 0 && spinning.some((line) => /idle/.test(line)) ? reportAt(lines, asleep) : spinning;
  return [
    ...faults.filter((fault) => fault !== asked),
    { kind: 'hang', title: 'the kernel hangs', report },
  ];
}

/** A leaked socket holds its namespace, and so much else. All of that is one fault. */
function leakIn(lines: readonly string[]): Fault {
  const report = lines.filter((line) => LEAK.test(line));
  const causes = LIKELY_CAUSES.flatMap((cache) => report.filter((line) => line.includes(cache)));
  return { kind: 'leak', title: causes[0] ?? report[0]!, report };
}

export function leakedCache({ title }: Pick<Fault, 'title'>): string | undefined {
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
  return line
    .replace(/CPU: \d+ PID: \d+ /, '')
    .replace(/\.\.\//g, '')
    .replace(/(\.[ch]):\d+/g, '$1')
    .replace(/\+0x[0-9a-f]+\/0x[0-9a-f]+/g, '')
    .replace(/\.(isra|part|constprop|cold)(\.\d+)?/g, '')
    .replace(/\b(0x[0-9a-f]+|[0-9a-f]{8,})\b/g, '?')
    .trim();
}
