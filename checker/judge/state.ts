// The rules by which the judge gives a suspect its state.
import type { Finding, State, Suspect } from '../comparison.ts';
import { type Crash, signatureOf } from '../subject.ts';
import { isClean, isSighted, mayBeChance, shows, sideOf } from './signs.ts';
import { OTHER, type Sign, type Trial } from './source.ts';

/**
 * How likely it may be that two kernels which behave alike give such counts. A fault that always
 * shows needs four repeats. Thousands of fields are compared, so a difference needs at least eight.
 */
const CHANCE = { fault: 1 / 60, difference: 1 / 10_000 };

/** What has not come again in this many repeats is given up. */
const PATIENCE = { fault: 8, difference: 48, noisy: 16 };

export interface Evidence {
  /** Runs of the sign's case. The one that raised it is not among them, since it was picked for differing. */
  readonly repeats: readonly Trial[];
  /** Whether no more repeats will come. */
  readonly isLast: boolean;
  /** Whether a difference needs no more proof than a fault. */
  readonly isSlow?: boolean;
  /** In place of the usual, for a field whose topic is noisy. */
  readonly patienceWithNoise?: number;
  /** The topics of the fields that the unpatched kernel has varied, in any case. */
  readonly noisy: ReadonlySet<string>;
}

/** Undefined if it takes more repeats to tell. */
export function stateOf(
  sign: Sign,
  { repeats, isLast, isSlow, noisy, patienceWithNoise = PATIENCE.noisy }: Evidence,
): State | undefined {
  const excuse = excuseIn(repeats, sign);
  if (excuse) return excuse;
  const rule = sign.kind === 'difference' && !isSlow ? 'difference' : 'fault';
  const sightings = repeats.filter((trial) => isSighted(trial, sign)).length;
  const chance = chanceOf(sightings, repeats.length);
  if (chance <= CHANCE[rule]) return 'confirmed';
  const isNoisy = rule === 'difference' && noisy.has(sign.name);
  const patience = isNoisy ? patienceWithNoise : PATIENCE[rule];
  if (!isLast && (sightings > 0 || repeats.length < patience)) return undefined;
  // A rare accident, such as a timer's packet, need not come again in the case that it first hit.
  if (isNoisy && chance > CHANCE.fault) return 'noise';
  // One of the repeats may have had the very seed that raised it.
  if (mayBeChance(sign) && sightings <= 1) return 'noise';
  // If the unpatched kernel has a fault once and then never, it is that kernel which varies.
  const isGone = repeats.every(({ before }) => shows(before, sign) === false);
  return sign.change === 'fixed' && isGone ? 'noise' : 'unresolved';
}

/** The state of a sign that the other kernel shows too, in any of these runs of its case. */
export function excuseIn(repeats: readonly Trial[], sign: Sign): State | undefined {
  if (!repeats.some((trial) => shows(trial[OTHER[sideOf(sign)]], sign))) return undefined;
  return sign.kind === 'crash' ? 'old' : 'noise';
}

/** Fisher's exact test: the chance that all the sightings fall on one of two kernels that are alike. */
function chanceOf(sightings: number, runs: number): number {
  let chance = 1;
  for (let at = 0; at < sightings; at++) chance *= (runs - at) / (2 * runs - at);
  return chance;
}

/** Of a sign that repeats. It is old if its case is wrong on both kernels, even when shrunk. */
export const stateOfShortest = (trial: Trial, sign: Sign): State =>
  sign.change !== 'still-violated' && isClean(trial, sign) ? 'confirmed' : 'old';

const PRECEDENCE: readonly (State | undefined)[] = [
  'confirmed',
  undefined,
  'unresolved',
  'old',
  'noise',
];

/** The state of several signs or cases together. One that is confirmed is enough, and none excuses another. */
export function joined<Each extends State | undefined>(states: readonly Each[]): Each {
  return PRECEDENCE.find((state) => states.includes(state as Each)) as Each;
}

/**
 * Whether the unpatched kernel gives this warning in other cases, so that the patch only reaches it
 * by a new path. A crash that an earlier release saved has only its title.
 */
export const isOldWarning = (crash: Crash, oldWarnings: readonly string[]): boolean =>
  crash.kind === 'warning' && oldWarnings.includes(signatureOf(crash));

const BY_A_NEW_PATH =
  'The unpatched kernel gives this warning too, in other traces. The patch only reaches it by a new path.';

/** One workload may know a warning for an old one that another has met only with the patch. */
export function withOldWarnings<Each extends Finding>(
  findings: readonly Each[],
  suspects: readonly Suspect[],
  oldWarnings: readonly string[],
): { findings: Each[]; suspects: Suspect[] } {
  return {
    findings: findings.map((finding) =>
      finding.change === 'broken' && finding.crash && isOldWarning(finding.crash, oldWarnings)
        ? { ...finding, change: 'still-violated', old: BY_A_NEW_PATH }
        : finding,
    ),
    suspects: suspects.map((suspect) =>
      suspect.kind === 'crash' &&
      suspect.change === 'broken' &&
      oldWarnings.includes(suspect.signature)
        ? { ...suspect, state: 'old', why: undefined }
        : suspect,
    ),
  };
}

/**
 * A crash that will not repeat is old if both kernels have shown it, in whichever cases. A new one
 * that is known by its title alone, such as a hang, may have quite another cause, and stays open.
 */
export function withOldCrashes(suspects: readonly Suspect[]): Suspect[] {
  const crashes = suspects.filter(({ kind }) => kind === 'crash');
  const isOnBoth = ({ signature, title, change }: Suspect): boolean =>
    (change !== 'broken' || signature !== title) &&
    crashes.some((other) => other.signature === signature && other.change !== change);
  return suspects.map((suspect) =>
    crashes.includes(suspect) && suspect.state === 'unresolved' && isOnBoth(suspect)
      ? { ...suspect, state: 'old', why: undefined }
      : suspect,
  );
}
