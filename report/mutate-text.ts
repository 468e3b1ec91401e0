import type { MutationReport } from '../review/on-models/mutate.ts';
import { count, hanging, paragraphs } from './plain.ts';

export function mutateText({
  mutants,
  killed,
  survivors,
  equivalent,
  invalid,
}: MutationReport): string {
  const share = mutants > 0 ? ` (${Math.floor((100 * killed) / mutants)} %)` : '';
  const aside = `Not counted: ${equivalent.length} that no trace within the bounds can show, and ${invalid.length} that make the model throw.`;
  return paragraphs([
    survivors.flatMap(({ file, line, decision, change }) => [
      `${file}:${line}`,
      ...hanging('  ', `no property notices, in ${decision}: ${change}`),
    ]),
    hanging('', `The properties kill ${killed} of ${count(mutants, 'mutant')}${share}. ${aside}`),
  ]);
}
