export interface Fault {
  readonly kind: 'panic' | 'warning' | 'list-corruption' | 'sanitizer' | 'hang';
  /** Without addresses and line numbers, so that it is the same with and without a patch. */
  readonly title: string;
  /** The kernel's own lines. */
  readonly report: readonly string[];
}

/** What the log says about one script. */
export interface Outcome {
  /** If the guest died before the script's end: empty, unless the script ran alone. */
  readonly results: readonly string[];
  readonly fault?: Fault;
}

export interface ParsedLog {
  /** Whether the agent started. */
  readonly ready: boolean;
  /** What the kernel complained of before that. */
  readonly bootFault?: Fault;
  readonly finished: readonly Outcome[];
  /** What there is of the script that was running when the log ended. */
  readonly rest: { readonly results: readonly string[]; readonly kernelLines: readonly string[] };
}

const MAX_REPORT_LINES = 80;

const SIGNS: readonly (readonly [Fault['kind'], RegExp])[] = [
  ['list-corruption', /\blist_(add|del)\b.* (corruption|double add)/],
  ['sanitizer', /^BUG: KASAN:/],
  ['warning', /^WARNING: /],
  ['hang', /^(INFO: task .* blocked|unregister_netdevice: waiting for|rcu: INFO: .* stall)/],
  [
    'panic',
    /^(Kernel panic|kernel BUG at|BUG: (failure at|unable to|kernel NULL)|Oops|general protection)/,
  ],
  ['warning', /^BUG[: ]/],
];

export function parseLog(log: string): ParsedLog {
  const finished: Outcome[] = [];
  let ready = false;
  let bootFault: Fault | undefined;
  let text = '';
  let kernelLines: string[] = [];
  const results = (): string[] => text.split(' ').slice(0, -1);
  for (const line of log.split(/\r?\n/)) {
    const [, kind, content] = /^@@(ready|results|end) (.*)\|$/.exec(line) ?? [];
    if (kind === undefined) kernelLines.push(line);
    else if (kind === 'results') text += content;
    else {
      const fault = faultIn(kernelLines);
      if (kind === 'ready') [ready, bootFault] = [true, fault];
      else finished.push({ results: results(), fault });
      [text, kernelLines] = ['', []];
    }
  }
  return { ready, bootFault, finished, rest: { results: results(), kernelLines } };
}

export function faultIn(lines: readonly string[]): Fault | undefined {
  for (const [index, line] of lines.entries()) {
    const sign = SIGNS.find(([, pattern]) => pattern.test(line));
    if (!sign) continue;
    const report = lines.slice(index, index + MAX_REPORT_LINES).filter((each) => each !== '');
    return { kind: sign[0], title: stableTitle(line), report };
  }
  return undefined;
}

function stableTitle(line: string): string {
  return line
    .replace(/CPU: \d+ PID: \d+ /, '')
    .replace(/(\.[ch]):\d+/g, '$1')
    .replace(/\+0x[0-9a-f]+\/0x[0-9a-f]+/g, '')
    .replace(/\.(isra|part|constprop|cold)(\.\d+)?/g, '')
    .replace(/\b(0x[0-9a-f]+|[0-9a-f]{8,})\b/g, '…')
    .trim();
}
