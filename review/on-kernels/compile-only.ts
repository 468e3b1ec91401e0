// The review of drivers that no guest kernel can run: they are compiled with and without the patch.
import { availableParallelism } from 'node:os';
import { defaultCacheDir, openCache } from '../../kernel/cache/cache.ts';
import { DEFAULT_LIMIT_BYTES, usingCache } from '../../kernel/cache/upkeep.ts';
import { type Compilation, compile } from '../../kernel/compile-only/compile.ts';
import { changedCode, differInStrings, mayBeLeftOut } from '../../kernel/compile-only/left-out.ts';
import { neighboursOf, sourcesFor } from '../../kernel/compile-only/neighbours.ts';
import { newWarnings } from '../../kernel/compile-only/warnings.ts';
import { type Workshop, withWorkshop } from '../../kernel/compile-only/workshop.ts';
import { type KernelTree, withEdits } from '../../kernel/tree/tree.ts';
import type { Applied } from '../../mail/apply.ts';
import type { Both } from '../../workloads/workload.ts';
import { isOutsideKernel } from '../coverage/coverage.ts';
import { hostInputRefusal } from '../input/apply-safely.ts';
import type { TakenOut } from '../input/take-out.ts';
import type { Options } from '../options.ts';
import { type CompiledFile, type Result, noVerdict } from '../result.ts';
import { untilInterrupted } from './interrupt.ts';

/** A header may be included by hundreds of files. */
const MOST_INCLUDERS = 12;

export interface CompileRequest {
  readonly title: string;
  readonly tree: KernelTree;
  readonly application: Applied;
  /** Those of the changed files that are to be compiled. */
  readonly paths: readonly string[];
  readonly takenOut?: TakenOut;
}

interface Plan {
  readonly path: string;
  /** The sources to compile for it. */
  readonly sources: readonly string[];
  /** Its lines that differ in more than comments. */
  readonly changed: Both<readonly number[]>;
}

export function reviewByCompiling(request: CompileRequest, options: Options): Promise<Result> {
  const { tree } = request;
  const cache = openCache(options.cache ?? defaultCacheDir(), tree.path);
  const jobs = options.jobs ?? availableParallelism();
  const onWait = (): void => options.onProgress?.('waiting for another build');
  const work = (): Promise<Result> =>
    withWorkshop(tree, { cache, jobs, onWait }, (workshop) => review(workshop, request, options));
  return usingCache(cache, options.cacheLimit ?? DEFAULT_LIMIT_BYTES, () =>
    untilInterrupted(work, options.interrupt),
  );
}

async function review(
  workshop: Workshop,
  { title, tree, application, paths, takenOut }: CompileRequest,
  options: Options,
): Promise<Result> {
  const trees = { before: tree, after: withEdits(tree, application.edits) };
  const plans = paths.map((path) => planFor(path, trees));
  const failed = (reason: string, log: string, baseBuilds: boolean): Result => ({
    ...noVerdict('build-failed', title, reason),
    log,
    baseBuilds,
    compiled: [],
  });

  // The user's own sources come first, since they show what the host would run.
  options.onProgress?.('configuring for x86-64');
  const neighbours = paths.flatMap((path) => neighboursOf(tree, path));
  const errors = await workshop.load(takenOut?.from ?? tree, neighbours);
  if (errors !== undefined)
    return failed('The tree as it is cannot be configured for x86-64.', errors, false);
  const edits = [...application.edits, ...(takenOut?.removal.edits ?? [])];
  const refusal = hostInputRefusal({ edits }, { hostInputs: workshop.hostInputs() }, options);
  if (refusal) return noVerdict('not-applied', title, refusal);

  const sources = [...new Set(plans.flatMap((plan) => plan.sources))];
  const toPreprocess = plans
    .filter(({ path, changed }) => path.endsWith('.c') && hasCode(changed))
    .map(({ path }) => path);
  const compileOn = async (side: 'before' | 'after'): Promise<Compilation> => {
    options.onProgress?.(
      `compiling for x86-64 ${side === 'before' ? 'without' : 'with'} the patch`,
    );
    const output = await workshop.load(trees[side], sources);
    if (output !== undefined)
      return { compiled: new Map(), failed: ['Kconfig', ...sources], output };
    return compile(workshop, trees[side], sources, toPreprocess);
  };
  const [before, after] = [await compileOn('before'), await compileOn('after')];
  if (after.failed.some((source) => !before.failed.includes(source)))
    return failed('With the patch, the code does not compile for x86-64.', after.output, true);
  if (after.failed.length > 0)
    return failed(
      'The code does not compile for x86-64, even without the patch.',
      before.output,
      false,
    );

  const compiled = plans.map((plan) => compare(plan, trees, { before, after }));
  const gaps = gapsIn(compiled);
  const sameCode = gaps.length === 0;
  return {
    ...noVerdict(sameCode ? 'unchanged' : 'not-covered', title, ''),
    reason: sameCode ? undefined : reasonFor(compiled),
    compiled,
    coverage: { lines: [], gaps, ...(sameCode && { sameCode }) },
    warnings: warningsOf({ before, after }, paths),
  };
}

const hasCode = ({ before, after }: Plan['changed']): boolean => before.length + after.length > 0;

