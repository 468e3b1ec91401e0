import type { Change } from '../checker/comparison.ts';
import { EXIT, type KernelFinding, type Result, exitCodeFor } from '../review/result.ts';
import { coveragePhrases } from './coverage-text.ts';
import { boundPhrase, evidencePhrase, measurePhrase } from './phrases.ts';

export function findingsThat({ findings }: Result, change: Change): KernelFinding[] {
  return findings.filter((finding) => finding.change === change);
}

export const findingName = ({ model, property }: KernelFinding): string => `${model}: ${property}`;

/** The verdict in a sentence. */
export function headline(result: Result): string {
  const { verdict, reason, incomplete } = result;
  const names = (change: Change): string =>
    findingsThat(result, change)
      .map((each) => `${each.model}/${each.property}${each.accepted ? ' (accepted)' : ''}`)
      .join(', ');
  const effects = [
    names('broken') && `breaks ${names('broken')}`,
    names('fixed') && `fixes ${names('fixed')}`,
  ]
    .filter(Boolean)
    .join('; ');
  const otherwise = {
    changed: 'behaviour differs, and no property does',
    unchanged: 'no difference within the bounds',
  }[verdict as string];
  const why =
    verdict === 'incomplete' ? (reason ?? incomplete[0]) : effects || (otherwise ?? reason);
  return `${verdict}: ${why}`;
}

/** For systems that know three states. A patch that breaks the build fails, though it has no verdict. */
export function standing(result: Result): 'pass' | 'warn' | 'fail' {
  const code = exitCodeFor(result);
  if (code === EXIT.failed || (result.verdict === 'build-failed' && result.baseBuilds))
    return 'fail';
  return code === EXIT.ok ? 'pass' : 'warn';
}

/** All that a report says besides its findings, under labels. Empty ones are left out. */
export function facts(result: Result): [label: string, items: readonly string[]][] {
  const { series = [], coverage, warnings = [], skipped = [], seconds } = result;
  const all: ReturnType<typeof facts> = [
    [
      'series',
      series.map(
        ({ index, subject, verdict }) => `${index}/${series.length} ${verdict}: ${subject}`,
      ),
    ],
    ['not covered', coverage?.gaps ?? []],
    ['coverage', coverage ? coveragePhrases(coverage) : []],
    ['new warning', warnings],
    ['skipped', skipped.map(({ model, reason }) => `${model}: ${reason}`)],
    ['measures', result.measures.map(measurePhrase)],
    ['evidence', [evidencePhrase(result)]],
    ['bounds', result.bounds.map(boundPhrase)],
    ['unfinished', result.incomplete],
    [
      'time',
      seconds
        ? [
            Object.entries(seconds)
              .map(([phase, time]) => `${phase} ${time} s`)
              .join(', '),
          ]
        : [],
    ],
    ['note', result.notes],
  ];
  return all.filter(([, items]) => items.length > 0);
}

/** Differences in models that have no finding to show them. */
export function bareDifferences({ differences, findings }: Result): Result['differences'] {
  return differences.filter(
    ({ model }) =>
      !findings.some((each) => each.model === model && each.change !== 'still-violated'),
  );
}
