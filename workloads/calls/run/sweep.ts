// Runs a trace once for each point that its swept call passes. At that point the call is paused while
// the next step runs, or an allocation fails. Two kernels' points do not match, so only the sets of
// what comes of them can be compared.
import { type Crash, type Violation, signatureOf } from '../../../checker/subject.ts';
import type { Outcome } from '../../../kernel/guest/console-log.ts';
import { type Guest, hasEnded } from '../../../kernel/guest/guest.ts';
import { placesOf } from '../../../kernel/guest/stack.ts';
import { seen } from '../../exploration/watch/seen.ts';
import type { KernelRun } from '../../workload.ts';
import type { Catalogue } from '../catalogue.ts';
import { COMPOUND, type Step, type Steps, numberBytes } from '../values/value.ts';
import { type Answer, Played, type Points } from './play.ts';

/** One run of a sweep. */
export interface Schedule {
  /** Where the call was paused or the allocation failed, innermost first, each as "function (path:line)". */
  readonly places: readonly string[];
  /** What the swept step and all later ones answered. */
  readonly outcome: string;
  readonly crashes: readonly Crash[];
  readonly violation?: Violation;
  readonly counts: string;
  /** Whether memory that the call had used changed during the pause. If not, the two steps never met. */
  readonly isOvertaken: boolean;
  /** With `cache`, the run also says where the call used such memory of that slab cache again. */
  read(cache?: string): KernelRun;
}

export interface Sweep {
  /** With no pause and no failure. */
  readonly plain: KernelRun;
  readonly schedules: readonly Schedule[];
  /** Those of them whose outcome neither order of the two steps gives, by that outcome. */
  readonly odd: ReadonlyMap<string, Schedule>;
  /** Those in which the call used memory again that had changed under it, by that memory's slab cache. */
  readonly stale: ReadonlyMap<string, Schedule>;
  /** Whether every point was tried, and the kernel lived through each. */
  readonly isWhole: boolean;
  readonly crashes: readonly Crash[];
}

export const REPEATABLE_CALL = {
  property: 'a-failed-call-can-be-repeated',
  statement: 'A call that fails for want of memory leaves nothing behind that makes it fail again.',
};
export const MOST_POINTS = 160;
/** As long as a pause of kernel/agent/in-kernel/points.c, so that timers have run as far in each order. */
const PAUSE: Step = {
  type: 'call',
  name: 'sleep',
  number: COMPOUND.wait,
  args: { name: '', hex: numberBytes(100, 4).toString('hex') },
  id: 1,
  version: 4,
  uses: {},
};

export const sweptIn = (steps: Steps): number => steps.findIndex(({ sweep }) => sweep);

const outcomeOf = (answers: readonly Answer[]): string =>
  answers.map(({ result, messages }) => `${result}${messages > 0 ? `+${messages}` : ''}`).join(' ');

interface Ran {
  readonly played: Played;
  readonly outcome: Outcome;
  /** From another run, if the kernel died before it could tell them. */
  readonly points?: Points;
}

/** The traces share boots. */
export async function sweepAll(
  guest: Guest,
  all: readonly Steps[],
  catalogue: () => Catalogue,
): Promise<Sweep[]> {
  const runAll = async (groups: readonly Played[][]): Promise<Ran[][]> => {
    const outcomes = await guest.run(groups.flat().map(({ script }) => script));
    return groups.map((group) => group.map((played) => ({ played, outcome: outcomes.shift()! })));
  };
  const openings = await runAll(
    all.map((steps) => [
      new Played(steps, catalogue),
      new Played(steps, catalogue, 0),
      ...serialOrders(steps).map((order) => new Played(order, catalogue)),
    ]),
  );
  const atPoints = await runAll(
    all.map((steps, at) => {
      const length = Math.min(pointsIn(openings[at]![1]!)?.count ?? 0, MOST_POINTS);
      return Array.from({ length }, (_, point) => new Played(steps, catalogue, point + 1));
    }),
  );
  for (const [at, runs] of atPoints.entries()) await retellDeaths(guest, all[at]!, runs, catalogue);
  const places = await placesOf(
    guest.kernel,
    atPoints.flatMap((runs, at) =>
      runs.flatMap((run) => [
        ...(pointsIn(run)?.frames ?? []),
        ...reusesIn(run, all[at]!).flatMap(({ earlier, later }) => [earlier, later]),
      ]),
    ),
  );
  return all.map((steps, at) => sweepOf(steps, openings[at]!, atPoints[at]!, places));
}

