// Plans the sweeps: which call to pause and what to do meanwhile, and whose allocations to fail.
import { shrinkInBatches } from '../../../checker/judge/shrink.ts';
import { freeEdits } from '../../../checker/judge/trace-edits.ts';
import type { Guest } from '../../../kernel/guest/guest.ts';
import { Reply } from '../../../kernel/script/reply.ts';
import { Script } from '../../../kernel/script/script.ts';
import type { Dice } from '../../exploration/generate/dice.ts';
import { Draft, type Stock } from '../generate/draft.ts';
import { OPENING, type TraceMaker, neededBy } from '../generate/traces.ts';
import { waitOf } from '../run/play.ts';
import { MOST_POINTS } from '../run/sweep.ts';
import { callBytes } from '../values/encode.ts';
import { COMPOUND, type Step, type Steps } from '../values/value.ts';

/** A point or two come and go with what the boot has done before. */
const MOSTLY = 0.9;

export type Kind = NonNullable<Step['sweep']>['kind'];

/** One kernel on which points are counted. */
export interface Probe {
  readonly guest: Guest;
  /** By a crash's signature, a trace that gave it meanwhile, for the judge to hear. */
  readonly crashed: Map<string, Steps>;
}

/** A call that passes points, after the steps that lead to it. */
export interface Passage {
  readonly steps: Steps;
  readonly points: number;
  /** The functions that they are in. */
  readonly functions: readonly string[];
}

/** For each step of each trace, how many points it passes. */
async function countPoints(
  probe: Probe,
  traces: readonly Steps[],
  kind: Kind,
  functions: readonly string[],
  lastOnly = false,
): Promise<number[][]> {
  const planned = traces.map((steps) => {
    const script = new Script();
    script.host(0);
    const places = steps.map((step, at) => {
      const isArmed = step.number !== COMPOUND.wait && (!lastOnly || at === steps.length - 1);
      if (isArmed) script.armNextCall(functions, kind, 0);
      if (step.number === COMPOUND.wait) script.waitMs(waitOf(step));
      else script.systemCall(callBytes(step));
      script.readWatched();
      if (isArmed) script.readPoints();
      return isArmed ? script.operations.length - 1 : undefined;
    });
    return { script, places };
  });
  const outcomes = await probe.guest.with({ watch: [] }).run(planned.map(({ script }) => script));
  return planned.map(({ places }, at) => {
    const { results, crashes } = outcomes[at]!;
    for (const { signature } of crashes) probe.crashed.set(signature, traces[at]!);
    return places.map((place = Infinity) =>
      place < results.length ? Math.max(new Reply(() => results, place).value, 0) : 0,
    );
  });
}

/** The calls of these traces that pass points: of each call the one that passes most, and then its other ways. */
export async function passagesIn(
  probe: Probe,
  traces: readonly Steps[],
  kind: Kind,
  functions: readonly string[],
): Promise<Passage[]> {
  const counts = await countPoints(probe, traces, kind, functions);
  const ways = new Map<string, Passage>();
  traces.forEach((steps, trace) =>
    counts[trace]!.forEach((points, at) => {
      const key = `${steps[at]!.name} ${points}`;
      const isShorter = at + 1 < (ways.get(key)?.steps.length ?? Infinity);
      if (points > 0 && points <= MOST_POINTS && isShorter)
        ways.set(key, { steps: steps.slice(0, at + 1), points, functions });
    }),
  );
  const all = [...ways.values()].sort((a, b) => b.points - a.points);
  const nameOf = ({ steps }: Passage): string => steps.at(-1)!.name;
  const rankOf = (own: Passage): number =>
    all.filter((each) => nameOf(each) === nameOf(own)).indexOf(own);
  return all.toSorted((a, b) => rankOf(a) - rankOf(b));
}

/** Without the steps that its last call does not need. Each is paid for at every point. */
export async function shortened(probe: Probe, passage: Passage, kind: Kind): Promise<Passage> {
  const { functions } = passage;
  const last = passage.steps.at(-1)!;
  const passesAll = async (traces: readonly Steps[]): Promise<boolean[]> => {
    const counts = await countPoints(probe, traces, kind, functions, true);
    return traces.map(
      (steps, at) =>
        steps.at(-1) === last &&
        counts[at]!.at(-1)! >= Math.max(Math.floor(MOSTLY * passage.points), 1),
    );
  };
  const needed = neededBy([last], passage.steps);
  const [isEnough] = await passesAll([needed]);
  const start = {
    trace: { parameters: {}, events: isEnough ? needed : passage.steps },
    isClean: true,
  };
  const { trace } = await shrinkInBatches(
    start,
    freeEdits(),
    async (traces) =>
      (await passesAll(traces.map(({ events }) => events as Steps))).map((passes, at) =>
        passes ? { trace: traces[at]!, isClean: true } : undefined,
      ),
    false,
  );
  // What the last call uses must still be there for other calls to work on.
  const kept = new Set(
    neededBy(trace.events as Steps, passage.steps).filter(
      (step) => step.partOf === undefined && step.name !== OPENING,
    ),
  );
  return {
    ...passage,
    steps: passage.steps.filter((step) => kept.has(step) || trace.events.includes(step)),
  };
}

