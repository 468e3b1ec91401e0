import type { CheckResult, PropertyResult } from '../checker/exhaustive/check.ts';
import type { CheckReport, Expected } from '../review/on-models/expectations.ts';
import { type Paint, painted } from './paint.ts';
import { fallbackPhrase, parametersPhrase } from './phrases.ts';
import { count, hanging, paragraphs } from './plain.ts';
import { traceLines } from './trace-text.ts';

export function checkText(
  { ok, results, expectations, mistakes = [] }: CheckReport,
  paint: Paint,
): string {
  const toMend = mistakes.map(({ place, message }) => [`${place}:`, ...hanging('  ', message)]);
  const gone = new Set(results.flatMap((each) => (each.gone ? `${each.model}: ${each.gone}` : [])));
  const notes = [...gone].flatMap((note) => hanging('note  ', note));
  if (!expectations)
    return paragraphs([
      ...results.flatMap((result) => variantText(result, paint)),
      notes,
      ...toMend,
    ]);
  const states = results.reduce((sum, result) => sum + result.states, 0);
  const met = expectations.filter(({ status }) => status === 'met').length;
  const total = `${met} of ${count(expectations.length, 'expectation')} met; ${count(states, 'state')} in ${count(results.length, 'variant')}`;
  return paragraphs([
    expectations.flatMap((expectation) => expectationText(expectation, paint)),
    notes,
    ...toMend,
    painted(paint, hanging(ok ? 'ok  ' : 'FAILED  ', total)),
  ]);
}

function expectationText({ id, status, problems }: Expected, paint: Paint): string[] {
  const text = [id, ...problems.map((problem) => `  ${problem}`)].join('\n');
  return painted(paint, hanging(status.padEnd(9), text));
}

function variantText(result: CheckResult, paint: Paint): string[][] {
  const { model, variant, states, transitions, depth, incomplete, fallback } = result;
  const extent = `${count(states, 'state')}, ${count(transitions, 'transition')}, depth ${depth}`;
  return [
    [
      ...hanging('', `${model}@${variant}  ${parametersPhrase(result.parameters)}`),
      ...hanging('  ', extent + fallbackPhrase(fallback)),
      ...(result.symmetry ? hanging('  ', `symmetry reduction: ${result.symmetry}`) : []),
      ...(incomplete ? painted(paint, hanging('  incomplete: ', incomplete)) : []),
    ],
    [
      ...result.properties.flatMap(({ status, name }) =>
        painted(paint, hanging(`  ${status.padEnd(10)}`, name)),
      ),
      ...result.measures.flatMap(({ name, worst }) =>
        hanging('  measure   ', `${name}, at worst ${worst ?? 'none'}`),
      ),
    ],
    ...result.properties
      .filter(({ status }) => status === 'violated')
      .flatMap((each) => violationText(each, paint)),
  ];
}

function violationText(property: PropertyResult, paint: Paint): string[][] {
  const { name, statement, complaint = '', seed } = property;
  const origin = seed === undefined ? '' : `  (found by a random walk, seed ${seed})`;
  return [
    painted(paint, hanging('violated  ', `${name}${origin}\n${statement}`)),
    traceLines(property, { verbose: true }),
    hanging('     ', complaint),
  ];
}
