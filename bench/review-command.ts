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
