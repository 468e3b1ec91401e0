import { type KernelTree, withEdits } from '../../kernel/tree/tree.ts';
import type { MailPatch } from '../../mail/read.ts';
import { type Admission, admit } from '../input/apply-safely.ts';
import type { Options } from '../options.ts';
import { titleOf } from '../input/title.ts';
import { type Result, type SeriesStep, noVerdict } from '../result.ts';

export type Judge = (patches: readonly MailPatch[], tree: KernelTree) => Promise<Result>;

/** Judges the whole series, and then each patch against the tree as the one before left it. */
export async function reviewEachStep(
  patches: readonly MailPatch[],
  tree: KernelTree,
  judge: Judge,
  options: Options,
): Promise<Result> {
  const whole = await judge(patches, tree);
  if (whole.verdict === 'not-applied' || whole.baseBuilds === false) return whole;
  const results = patches.length === 1 ? [whole] : await judgeSteps(patches, tree, judge, options);
  const series = results.map(({ verdict, reason, findings }, at): SeriesStep => ({
    index: at + 1,
    subject: titleOf([patches[at]!]),
    verdict,
    reason,
    findings,
  }));

  const name = ({ index, subject }: SeriesStep): string =>
    `Patch ${index} of ${series.length} ("${subject}")`;
  const unjudged = series
    .filter(({ verdict }) => verdict === 'incomplete' || verdict === 'not-applied')
    .map((step) => `${name(step)} has no verdict of its own.`);
  const result = { ...whole, series, notes: [...whole.notes, ...unjudged] };
  const regressions = series.filter(({ verdict }) => verdict === 'regression');
  const unbuilt = series.filter(({ verdict }) => verdict === 'build-failed');
  if (regressions.length + unbuilt.length === 0) return result;

  const reason = [
    ...regressions.map((step) => `${name(step)} breaks ${brokenBy(step).join(', ')}.`),
    ...unbuilt.map((step) => `${name(step)} does not build.`),
  ].join(' ');
  const blamed = results[(regressions[0] ?? unbuilt[0])!.index - 1]!;
  if (whole.verdict === 'regression') return { ...result, reason };
  // A later patch mends it, but a bisection would meet it. Its lines are numbered as in that step.
  const passing = blamed.findings
    .filter(({ change }) => change === 'broken')
    .map((finding) => ({ ...finding, lines: undefined }));
  if (regressions.length > 0)
    return {
      ...result,
      verdict: 'regression',
      evidence: blamed.evidence,
      findings: [...passing, ...whole.findings],
      reason,
    };
  return { ...result, verdict: 'build-failed', reason, log: blamed.log, baseBuilds: true };
}

async function judgeSteps(
  patches: readonly MailPatch[],
  base: KernelTree,
  judge: Judge,
  options: Options,
): Promise<Result[]> {
  const results: Result[] = [];
  let tree: KernelTree | undefined = base;
  for (const [at, patch] of patches.entries()) {
    const unjudged = (why: string): Result => noVerdict('incomplete', titleOf([patch]), why);
    if (!tree) {
      results.push(unjudged('An earlier patch was not applied.'));
      continue;
    }
    options.onProgress?.(`patch ${at + 1} of ${patches.length}`);
    const result: Result = await judge([patch], tree);
    // The blame for that lies with an earlier patch.
    const inherited = result.baseBuilds === false;
    results.push(inherited ? unjudged('The tree does not build before this patch.') : result);
    const application: Admission = admit([patch], tree, options);
    // What was refused must not be built as the base of the next step.
    const refused = result.verdict === 'not-applied';
    tree = application.applied && !refused ? withEdits(tree, application.edits) : undefined;
  }
  return results;
}

function brokenBy({ findings }: SeriesStep): string[] {
  const broken = findings.filter(({ change }) => change === 'broken');
  return [...new Set(broken.map(({ property }) => property))];
}
