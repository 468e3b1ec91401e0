// Finds what a trial shows, and looks for the same thing in other runs.
import type { Change } from '../comparison.ts';
import { type Crash, isSurvivable, signatureOf } from '../subject.ts';
import {
  type Both,
  type Failure,
  type Field,
  OTHER,
  type Reading,
  type Side,
  type Sign,
  type Source,
  type Trial,
  stepOf,
} from './source.ts';

const CHANGE_ON = { before: 'fixed', after: 'broken' } as const;

/** The kernel on which the sign shows. */
export const sideOf = ({ change }: Sign): Side => (change === 'fixed' ? 'before' : 'after');

/** Signs with one key belong to one suspect. */
export const keyOf = ({ kind, change, name }: Sign): string => `${change} ${kind} ${name}`;

export const mayBeChance = (sign: Sign): boolean =>
  sign.kind === 'failure' && !!sign.failure.mayBeChance;

/** For a sign that has repeated with other seeds. */
export const beyondChance = (sign: Sign): Sign =>
  sign.kind === 'failure' ? { ...sign, failure: { ...sign.failure, mayBeChance: false } } : sign;

const isAlike = (one: Failure, other: Failure): boolean =>
  one.expectation === other.expectation && one.part === other.part;

const hasCrash = ({ crashes }: Reading, signature: string): boolean =>
  crashes.some((crash) => signatureOf(crash) === signature);

/** The crashes that came before the sign's own, in the same run. */
export function crashesBefore(trial: Trial, sign: Sign): readonly Crash[] {
  const { crashes } = trial[sideOf(sign)];
  return crashes.slice(0, Math.max(crashes.map(signatureOf).indexOf(sign.name), 0));
}

/** Undefined if the run ended too early to tell. */
export function shows(reading: Reading, sign: Sign): boolean | undefined {
  if (sign.kind === 'difference')
    return sign.step < reading.answered
      ? reading.fields().get(sign.field) !== sign.usual
      : undefined;
  if (sign.kind === 'failure') {
    if (reading.failures.some((each) => isAlike(each, sign.failure) && each.step === sign.step))
      return true;
    return reading.checks(sign.failure) ? false : undefined;
  }
  if (hasCrash(reading, sign.name)) return true;
  return reading.ended || !reading.crashes.every(isSurvivable) ? false : undefined;
}

/** Whether the sign shows on its own kernel, and is known not to show on the other. */
export const isSighted = (trial: Trial, sign: Sign): boolean =>
  shows(trial[sideOf(sign)], sign) === true && shows(trial[OTHER[sideOf(sign)]], sign) === false;

/**
 * The other kernel's own crash in this case, if it died, or if its crash may be the same fault in
 * a function that the patch has renamed.
 */
export function rivalCrash(trial: Trial, sign: Sign): Crash | undefined {
  if (sign.kind !== 'crash') return undefined;
  const [own, other] = [trial[sideOf(sign)], trial[OTHER[sideOf(sign)]]];
  const onlyIn = (one: Reading, rest: Reading): Crash[] =>
    one.crashes.filter((crash) => !hasCrash(rest, signatureOf(crash)));
  const isOfKind = ({ kind }: Crash): boolean => kind === sign.crash.kind;
  const gone = onlyIn(other, own);
  if (!other.ended) return gone.find((crash) => !isSurvivable(crash));
  const renamed = gone.filter(isOfKind);
  return renamed.length >= onlyIn(own, other).filter(isOfKind).length ? renamed[0] : undefined;
}

/** Whether the case is right on the other kernel. A long one may pass an old fault on its way to a new one. */
export function isClean(trial: Trial, sign: Sign): boolean {
  if (sign.kind !== 'failure' || sign.change === 'still-violated') return !rivalCrash(trial, sign);
  return !trial[OTHER[sideOf(sign)]].failures.some(
    (each) => isAlike(each, sign.failure) && each.step < sign.step,
  );
}

export function signsIn(trial: Trial, source: Pick<Source, 'topicOf'>): Sign[] {
  const differences = differingFields(trial).map((field): Sign => ({
    kind: 'difference',
    change: 'changed',
    name: source.topicOf(field),
    step: stepOf(field),
    field,
    usual: trial.before.fields().get(field),
  }));
  return [...faultsOn('after', trial), ...faultsOn('before', trial), ...differences];
}

/** The crashes and failures of one kernel. Those that both have count for the patched one. */
export function faultsOn(side: Side, trial: Trial): Sign[] {
  const [own, other] = [trial[side], trial[OTHER[side]]];
  const change: Change = CHANGE_ON[side];
  const all = [
    ...own.crashes.map((crash) => ({
      kind: 'crash' as const,
      change,
      name: signatureOf(crash),
      // A batch does not tell at which step a kernel died.
      step: own.ended || own.answered === 0 ? Infinity : own.answered,
      crash,
    })),
    ...own.failures.map((failure) => ({
      kind: 'failure' as const,
      change,
      name: failure.expectation,
      step: failure.step,
      failure,
    })),
  ];
  const signs = all.flatMap((sign): Sign[] => {
    const onOther = shows(other, sign);
    if (onOther) return side === 'after' ? [{ ...sign, change: 'still-violated' }] : [];
    if (sign.kind === 'failure') return onOther === false ? [sign] : [];
    // A new crash is suspect even if the other run is missing. An old one is fixed only by a sound run.
    return side === 'after' || (other.ended && isClean(trial, sign)) ? [sign] : [];
  });
  // An expectation may fail at many steps of a case, and the first says it all.
  const partOf = (sign: Sign): string =>
    `${keyOf(sign)} ${sign.kind === 'failure' && sign.failure.part}`;
  return [...new Map(signs.toReversed().map((sign) => [partOf(sign), sign])).values()].reverse();
}

/** In the steps that both kernels answered, the earliest first. */
export function differingFields({ before, after }: Both<Reading>): Field[] {
  const steps = Math.min(before.answered, after.answered);
  if (steps === 0) return [];
  const [old, now] = [before.fields(), after.fields()];
  return [
    ...[...old.keys()].filter((field) => old.get(field) !== now.get(field)),
    ...[...now.keys()].filter((field) => !old.has(field)),
  ]
    .filter((field) => stepOf(field) < steps)
    .sort((a, b) => stepOf(a) - stepOf(b));
}
