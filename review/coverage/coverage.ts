// How much of a change was exercised, as data that the shards of a run can join.
import type { Side } from '../../workloads/workload.ts';

/** JSON's words for the lines of the kernel before and of the kernel after. */
export const LINES_OF = { before: 'removed', after: 'added' } as const satisfies Record<
  Side,
  string
>;

export interface CoveredLine {
  readonly side: (typeof LINES_OF)[Side];
  readonly path: string;
  readonly line: number;
  readonly text: string;
  readonly function?: string;
  /** `no-code` is a comment, a declaration, or something else outside any function. */
  readonly status: 'ran' | 'not-run' | 'no-code' | 'not-compiled';
  /** The workloads under which it ran. */
  readonly models: readonly string[];
  /** For each condition of its statement, whether that went each of its ways. */
  readonly conditions?: readonly (readonly boolean[])[];
  /** Set if it has no counter, and `conditions` are those of the `if` that leads to it. */
  readonly inferred?: true;
  /** Why no run could exercise it. */
  readonly gap?: string;
  /** Of a line that alters locking: whether a task was paused there while another step changed memory that it uses. */
  readonly paused?: boolean;
  /** Set if the gap is that it calls what an option has turned into nothing. */
  readonly callsStub?: true;
}

export interface Coverage {
  readonly lines: readonly CoveredLine[];
  /** What was changed and not exercised. Any of these stands in the way of `unchanged`. */
  readonly gaps: readonly string[];
  /** Set if all of the patch was compiled, and to the same machine code, so that nothing had to run. */
  readonly sameCode?: boolean;
}

const wentEveryWay = ({ conditions = [] }: CoveredLine): boolean =>
  conditions.flat().every(Boolean);

/** Counts of the changed lines of code. */
export function exerciseOf({ lines }: Coverage): { code: number; ran: number; exercised: number } {
  const ran = lines.filter(({ status }) => status === 'ran');
  return {
    code: lines.filter(({ status }) => status !== 'no-code').length,
    ran: ran.length,
    exercised: ran.filter((line) => !gapAt(line)).length,
  };
}

/** Equal images answer for a change only if all of it was compiled into them. */
function isAllCompiled(lines: readonly CoveredLine[]): boolean {
  return (
    !isOutsideKernel(lines) &&
    // Locks and barriers that a second CPU needs compile to nothing here.
    lines.every(({ paused }) => paused !== false) &&
    lines.every(({ status, gap, callsStub }) => !gap || (status === 'not-run' && !callsStub))
  );
}

/** Whether the change is only to documents, tools and the like. */
export const isOutsideKernel = (lines: readonly CoveredLine[]): boolean =>
  lines.length > 0 && lines.every(({ path }) => !/\.[ch]$/.test(path) || path.startsWith('tools/'));

export function coverageFrom(counted: readonly CoveredLine[], sameImages = false): Coverage {
  const lines = counted.map((line): CoveredLine =>
    line.inferred ? { ...line, status: wentEveryWay(line) ? 'ran' : 'not-run' } : line,
  );
  const sameCode = sameImages && isAllCompiled(lines);
  const gaps = new Map<string, CoveredLine[]>();
  for (const line of lines.filter(({ status }) => !sameCode || status !== 'not-run')) {
    const gap = gapAt(line);
    if (gap) (gaps.get(gap) ?? gaps.set(gap, []).get(gap)!).push(line);
  }
  const sentences = [...gaps].map(([gap, own]) =>
    gap.replace('LINES', `line${own.length > 1 ? 's' : ''} ${lineNumbers(own)}`),
  );
  return { lines, gaps: sentences, ...(sameCode && { sameCode }) };
}

function gapAt(line: CoveredLine): string | undefined {
  const { path, status, gap, text, paused } = line;
  if (gap) return `${path}: ${gap}`;
  if (status === 'not-run') return `${path}: ${line.function}() never ran LINES`;
  if (paused === false)
    return `${path}: ${line.function}() synchronises otherwise at LINES, and no task was paused there while another step changed its data`;
  if (status !== 'ran' || wentEveryWay(line)) return undefined;
  return `${path}: in ${line.function}(), a condition went only one way at LINES: ${text.trim()}`;
}

/** What any shard ran has run. `order` is that of the workloads in one whole run. */
export function joinCoverage(parts: readonly Coverage[], order: readonly string[]): Coverage {
  const [first] = parts as [Coverage];
  const ranks = ['not-compiled', 'no-code', 'not-run', 'ran'];
  const lines = first.lines.map((line, at): CoveredLine => {
    const twins = parts.map((part) => part.lines[at]!);
    const conditions = line.conditions?.map((ways, condition) =>
      ways.map((_, way) => twins.some((twin) => twin.conditions?.[condition]?.[way])),
    );
    return {
      ...twins.reduce((best, twin) =>
        ranks.indexOf(twin.status) > ranks.indexOf(best.status) ? twin : best,
      ),
      models: twins
        .flatMap(({ models }) => models)
        .sort((a, b) => order.indexOf(a) - order.indexOf(b)),
      ...(conditions && { conditions }),
      ...(line.paused !== undefined && { paused: twins.some(({ paused }) => paused) }),
    };
  });
  const joined = coverageFrom(lines, first.sameCode);
  // Shards that were saved before lines had gaps of their own have only sentences.
  const said = first.gaps.filter((gap) =>
    parts.every(
      (part) =>
        part.gaps.includes(gap) && !coverageFrom(part.lines, part.sameCode).gaps.includes(gap),
    ),
  );
  return { ...joined, gaps: [...joined.gaps, ...said] };
}

/** Such as "-12 +12..14": removed lines by their old numbers, and added ones by their new. */
export function lineNumbers(lines: readonly CoveredLine[]): string {
  const follows = (line: CoveredLine | undefined, previous: CoveredLine | undefined): boolean =>
    !!line && line.side === previous?.side && line.line === previous.line + 1;
  return lines
    .map((line, at) => {
      if (!follows(line, lines[at - 1])) return ` ${line.side === 'added' ? '+' : '-'}${line.line}`;
      return follows(lines[at + 1], line) ? '' : `..${line.line}`;
    })
    .join('')
    .trim();
}
