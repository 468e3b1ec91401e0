// Reads a selftest's output test by test: KTAP, the two older styles, and the exit code.
import { stripVTControlCharacters } from 'node:util';
import type { Counts } from '../../kernel/coverage/counts.ts';
import type { Crash } from '../../kernel/guest/crashes.ts';
import type { ShellRun } from '../../kernel/guest/shell-run.ts';

export type Status = 'pass' | 'fail' | 'skip';

export interface TestResult {
  readonly status: Status;
  /** What the program printed for it, with the few lines before. */
  readonly lines: readonly string[];
  /** How long the guest had been busy by then. */
  readonly busySeconds: number;
}

/** Some work of the kernel, and the tests that were reported at its end. */
export interface Stretch {
  readonly tests: string[];
  readonly counts: Counts[];
}

export interface Results {
  /** By name. A name that comes again gets a number. */
  readonly tests: ReadonlyMap<string, TestResult>;
  readonly stretches: readonly Stretch[];
  readonly end: ShellRun['end'];
  readonly crashes: readonly Crash[];
  readonly busySeconds: number;
  readonly lastLines: readonly string[];
}

/** The program as a whole, among its tests. */
export const EXIT_CODE = 'its exit code';
export const UNNAMED = 'a test without a name';
const [KSFT_XFAIL, KSFT_SKIP] = [2, 4];
const CONTEXT_LINES = 4;
/** Results that come closer together than this were saved up, and share the work before them. */
const BURST_MICROSECONDS = 1000;

