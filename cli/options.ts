import { UsageError } from '../checker/errors.ts';
import type { Model } from '../checker/define/model.ts';
import { parametersAt, rejectUnknownSettings } from '../checker/define/parameters.ts';
import type { Options } from '../review/options.ts';
import { type Shard, describeShard } from '../review/saved/shards.ts';
import type { Flags } from './flags.ts';
import { showProgress } from './progress.ts';
import { version } from './version.ts';

export const REPRODUCER_NEEDS_TREE =
  'A reproducer is made by running a real kernel, so it needs --tree.';

/** Checks the settings against the models before any slow work starts. */
export function optionsFrom(flags: Flags, models: readonly Model[]): Options {
  const { set: settings = {}, reproducers, selftest: selftests } = flags;
  if ((selftests ?? flags.config) !== undefined && !flags.tree && flags.git === undefined)
    throw new UsageError(
      `${selftests ? '--selftest' : '--config'} is for kernels, so it needs --tree.`,
    );
  if (selftests && flags.model && !flags.model.includes('selftests'))
    throw new UsageError(
      '--model leaves out the selftests. Add --model selftests, or drop --selftest.',
    );
  rejectUnknownSettings(models, settings);
  models.forEach((model) => parametersAt(model, 'default', settings));
  return {
    ...flags,
    settings,
    selftests,
    reproducers: reproducers !== undefined,
    // `merge` takes a baseline too.
    runsEveryCase: (flags.baseline ?? flags.shard) !== undefined,
    onProgress: showProgress,
  };
}

export function onlyTree({ tree = [] }: Flags): string | undefined {
  if (tree.length > 1) throw new UsageError('This command takes one --tree.');
  return tree[0];
}

/** The fields that a shard adds to its JSON. `merge` refuses shards whose `subject` differs. */
export function shardOf(
  flags: Flags,
  order: readonly string[],
  subject?: unknown,
): { shard?: Shard } {
  const { shard, set, seed, walks, maxStates, maxDepth, symmetry, sanitize, runner, failFast } =
    flags;
  const settings = Object.entries(set ?? {}).sort();
  const question = [
    version(),
    subject,
    settings,
    seed,
    walks,
    maxStates,
    maxDepth,
    symmetry,
    sanitize,
    // Only when given, so that shards saved without them still match.
    ...(runner || failFast ? [runner, failFast] : []),
    ...(flags.traces === undefined ? [] : [flags.traces]),
    ...(flags.selftestSeconds === undefined ? [] : [`${flags.selftestSeconds} s`]),
    ...(flags.budget === undefined ? [] : [`budget ${flags.budget}`]),
    ...(flags.selftest ? [flags.selftest] : []),
    ...(flags.test ? ['tests', flags.test] : []),
  ];
  return shard ? { shard: describeShard(shard, question, order) } : {};
}
