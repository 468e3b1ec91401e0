import { execFile } from 'node:child_process';
import pLimit from 'p-limit';
import { MAIN } from '../test/support/paths.ts';
import type { Result } from '../review/result.ts';

/** Runs the real command on a diff, and times the whole of it. */
export function review(
  diff: string,
  tree: string,
  ...flags: string[]
): Promise<Result & { wall: number }> {
  const start = performance.now();
  const args = [MAIN, 'review', '-', '--tree', tree, '--format', 'json', ...flags];
  return new Promise((resolve, reject) => {
    const child = execFile(process.execPath, args, { maxBuffer: 2 ** 28 }, (_, stdout, stderr) => {
      if (!stdout) reject(new Error(stderr));
      else resolve({ ...(JSON.parse(stdout) as Result), wall: (performance.now() - start) / 1000 });
    });
    child.stdin?.end(diff);
  });
}

/** One review builds while the other runs. Their times are then not those of an idle machine. */
export function inPairs<Case, Answer>(
  cases: readonly Case[],
  work: (each: Case) => Promise<Answer>,
): Promise<Answer[]> {
  const limit = pLimit(2);
  return Promise.all(cases.map((each) => limit(() => work(each))));
}

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1]! + sorted[sorted.length >> 1]!) / 2;
}

/** The verdict, and what a reader needs to tell whether it is for the real cause. */
export function summaryOf(name: string, result: Result & { wall: number }): string {
  const { verdict, wall, findings, differences, incomplete, coverage } = result;
  const witnesses = [
    ...findings.filter(({ change }) => change !== 'still-violated'),
    ...differences,
  ];
  const lines = witnesses
    .slice(0, 2)
    .flatMap((each) => [
      `${each.model}: ${'complaint' in each ? each.complaint : 'a difference'}${each.condition ? `; ${each.condition}` : ''}`,
      ...each.steps
        .slice(-4)
        .map(
          ({ event, before, after }) =>
            `  ${event}${`${before}` === `${after}` ? '' : `: ${before} -> ${after}`}`,
        ),
    ]);
  const missed = witnesses.length > 0 ? [] : [...incomplete, ...(coverage?.gaps ?? [])].slice(0, 4);
  return [`${verdict.padEnd(11)} ${wall.toFixed(0).padStart(3)} s  ${name}`, ...lines, ...missed]
    .map((line) => line.slice(0, 300))
    .join('\n    ');
}