/** With the points of the first of these lists of functions that has not too many, if any has. */
export async function widened(
  probe: Probe,
  passage: Passage,
  kind: Kind,
  lists: readonly (readonly string[])[],
): Promise<Passage> {
  for (const functions of lists) {
    const points = (await countPoints(probe, [passage.steps], kind, functions, true))[0]!.at(-1)!;
    if (points <= MOSTLY * MOST_POINTS) return { ...passage, points, functions };
  }
  return passage;
}

export class Planner {
  private readonly stock: Stock;
  private readonly maker: TraceMaker;
  private readonly comparesMemory: true | undefined;

  /** Where a patch leaves the locks alone, only the compiler's choices could move what goes stale. */
  constructor(maker: TraceMaker, touchesLocking = false) {
    this.comparesMemory = touchesLocking || undefined;
    this.stock = maker.stock;
    this.maker = maker;
  }

  /** The call is made again after its allocation has failed. */
  withFailure({ steps, functions }: Passage, dice: Dice): Steps {
    const last = steps.at(-1)!;
    return this.maker.withLooks(
      [...steps.slice(0, -1), swept(last, { kind: 'failure', functions: [...functions] }), last],
      dice,
    );
  }

  /**
   * Traces in which the last call is paused while another touches the same objects, the likeliest
   * first: itself, what ends its objects, itself with another value, the `rivals` that pass the same code, and any that uses them.
   */
  withPauses({ steps, functions }: Passage, rivals: Steps, dice: Dice): Steps[] {
    const { catalogue } = this.stock;
    const { comparesMemory } = this;
    const [before, last] = [steps.slice(0, -1), steps.at(-1)!];
    const calls = [...catalogue.calls.values()];
    const made = (step: Step): readonly string[] => catalogue.calls.get(step.name)?.makes ?? [];
    // What the paused call makes can be found by another before it is ready.
    const objects = [last, ...neededBy([last], before).toReversed()].flatMap((step) =>
      made(step).map((resource) => ({
        resource,
        uses: { ...step.uses, ...Object.fromEntries(made(step).map((each) => [each, step.id])) },
      })),
    );
    const users = objects.flatMap(({ resource, uses }) =>
      calls
        .filter(
          ({ about, needs = [], shows = [], weight }) =>
            weight !== 0 && [about, ...needs, ...shows].includes(resource),
        )
        .map((call) => ({ call, uses })),
    );
    const paired = (add: (draft: Draft) => Step | undefined): Steps[] => {
      const draft = new Draft(this.stock, dice, steps);
      const other = add(draft);
      if (!other) return [];
      const at = draft.steps.lastIndexOf(other);
      const setUp = draft.steps.slice(steps.length, at);
      const rest = draft.steps.slice(at + 1);
      return [
        this.maker.withLooks(
          [
            ...before,
            ...setUp,
            swept(last, { kind: 'pause', functions: [...functions], comparesMemory }),
            other,
            ...rest,
          ],
          dice,
        ),
      ];
    };
    const using = (some: typeof users): Steps[] =>
      some.flatMap(({ call, uses }) => paired((draft) => draft.add(call, { uses })));
    const like = (old: Step): Steps[] =>
      paired((draft) =>
        draft.add(catalogue.calls.get(old.name)!, { old, uses: objects[0]?.uses ?? last.uses }),
      );
    const twin = paired((draft) => (draft.steps.push(last), last));
    const variants = dice.some(4, 4, () =>
      paired((draft) =>
        draft.add(catalogue.calls.get(last.name)!, {
          old: last,
          keepsId: true,
          target: this.maker.targetIn(last, dice),
        }),
      ),
    );
    const others = users.filter(({ call }) => !call.ends);
    const likely = dice.some(0, others.length > 0 ? 40 : 0, () =>
      dice.weighted(others.map((each) => [this.maker.weightOf(each.call), each])),
    );
    const [enders, rivalling, usual] = [
      using(users.filter(({ call }) => call.ends)),
      rivals.flatMap(like),
      using(likely),
    ];
    const wait = paired((draft) => draft.add(catalogue.calls.get('sleep')!));
    return [
      ...twin,
      ...enders.slice(0, 2),
      ...interleaved([variants.flat(), rivalling, usual, [...enders.slice(2), ...wait]]),
    ];
  }
}

const swept = (step: Step, sweep: Step['sweep']): Step => ({ ...step, sweep });

/** The first of each list, then the second of each, and so on. */
export const interleaved = <Each>(lists: readonly (readonly Each[])[]): Each[] =>
  Array.from({ length: Math.max(0, ...lists.map(({ length }) => length)) }, (_, at) =>
    lists.flatMap((list) => list.slice(at, at + 1)),
  ).flat();