function planFor(path: string, trees: Both<KernelTree>): Plan {
  const [old, now] = [trees.before.read(path) ?? '', trees.after.read(path) ?? ''];
  const [before, after] = changedCode(old, now);
  const changed = { before, after };
  if (!/\.[chS]$/.test(path)) return { path, sources: [], changed };
  const all = [...new Set([...sourcesFor(trees.after, path), ...sourcesFor(trees.before, path)])];
  if (all.includes(path)) return { path, sources: [path], changed };
  // A file that uses a name of the changed lines is the likeliest to break.
  const wordsOf = (text: string, lines: readonly number[]): string[] => {
    const own = text.split('\n');
    return lines.flatMap((line) => own[line - 1]!.match(/\w+_\w+/g) ?? []);
  };
  const words = [...new Set([...wordsOf(old, before), ...wordsOf(now, after)])];
  const ranked = all
    .map((source) => {
      const used = new Set(trees.after.read(source)?.match(/\w+/g));
      return { source, uses: words.filter((word) => used.has(word)).length };
    })
    .sort((a, b) => b.uses - a.uses);
  const sources = ranked
    .slice(0, hasCode(changed) ? MOST_INCLUDERS : 1)
    .map(({ source }) => source);
  return { path, sources, changed };
}

function compare(
  { path, sources, changed }: Plan,
  trees: Both<KernelTree>,
  { before, after }: Both<Compilation>,
): CompiledFile {
  const unknown = (gap: string): CompiledFile => ({ path, code: 'unknown', gap });
  const [old, now] = [trees.before.read(path), trees.after.read(path)];
  if (now === undefined) return unknown('it is deleted');
  if (!/\.[chS]$/.test(path)) return unknown('it is not C, so its effect was not compared');
  if (sources.length === 0) return unknown('it was not compiled, as no object for it was found');
  const holding = sources.filter((source) => after.compiled.get(source)?.inputs.includes(path));
  if (holding.length === 0)
    return unknown('it was not compiled, as the configuration for x86-64 leaves it out');

  const isOwn = sources.includes(path);
  const where = isOwn ? '' : ` in ${holding.length} of the files that include it`;
  const differs = (gap: string): CompiledFile => ({ path, code: 'differs', gap });
  if (holding.some((source) => before.failed.includes(source)))
    return differs(`it compiles${where}, which it did not without the patch`);
  if (
    holding.some((source) => before.compiled.get(source)?.code !== after.compiled.get(source)!.code)
  )
    return differs(
      `it compiles${where}, and the machine code ${old === undefined ? 'is new' : 'differs'}`,
    );
  if (!hasCode(changed)) return { path, code: 'same' };
  if (!isOwn)
    return {
      path,
      code: 'same',
      gap: `the machine code is the same${where}, but others may differ`,
    };
  const isLeftOut =
    differInStrings(old!, now) ||
    mayBeLeftOut(old!, changed.before, before.compiled.get(path)!.keptLines) ||
    mayBeLeftOut(now, changed.after, after.compiled.get(path)!.keptLines);
  const gap = 'the machine code is the same, but this configuration may leave changed code out';
  return { path, code: 'same', ...(isLeftOut && { gap }) };
}

/** The result of a patch that also has code for the guests. They were not shown the settled files. */
export function withCompiled(
  onGuests: Result,
  { compiled, warnings = [], ...own }: Result,
): Result {
  if (own.verdict === 'build-failed')
    return {
      ...onGuests,
      notes: [...onGuests.notes, `The drivers were not checked. ${own.reason}`],
    };
  const merged = {
    ...onGuests,
    compiled,
    warnings: [...new Set([...(onGuests.warnings ?? []), ...warnings])],
  };
  const { coverage, verdict } = onGuests;
  if (!coverage) return merged;
  // A header can change a driver's machine code though none of the driver's own lines has any.
  const isAccountedFor = (path: string): boolean =>
    coverage.gaps.some((gap) => gap.startsWith(path)) ||
    coverage.lines.some((line) => line.path === path && line.status === 'ran');
  const more = gapsIn(compiled!.filter(({ path }) => !isAccountedFor(path)));
  const gaps = [...coverage.gaps, ...more];
  const isUncovered =
    verdict === 'unchanged'
      ? more.length > 0
      : verdict === 'not-covered' && isOutsideKernel(coverage.lines);
  return {
    ...merged,
    ...(more.length > 0 && { coverage: { lines: coverage.lines, gaps } }),
    ...(isUncovered && {
      verdict: 'not-covered',
      reason: 'No difference was seen, but part of the change was not exercised.',
    }),
  };
}

const gapsIn = (compiled: readonly CompiledFile[]): string[] =>
  compiled.flatMap(({ path, gap }) => (gap ? [`${path}: ${gap}`] : []));

function reasonFor(compiled: readonly CompiledFile[]): string {
  const cannotRun = 'The test kernels cannot run this code.';
  if (compiled.every(({ code }) => code === 'unknown'))
    return `${cannotRun} None of the changed files was compiled with the patch, either.`;
  return compiled.some(({ code }) => code === 'differs')
    ? `${cannotRun} What was compiled gives no error, and different machine code.`
    : `${cannotRun} What was compiled gives the same machine code, but may not be the whole change.`;
}

/** A file that has no earlier object also shows the old warnings of its headers. */
function warningsOf({ before, after }: Both<Compilation>, paths: readonly string[]): string[] {
  if (before.failed.length > 0) return [];
  const fresh = newWarnings(before.output, after.output);
  const isComparable = [...after.compiled.keys()].every((source) => before.compiled.has(source));
  return isComparable ? fresh : fresh.filter((each) => paths.some((path) => each.includes(path)));
}