const pointsIn = ({ played, outcome, points }: Ran): Points | undefined =>
  played.points(outcome) ?? points;

const reusesIn = (run: Ran, steps: Steps): Points['reuses'] =>
  (steps[sweptIn(steps)]!.sweep!.comparesMemory && pointsIn(run)?.reuses) || [];

/** `openings` are the plain run, the one that counts the points, and the serial orders. */
function sweepOf(
  steps: Steps,
  openings: readonly Ran[],
  atPoints: readonly Ran[],
  known: ReadonlyMap<string, string[]>,
): Sweep {
  const [plain, counting, ...orders] = openings as [Ran, Ran, ...Ran[]];
  const swept = sweptIn(steps);
  const answersOf = ({ played, outcome }: Ran): Answer[] => played.answers(outcome).slice(swept);
  const serial = orders.map(answersOf).map((answers, order) => {
    const both = answers.slice(0, 2);
    return outcomeOf([...(order === 0 ? both : both.reverse()), ...answers.slice(3)]);
  });
  const stale = new Map<string, Schedule>();
  const schedules = atPoints.map((run): Schedule => {
    const { played, outcome } = run;
    const { frames = [], isOvertaken = false } = pointsIn(run) ?? {};
    const reuses = reusesIn(run, steps);
    const places = frames.flatMap((frame) => known.get(frame) ?? []);
    const violation =
      steps[swept]!.sweep!.kind === 'failure'
        ? unrepeatable(steps, answersOf(plain), answersOf(run))
        : undefined;
    const schedule: Schedule = {
      places,
      outcome: outcomeOf(answersOf(run)),
      // In a repeat, the same number may stand for another point.
      crashes: outcome.crashes.filter((crash) => !outcome.inRepeats?.includes(crash)),
      violation,
      counts: outcome.counts,
      isOvertaken,
      read(cache) {
        const reuse = reuses.find((each) => each.cache === cache);
        const stale = reuse && reuseText(reuse, known);
        return explained(steps, played.read(outcome), { places, violation, stale });
      },
    };
    for (const { cache } of reuses) if (!stale.has(cache)) stale.set(cache, schedule);
    return schedule;
  });
  const all = [...openings, ...atPoints];
  const crashes = all.flatMap(({ outcome }) => outcome.crashes);
  const odd = schedules.filter(({ outcome }) => serial.length > 0 && !serial.includes(outcome));
  return {
    plain: plain.played.read(plain.outcome),
    schedules,
    odd: new Map(odd.toReversed().map((each) => [each.outcome, each])),
    stale,
    isWhole:
      pointsIn(counting)?.count === atPoints.length &&
      all.every(({ played, outcome }) => hasEnded(played.script, outcome)),
    crashes: crashes.filter(
      (crash, at) => crashes.findIndex((other) => signatureOf(other) === signatureOf(crash)) === at,
    ),
  };
}

/**
 * A guest that dies among other runs does not say how far it came, so the first run of each death is
 * made again alone. Its point shows in a run that leaves out the second step, or lets the allocation succeed.
 */