// A TAP parser would want a whole stream of TAP, and these programs mix it with anything.
const KTAP = /^\s*(?:#\s+)*(ok|not ok) (\d+)\b[ -]*(.*)/;
const STATUS_LAST = /^(?:(?:# )+(?=\s*TEST:)|(?!#))(.*?)\s*\[ *(OK|X?PASS|X?FAIL|SKIP|IGNO) *\]/i;
const STATUS_FIRST = /^\s*\[?(X?PASS|OK|X?FAIL|ERROR|SKIP)[\]:]\s*(.+)/;
/** The kselftest runner prints this, and then the program's output with the same `# ` before each line. */
const RUNNER_HEADING = /^((?:# )+)selftests: \S+: /;

/** kselftest counts an expected failure as a pass, and an unexpected pass too. */
const statusOf = (word: string): Status =>
  /^(OK|X?PASS|XFAIL)/i.test(word) ? 'pass' : /^(FAIL|ERROR)/i.test(word) ? 'fail' : 'skip';

/** Without what differs from run to run: durations, and the random ends of namespaces' names. */
const steadyName = (name: string): string =>
  name
    .replace(/\(duration[^)]*\)|\b\d+(\.\d+)? ?(ms|us|s|[KMG]?pps)\b/g, '')
    .replace(/(?<=\bns\w*)-\w{6,8}\b(-\w{6}\b)?|(?<=\w)-(?=\w*[A-Z])(?=\w*[a-z\d])\w{6}\b/g, '')
    .replace(/^\s*TEST:|\s+/g, ' ')
    .trim();

export function resultIn(line: string): { name: string; status: Status } | undefined {
  const [, verdict, number, rest = ''] = KTAP.exec(line) ?? [];
  if (verdict) {
    const [, directive] = /#\s*(SKIP|XFAIL|TODO|IGNORE)/i.exec(rest) ?? [];
    // ksft_test_result_xfail() and ksft_test_result_xpass() print the name after the directive.
    const name = steadyName(rest.replace(/^#\s*X(FAIL|PASS)\b|#.*/gi, '')) || `test ${number}`;
    return { name, status: statusOf(directive ?? (verdict === 'ok' ? 'OK' : 'FAIL')) };
  }
  const [, first, after] = STATUS_FIRST.exec(line) ?? [];
  if (first) return { name: steadyName(after!), status: statusOf(first) };
  const [, before, last] = STATUS_LAST.exec(line) ?? [];
  return last ? { name: steadyName(before!) || UNNAMED, status: statusOf(last) } : undefined;
}

/** Returns a function that takes the lines in order, and removes the runner's `# ` from each. */
function unnester(): (line: string) => string {
  let prefix = '';
  return (line) => {
    // The runner's own result for the program ends that program's output.
    while (KTAP.test(line) && !line.startsWith(prefix)) prefix = prefix.slice(2);
    prefix = RUNNER_HEADING.exec(line)?.[1] ?? prefix;
    return line.startsWith(prefix) ? line.slice(prefix.length) : line;
  };
}

function statusOfExit(code: number, tests: readonly TestResult[]): Status {
  const has = (wanted: Status): boolean => tests.some(({ status }) => status === wanted);
  // Many a program says that it skips, or that a test failed, and then exits 0.
  if (code === 0) return tests.length > 0 && !has('pass') ? 'skip' : 'pass';
  if (code !== KSFT_XFAIL) return code === KSFT_SKIP ? 'skip' : 'fail';
  // A shell also exits 2 on a syntax error, so the output has to confirm the expected failure.
  const isExpected = !has('fail') && tests.some(({ lines }) => /\bXFAIL\b/i.test(lines.at(-1)!));
  return isExpected ? 'pass' : has('skip') ? 'skip' : 'fail';
}

export function resultsOf({
  pieces,
  end,
  crashes,
}: Pick<ShellRun, 'pieces' | 'end' | 'crashes'>): Results {
  const tests = new Map<string, TestResult>();
  const uses = new Map<string, number>();
  const stretches: Stretch[] = [];
  const unnest = unnester();
  let [unfinished, counts, lines, lastResult] = ['', [] as Counts[], [] as string[], -Infinity];
  const report = (name: string, result: TestResult, microseconds: number): void => {
    const use = uses.set(name, (uses.get(name) ?? 0) + 1).get(name)!;
    const numbered = use > 1 ? `${name} (${use})` : name;
    tests.set(numbered, result);
    if (microseconds - lastResult > BURST_MICROSECONDS) stretches.push({ tests: [], counts: [] });
    stretches.at(-1)!.tests.push(numbered);
    stretches.at(-1)!.counts.push(...counts);
    [counts, lastResult] = [[], microseconds];
  };
  for (const [at, { text, microseconds, busySeconds, counts: own }] of pieces.entries()) {
    if (own) counts.push(own);
    const whole = (unfinished + text).split('\n');
    unfinished = at < pieces.length - 1 ? whole.pop()!.slice(-1000) : '';
    for (const line of whole
      .map((each) => stripVTControlCharacters(each.slice(0, 400)).trimEnd())
      .filter(Boolean)) {
      lines = [...lines.slice(-CONTEXT_LINES), line];
      const { name, status } = resultIn(unnest(line)) ?? {};
      if (status)
        report(
          name!,
          { status, busySeconds, lines: status === 'fail' ? lines : [line] },
          microseconds,
        );
    }
  }
  const { busySeconds = 0 } = pieces.at(-1) ?? {};
  if (typeof end === 'number') {
    const status = statusOfExit(end, [...tests.values()]);
    const shown = [...(status === 'pass' ? [] : lines), `exit ${end}`];
    report(EXIT_CODE, { status, busySeconds, lines: shown }, Infinity);
  }
  return { tests, stretches, end, crashes, busySeconds, lastLines: lines };
}

export const countOf = ({ tests }: Results, wanted: Status): number =>
  [...tests].filter(([name, { status }]) => name !== EXIT_CODE && status === wanted).length;

export const passes = ({ tests }: Results, name: string): boolean =>
  tests.get(name)?.status === 'pass';

/** Whether the program as a whole declined to run. */
export const isSkipped = (results: Results): boolean =>
  results.tests.get(EXIT_CODE)?.status === 'skip' && countOf(results, 'pass') === 0;

/** Why nothing in a run passed. Undefined if something did. */
export function whyUseless(results: Results): string | undefined {
  const { tests, end, crashes, lastLines } = results;
  if (end === 'the kernel died') return crashes.at(-1)!.title;
  if (countOf(results, 'pass') > 0 || passes(results, EXIT_CODE)) return undefined;
  if (typeof end !== 'number') return end === 'cut short' ? 'takes too long' : 'hangs';
  const own = [...tests.values()].find(({ status }) => status === tests.get(EXIT_CODE)!.status)!;
  const said = own === tests.get(EXIT_CODE) ? lastLines.at(-1) : own.lines.at(-1);
  return `${own.status}s${said ? `: ${said.replace(/\s+/g, ' ').trim().slice(0, 80)}` : ''}`;
}
