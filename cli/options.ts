import { UsageError } from '../checker/errors.ts';
import type { Model } from '../checker/model.ts';
import { parametersAt, rejectUnknownSettings } from '../checker/parameters.ts';
import type { Options } from '../review/options.ts';
import type { Flags } from './flags.ts';
import { showProgress } from './progress.ts';

export const REPRODUCER_NEEDS_TREE =
  'A reproducer holds what a real kernel answered, so it needs --tree.';

/** Checks the settings against the models before any slow work starts. */
export function optionsFrom(flags: Flags, models: readonly Model[]): Options {
  const { set: settings = {}, seed, walks, maxStates, maxDepth, maxSeconds, cache, jobs } = flags;
  rejectUnknownSettings(models, settings);
  models.forEach((model) => parametersAt(model, 'default', settings));
  const { runner, sanitize, allowBuildChanges, cacheLimit } = flags;
  return {
    runner,
    sanitize,
    allowBuildChanges,
    cacheLimit,
    reproducers: flags.reproducers !== undefined,
    settings,
    seed,
    walks,
    maxStates,
    maxDepth,
    maxSeconds,
    cache,
    jobs,
    onProgress: showProgress,
  };
}

export function onlyTree({ tree = [] }: Flags): string | undefined {
  if (tree.length > 1) throw new UsageError('This command takes one --tree.');
  return tree[0];
}