async function retellDeaths(
  guest: Guest,
  steps: Steps,
  runs: Ran[],
  catalogue: () => Catalogue,
): Promise<void> {
  const swept = sweptIn(steps);
  const isFailure = steps[swept]!.sweep!.kind === 'failure';
  const deathIn = ({ crashes }: Outcome): string | undefined => crashes.at(-1)?.signature;
  const told = new Set<string | undefined>([undefined]);
  for (const [at, { played, outcome }] of runs.entries()) {
    if (outcome.results.length > 0 || told.has(deathIn(outcome))) continue;
    told.add(deathIn(outcome));
    const runAlone = async ({ script }: Played): Promise<Outcome> =>
      (await guest.run([script]))[0]!;
    const alone = await runAlone(played);
    if (deathIn(alone) !== deathIn(outcome)) continue;
    const undisturbed = new Played(steps.slice(0, swept + 1), catalogue, at + 1, isFailure);
    const points = played.points(alone) ?? undisturbed.points(await runAlone(undisturbed));
    runs[at] = { played, outcome: alone, points };
  }
}

function serialOrders(steps: Steps): Steps[] {
  const at = sweptIn(steps);
  const [first, second] = steps.slice(at);
  if (first?.sweep?.kind !== 'pause' || !second) return [];
  return [
    steps.toSpliced(at, 2, first, second, PAUSE),
    steps.toSpliced(at, 2, second, first, PAUSE),
  ];
}

/** The step after the swept one is the same call again. The answers begin with the swept one. */
function unrepeatable(
  steps: Steps,
  [usual]: readonly Answer[],
  [failed, again]: readonly Answer[],
): Violation | undefined {
  const at = sweptIn(steps);
  const isForMemory = ['ENOMEM', 'ENOBUFS'].includes(failed?.result ?? '');
  const isRepeated = JSON.stringify(steps[at]!.args) === JSON.stringify(steps[at + 1]?.args);
  if (!isRepeated || !usual?.hasSucceeded || !isForMemory || again?.hasSucceeded !== false)
    return undefined;
  const complaint = `after a failed allocation, the same call fails with ${again.result}`;
  return { ...REPEATABLE_CALL, step: at + 1, complaint };
}

/** The innermost frame is often an accessor in a header, which says little. */
export const tellingPlace = (places: readonly string[] = []): string | undefined =>
  places.find((place) => /\.c:\d+\)$/.test(place)) ?? places[0];

function reuseText(
  { cache, earlier, later }: Points['reuses'][number],
  known: ReadonlyMap<string, string[]>,
): string {
  const placeOf = (frame: string): string => tellingPlace(known.get(frame)) ?? frame;
  return `a field of a ${cache} object, which it had used in ${placeOf(earlier)}, changes meanwhile, and it uses that field again in ${placeOf(later)}`;
}

/** With a line at the swept step that says what was done to it, and where. */
function explained(
  steps: Steps,
  run: KernelRun,
  { places, violation, stale }: Pick<Schedule, 'places' | 'violation'> & { stale?: string },
): KernelRun {
  const at = sweptIn(steps);
  const place = tellingPlace(places);
  const where = place ? ` in ${place}` : '';
  const note =
    steps[at]!.sweep!.kind === 'pause'
      ? seen('paused', { _where: `${where} while step ${at + 2} runs`.trim(), _stale: stale })
      : seen('an allocation fails', { _where: where.trim() || 'here' });
  return {
    ...run,
    steps: run.steps.map((lines, step) => (step === at ? [...note, ...lines!] : lines)),
    violations: violation && [violation],
  };
}

/** The one run that says most: a crash, else a broken property, else an outcome of no serial order, else stale memory. */
export function tellingRun({ schedules, odd, stale, plain, crashes }: Sweep): KernelRun {
  const telling =
    schedules.find((each) => each.crashes.length > 0) ??
    schedules.find(({ violation }) => violation) ??
    [...odd.values()][0];
  const [cache, overtaken] = [...stale].at(-1) ?? [];
  return { ...(telling?.read() ?? overtaken?.read(cache) ?? plain), crashes };
}
