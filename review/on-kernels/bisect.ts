// Finds the first commit on which a trace goes wrong.
import { UsageError } from '../../checker/errors.ts';
import type { Trace } from '../../checker/subject.ts';
import { bisectCommits } from '../../kernel/tree/bisection.ts';
import { Repository } from '../../kernel/tree/git.ts';
import { messageOf, resolveRange, treeAt } from '../../kernel/tree/revisions.ts';
import type { KernelTree } from '../../kernel/tree/tree.ts';
import { type Workload, runnable } from '../../workloads/workload.ts';
import { type Judgement, type TraceAim, ruleFrom } from './bisect-rule.ts';
import { type KernelHost, withKernelHost } from './kernel-host.ts';
import type { Options } from '../options.ts';
import { type ReplayedRun, kernelSubjects, replay } from './replay.ts';

export interface Commit {
  readonly commit: string;
  readonly subject: string;
}

/** What `bisect` answers. */
export interface BisectReport {
  /** Whether one commit was singled out. */
  readonly ok: boolean;
  readonly symptom: string;
  readonly firstBad: Commit | null;
  /** The commits that may be the first bad one. Skipped commits make them more than one. */
  readonly suspects: readonly Commit[];
  /** In the order tried, the ends first. */
  readonly steps: readonly (Commit & Judgement)[];
}

/** How the trace ran on these sources, or why it could not. */
export type RunOn = (sources: KernelTree) => Promise<ReplayedRun | { readonly unusable: string }>;

export function bisectOnKernels(
  tree: KernelTree,
  range: string,
  { workload, trace, ...aim }: TraceAim & { readonly workload: Workload; readonly trace: Trace },
  options: Options,
): Promise<BisectReport> {
  return withKernelHost([tree], options, (host) =>
    bisect(tree, range, aim, runOnKernel(host, workload, trace), options.onProgress),
  );
}

export async function bisect(
  tree: KernelTree,
  range: string,
  aim: TraceAim,
  runOn: RunOn,
  onProgress?: (text: string) => void,
): Promise<BisectReport> {
  // As in git bisect: if GOOD is on another branch, what counts is where the two parted.
  const { tip, bases } = resolveRange(tree, range);
  const git = new Repository(tree.path);
  const named = (commit: string): Commit => ({ commit, subject: messageOf(git, commit).subject });
  const runEnd = async (end: string, commit: string): Promise<ReplayedRun> => {
    onProgress?.(`trying the ${end} end, ${commit.slice(0, 12)}`);
    const run = await runOn(treeAt(tree, commit));
    if (!('unusable' in run)) return run;
    throw new UsageError(`The ${end} end, ${commit.slice(0, 12)}, cannot be used: ${run.unusable}`);
  };

  const goodRuns: ReplayedRun[] = [];
  for (const base of bases) goodRuns.push(await runEnd('good', base));
  const badRun = await runEnd('bad', tip);
  // Each base must be good, and the first gives the rule.
  const rule = goodRuns.map((goodRun) => ruleFrom(goodRun, badRun, aim))[0]!;
  const steps = [
    ...bases.map((base, at) => ({ ...named(base), ...rule.judge(goodRuns[at]!) })),
    { ...named(tip), ...rule.judge(badRun) },
  ];
  const found = await bisectCommits(tree.path, { bad: tip, goods: bases }, async (commit, left) => {
    onProgress?.(`${left} commits left; trying ${commit.slice(0, 12)}`);
    const run = await runOn(treeAt(tree, commit));
    const judgement: Judgement =
      'unusable' in run ? { mark: 'skip', reason: run.unusable } : rule.judge(run);
    steps.push({ ...named(commit), ...judgement });
    return judgement.mark;
  });
  const suspects = found.map(named);
  const firstBad = suspects.length === 1 ? suspects[0]! : null;
  return { ok: firstBad !== null, symptom: rule.symptom, firstBad, suspects, steps };
}

function runOnKernel(host: KernelHost, workload: Workload, trace: Trace): RunOn {
  let hasRunner = false;
  return async (sources) => {
    const built = await (hasRunner ? host.build(sources) : host.buildFirst(sources));
    if (!built.ok) return { unusable: `it does not build: ${firstError(built.errors)}` };
    hasRunner = true;
    const guest = host.guest(built.kernel);
    if ((await guest.failureToStart()) !== undefined)
      return { unusable: 'its kernel does not start' };
    const [skipped] = runnable([workload], [built.kernel]).skipped;
    if (skipped) return { unusable: `${workload.name} cannot run: ${skipped.reason}` };
    const { runs } = await replay(workload, trace, kernelSubjects(workload, [guest]));
    return runs[0]!;
  };
}

function firstError(log: string): string {
  const lines = log.split('\n');
  return lines.find((line) => /error|undefined reference/.test(line)) ?? lines[0]!;
}
