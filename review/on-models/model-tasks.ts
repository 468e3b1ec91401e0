// One model's checks and comparisons, as a task for a worker thread.
import { BroadcastChannel } from 'node:worker_threads';
import type { CheckResult } from '../../checker/exhaustive/check.ts';
import { ModelError, UsageError } from '../../checker/errors.ts';
import type { Entry } from '../catalogue/catalogue.ts';
import { loadCatalogue, loadNamed } from '../catalogue/load-catalogue.ts';
import { locate, locateUnknownName } from '../catalogue/mistakes.ts';
import type { Mutant } from './mutate.ts';
import { ModelRuns } from './model-runs.ts';
import type { Options } from '../options.ts';
import type { Result } from '../result.ts';

/** One search or comparison, by name, so that it can be sent to another thread. */
export interface Task {
  readonly patch?: string;
  /** A model to mutate, in place of all else. */
  readonly mutate?: string;
  /** Variants to check, as `MODEL@VARIANT`. Those of the patch then cost nothing more. */
  readonly variants: readonly string[];
  /** Model files that were named on the command line. */
  readonly files: readonly string[];
  readonly options: Options;
}

export interface Done {
  readonly comparison?: Result;
  readonly checks: readonly CheckResult[];
  readonly mutants?: readonly Mutant[];
}

export const PROGRESS_CHANNEL = 'patchwitness-progress';

// Tasks come in the order of their models, so only the latest model's searches are worth keeping.
let latest: { entry: Entry; settings: string; runs: ModelRuns } | undefined;

export async function runTask({
  patch: id,
  mutate,
  variants: references,
  files,
  options,
}: Task): Promise<Done> {
  const catalogue = await (id || mutate ? loadCatalogue : loadNamed)(files);
  if (mutate)
    return {
      checks: [],
      mutants: await (await import('./mutate.ts')).mutate(catalogue.entry(mutate), options),
    };
  const patch = id === undefined ? undefined : catalogue.patch(id);
  const variants = references.map((reference) => catalogue.variant(reference));
  const entry = catalogue.entry((patch ?? variants[0]!).model.name);
  const settings = JSON.stringify(options);
  if (latest?.entry !== entry || latest.settings !== settings)
    latest = { entry, settings, runs: new ModelRuns(entry, options) };
  const { runs } = latest;
  try {
    return {
      comparison: patch && runs.comparePatch(patch),
      checks: variants.map((variant) => runs.check(variant)),
    };
  } catch (error) {
    if (!(error instanceof ModelError) || /^\S+:\d+: /.test(error.message)) throw error;
    const files = [...entry.sources.patches, ...entry.sources.model];
    const place =
      locateUnknownName(error.message, files) ?? locate(entry.sources.model, /defineModel\(/);
    throw new ModelError(`${place}: ${error.message}`);
  }
}

// One for the thread's whole life, since the searches that are kept report through it.
let progress: BroadcastChannel | undefined;

/** A worker's entry. An error's class does not survive the way back, so ours travel as text. */
export default async function runInWorker(task: Task): Promise<Done | { refusal: string }> {
  const channel = (progress ??= new BroadcastChannel(PROGRESS_CHANNEL).unref());
  try {
    return await runTask({
      ...task,
      options: { ...task.options, onProgress: (text) => channel.postMessage(text) },
    });
  } catch (error) {
    if (error instanceof ModelError || error instanceof UsageError)
      return { refusal: error.message };
    throw error;
  }
}
