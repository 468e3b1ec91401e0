import { citedFunctions } from '../../checker/define/model.ts';
import { fingerprint, touchedFunctions } from '../../mail/fingerprint.ts';
import type { MailPatch } from '../../mail/read.ts';
import type { Catalogue } from '../catalogue/catalogue.ts';
import { titleOf } from '../input/title.ts';
import { ModelRuns } from './model-runs.ts';
import type { Options } from '../options.ts';
import { type Result, noVerdict } from '../result.ts';

/** Without a tree, only a patch that has a variant can be judged. `inputs` is how to name it again. */
export function reviewOnModels(
  patches: readonly MailPatch[],
  inputs: string,
  catalogue: Catalogue,
  options: Options,
): Result {
  const title = titleOf(patches);
  const files = patches.flatMap((patch) => patch.files);
  const hash = fingerprint(files);
  // A user's own variant comes after a built-in one.
  const known = catalogue.patches.findLast(({ fingerprints }) => fingerprints.includes(hash));
  const command = `patchwitness review ${inputs} --tree DIR`;
  if (known) {
    const result = new ModelRuns(catalogue.entry(known.model.name), options).comparePatch(known);
    const note = `Its changed lines are those of ${known.id}, so that variant was compared. No kernel ran.`;
    return { ...result, title, notes: [note, `To run it on a real kernel: ${command}`] };
  }
  const touched = touchedFunctions(files);
  const models = catalogue.models.filter((model) =>
    citedFunctions(model).some((cited) =>
      touched.some(({ path, name }) => path === cited.path && name === cited.name),
    ),
  );
  const belonging =
    models.length > 0
      ? `Its functions belong to these models: ${models.map(({ name }) => name).join(', ')}.`
      : 'No model names the functions that it changes.';
  return {
    ...noVerdict('not-covered', title, 'No variant has the changed lines of this patch.'),
    notes: [belonging, `To check it on a real kernel: ${command}`],
  };
}
