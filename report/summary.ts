import type { Change } from '../checker/comparison.ts';
import {
  EXIT,
  type KernelFinding,
  type KernelWitness,
  type Result,
  exitCodeFor,
} from '../review/result.ts';
import { alsoLines, oneOfEachCause } from './causes.ts';
import { coveragePhrases } from './coverage-text.ts';
import {
  boundPhrase,
  compiledPhrase,
  evidencePhrase,
  measurePhrase,
  suspectPhrase,
} from './phrases.ts';
import { count, firstFew } from './plain.ts';

export function findingsThat({ findings }: Result, change: Change): KernelFinding[] {
  return findings.filter((finding) => finding.change === change);
}

/** The new findings that a report shows in full: unless `verbose`, the shortest of each cause. */
export function shownFindings(result: Result, verbose = false): KernelFinding[] {
  const news = [...findingsThat(result, 'broken'), ...findingsThat(result, 'fixed')];
  return verbose ? news : oneOfEachCause(news);
}

/** The line that names what a shown witness stands for, if it stands for any other. */
export function othersOf(shown: KernelWitness, result: Result, verbose = false): string[] {
  return verbose ? [] : alsoLines(shown, 'change' in shown ? result.findings : unexplained(result));
}

export const findingName = ({ model, property }: KernelFinding): string => `${model}: ${property}`;

/** The verdict in a sentence. */
export function headline(result: Result): string {
  const { verdict, reason, incomplete } = result;
  const names = (change: Change): string => {
    const shown = shownFindings(result).filter((each) => each.change === change);
    const more = findingsThat(result, change).length - shown.length;
    const list = shown.map(
      (each) => `${each.model}/${each.property}${each.accepted ? ' (accepted)' : ''}`,
    );
    return list.join(', ') + (more > 0 ? ` and ${more} more` : '');
  };
  const effects = [
    names('broken') && `breaks ${names('broken')}`,
    names('fixed') && `fixes ${names('fixed')}`,
  ]
    .filter(Boolean)
    .join('; ');
  const otherwise = {
    changed: 'behaviour differs, and no property does',
    unchanged: result.coverage?.sameCode
      ? 'the same machine code'
      : 'no difference within the bounds',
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

/**
 * What a report says besides its findings, under labels. Empty ones are left out, and so, unless
 * `verbose`, is what does not concern this patch.
 */
export function facts(
  result: Result,
  verbose = false,
): [label: string, items: readonly string[]][] {
  const { series = [], coverage, warnings = [], compiled = [], seconds } = result;
  const few = verbose ? (items: readonly string[]) => items : firstFew;
  const times = Object.entries(seconds ?? {}).map(([phase, time]) => `${phase} ${time} s`);
  const moved = result.measures.filter(({ before, after }) => before !== after);
  const skipped = verbose || nothingRan(result) ? (result.skipped ?? []) : [];
  const all: ReturnType<typeof facts> = [
    [
      'series',
      series.map(
        ({ index, subject, verdict }) => `${index}/${series.length} ${verdict}: ${subject}`,
      ),
    ],
    ['not covered', few(coverage?.gaps ?? [])],
    ['coverage', few(coverage && !coverage.sameCode ? coveragePhrases(coverage) : [])],
    [
      'compiled',
      few(compiled.filter(({ gap }) => !gap || result.evidence === 'kernel').map(compiledPhrase)),
    ],
    ['new warning', few(warnings)],
    ['skipped', skipped.map(({ model, reason }) => `${model}: ${reason}`)],
    ['measures', (verbose ? result.measures : moved).map(measurePhrase)],
    ['evidence', [evidencePhrase(result)]],
    ['bounds', verbose ? result.bounds.map(boundPhrase) : []],
    ['suspects', verbose ? (result.suspects ?? []).map(suspectPhrase) : []],
    ['unfinished', few(result.incomplete)],
    ['time', verbose && seconds ? [times.join(', ')] : []],
    ['note', few(result.notes)],
  ];
  return all.filter(([, items]) => items.length > 0);
}

/** Then the reasons for skipping each model are the answer. */
const nothingRan = ({ evidence }: Result): boolean => evidence === 'none';

/** The one line that stands for all that only `--verbose` shows, if there is any. */
export function foldedLine(result: Result, verbose = false): string[] {
  const some = (items: readonly unknown[], noun: string): string | false =>
    items.length > 0 && count(items.length, noun);
  const parts = [
    some(findingsThat(result, 'still-violated'), 'old violation'),
    some(result.bounds, 'bound'),
    some(
      result.measures.filter(({ before, after }) => before === after),
      'measure',
    ),
    !nothingRan(result) && some(result.skipped ?? [], 'skipped model'),
    result.seconds && 'times',
  ].filter(Boolean);
  return verbose || parts.length === 0 ? [] : [`--verbose adds ${parts.join(', ')}`];
}

/** The facts as "label: item", and then the folded line. */
export function factLines(result: Result, verbose = false): string[] {
  return [
    ...facts(result, verbose).flatMap(([label, items]) => items.map((item) => `${label}: ${item}`)),
    ...foldedLine(result, verbose),
  ];
}

export function oldViolations(result: Result, verbose = false): KernelFinding[] {
  return verbose ? findingsThat(result, 'still-violated') : [];
}

export function shownDifferences(result: Result, verbose = false): Result['differences'] {
  return verbose ? result.differences : oneOfEachCause(unexplained(result));
}

/** The differences in models that have no finding to show them. */
function unexplained({ differences, findings }: Result): Result['differences'] {
  return differences.filter(
    ({ model }) =>
      !findings.some((each) => each.model === model && each.change !== 'still-violated'),
  );
}
