import { parametersAt } from '../checker/parameters.ts';
import type { Trace } from '../checker/subject.ts';
import type { Entry } from './catalogue.ts';
import { ModelRuns } from './model-runs.ts';
import type { Options } from './options.ts';

/** The shortest traces at which the model's known patches went right or wrong. */
export function landmarksOf(entry: Entry, options: Options): Trace[] {
  if (entry.patches.length === 0) return [];
  const parameters = parametersAt(entry.model, 'conformance', options.settings);
  const runs = new ModelRuns(entry, { ...options, settings: parameters, walks: 0 });
  return entry.patches
    .flatMap((patch) => runs.comparePatch(patch).findings)
    .map(({ trace }) => ({ parameters, events: trace }));
}
