// The end of a reply: what was not checked, on what the patch was tried, and that a tool wrote it.
import type { Result } from '../review/result.ts';
import { COMPILED_AS, appliedPhrase, basePhrase } from './phrases.ts';
import { hanging } from './plain.ts';
import { facts, findingName, oldViolations } from './summary.ts';

/** The labels of the facts that concern a patch's author, and their headings. */
const FOR_THE_AUTHOR = {
  series: 'Each patch of the series:',
  measures: 'Costs:',
  'not covered': 'What was missed:',
  compiled: `Drivers, ${COMPILED_AS}:`,
  unfinished: 'Left unfinished:',
  note: 'Notes:',
};

const FOR_THE_CURIOUS = {
  coverage: 'Changed lines:',
  evidence: 'Evidence:',
  bounds: 'Bounds:',
  skipped: 'Skipped:',
};

/** Notes on the tool's own cases and files, and advice to whoever ran it. */
const FOR_THE_SENDER =
  /^(?:(?:packetdrill|selftests|exploration): |No (?:reproducer|packetdrill script) was written|To (?:run|check) it on a real kernel|Its functions belong|No model names|User-Mode Linux does not start)/;

export function closing(result: Result, columns: number, verbose: boolean): string[][] {
  const notes = result.notes.filter((note) => verbose || !FOR_THE_SENDER.test(note));
  const byLabel = new Map(facts({ ...result, notes }, verbose));
  // Without a kernel, the answer has already said what the compiler made of the files.
  if (result.evidence !== 'kernel') byLabel.delete('compiled');
  const list = (heading: string, items: readonly string[] = []): string[] =>
    items.length > 0
      ? [
          heading,
          ...items.flatMap((item) =>
            hanging('- ', item.replace(/, which --verbose shows$/, ''), columns),
          ),
        ]
      : [];
  const signature = `This reply was written by a tool, patchwitness.\nIts verdict: ${result.verdict}.`;
  return [
    ...Object.entries({ ...FOR_THE_AUTHOR, ...(verbose && FOR_THE_CURIOUS) }).map(
      ([label, heading]) => list(heading, byLabel.get(label)),
    ),
    list('Violated with and without the patch:', oldViolations(result, verbose).map(findingName)),
    hanging('', setting(result), columns),
    hanging('', signature, columns),
  ];
}

function setting(result: Result): string {
  const { evidence, kernel, applied, optionSet } = result;
  if (!kernel) return '';
  const loosely = applied === 'exact' ? '' : ` ${appliedPhrase(result)}`;
  const configuration =
    (optionSet?.name ?? 'small') === 'small'
      ? 'a minimal configuration'
      : 'a configuration chosen for the patch';
  if (evidence === 'kernel')
    return `Tested on ${basePhrase(result)}, on one CPU and in ${configuration}. Other configurations and real hardware were not tested.${loosely}`;
  const built = optionSet ? `, in ${configuration}` : '';
  return `The tree was ${basePhrase(result)}${built}. No kernel was booted with the patch.${loosely}`;
}
