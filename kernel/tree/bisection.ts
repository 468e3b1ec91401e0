// Searches a range of commits for the first bad one. What makes a commit bad is the caller's to say.
import { Repository } from './git.ts';

export type Mark = 'good' | 'bad' | 'skip';

/**
 * Returns the first bad commit, and after it any skipped ones that may be first instead. `bad` and
 * `goods` are taken on trust. `git bisect` would keep its state in the repository, so this asks
 * the plumbing under it, and keeps the state here.
 */
export async function bisectCommits(
  path: string,
  ends: { readonly bad: string; readonly goods: readonly string[] },
  judge: (commit: string, suspects: number) => Promise<Mark>,
): Promise<string[]> {
  const git = new Repository(path);
  const goods = [...ends.goods];
  const skipped = new Set<string>();
  let { bad } = ends;
  for (;;) {
    // The commit that halves the range best comes first.
    const suspects = git
      .lines('rev-list', '--bisect-all', bad, '--not', ...goods, '--')
      .map((line) => line.split(' ')[0]!)
      .filter((commit) => commit !== bad);
    const untried = suspects.filter((commit) => !skipped.has(commit));
    if (untried.length === 0) return [bad, ...suspects];
    const next = skipped.has(suspects[0]!) ? awayFromMiddle(untried, skipped.size) : untried[0]!;
    const mark = await judge(next, suspects.length + 1);
    if (mark === 'bad') bad = next;
    else if (mark === 'good') goods.push(next);
    else skipped.add(next);
  }
}

const GOLDEN_RATIO = (1 + Math.sqrt(5)) / 2;

/** Commits that do not build come in runs, so the next best would most likely fail too. */
function awayFromMiddle(untried: readonly string[], turn: number): string {
  // Multiples of this ratio spread evenly. Squaring favours the commits that tell more.
  const spread = (turn * GOLDEN_RATIO) % 1;
  return untried[Math.floor(spread ** 2 * untried.length)]!;
}
