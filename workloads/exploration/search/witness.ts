// Turns a trace on which two kernels differed once into a short one on which they always do.
import type { Run, Subject, Trace } from '../../../checker/subject.ts';
import { type Witness, witnessOf } from '../../../checker/witness.ts';
import { allFinished } from '../../../kernel/host/all-finished.ts';
import type { Both, Side } from '../../workload.ts';
import { simplerMoves } from '../generate/traces.ts';
import type { Move } from '../moves/move.ts';
import { type Key, differingKeys, fieldsOf, mapFields, stepOf, topicOf } from '../watch/seen.ts';
import { VOCABULARY } from './runner.ts';

/** A field that is one of two values at random survives so many one time in a hundred. */
const SCREENINGS = 5;
const [BOOTS_FOR_PROOF, RUNS_PER_BOOT] = [4, 4];
/** The shortest few are looked into first, since a real difference makes many suspects. */
const FIRST_SUSPECTS = 8;
const MOST_ATTEMPTS = 12;
const MOST_SHRINKING_ROUNDS = 8;

/** A trace on which the kernels have differed. */
export interface Suspect {
  readonly trace: Trace;
  readonly runs: Both<Run>;
}

export interface Proof {
  readonly witness: Witness;
  readonly runs: Both<Run>;
}

export class DifferenceProver {
  /** The fields in which the old kernel has not repeated itself, in some trace. */
  readonly unsteady = new Set<string>();
  private readonly subjectOf: (side: Side, randomSeed: number) => Subject;

  constructor(subjectOf: (side: Side, randomSeed: number) => Subject) {
    this.subjectOf = subjectOf;
  }

  /** The first of the suspects that holds up, shrunk. Without one, those that were too many to settle. */
  async prove(all: readonly Suspect[]): Promise<{ proof?: Proof; unsettled: Suspect[] }> {
    const sorted = all.toSorted((a, b) => a.trace.events.length - b.trace.events.length);
    const unsettled: Suspect[] = [];
    let attempts = 0;
    for (const group of [sorted.slice(0, FIRST_SUSPECTS), sorted.slice(FIRST_SUSPECTS)]) {
      for (const { suspect, keys } of await this.screen(group)) {
        if (attempts++ >= MOST_ATTEMPTS) unsettled.push(suspect);
        else {
          const proof = await this.shortProof(suspect.trace, keys);
          if (proof) return { proof, unsettled: [] };
        }
      }
    }
    return { unsettled };
  }

  /**
   * Runs the suspects with other random numbers, for as long as any still differs. A field is excused
   * only in the trace where it varies: an errno that is random in one may be wrong in another.
   */
  private async screen(group: readonly Suspect[]): Promise<{ suspect: Suspect; keys: Key[] }[]> {
    let left = group.map((suspect) => ({ suspect, samples: [suspect.runs], keys: [] as Key[] }));
    for (let turn = 1; turn <= SCREENINGS && left.length > 0; turn++) {
      const runs = await this.pairs(
        left.map(({ suspect }) => suspect.trace),
        1 + turn,
      );
      left = left
        .map(({ suspect, samples }, at) => {
          const more = [...samples, runs[at]!];
          return { suspect, samples: more, keys: this.compare(more).differing };
        })
        .filter(({ keys }) => keys.length > 0);
    }
    return left;
  }

  private async shortProof(trace: Trace, keys: readonly Key[]): Promise<Proof | undefined> {
    const upTo = (key: Key): Trace => ({
      ...trace,
      events: trace.events.slice(0, stepOf(key) + 1),
    });
    const long = await this.confirm(upTo(keys.at(-1)!));
    if (!long) return undefined;
    // Shrinking may drift to a trace that differs only by chance.
    return (await this.confirm(await this.shrink(upTo(long.key), topicOf(long.key)))) ?? long;
  }

  private compare(samples: readonly Both<Run>[]): ReturnType<typeof compare> {
    const comparison = compare(samples);
    for (const key of comparison.varying) this.unsteady.add(topicOf(key));
    return comparison;
  }

  private async pairs(traces: readonly Trace[], randomSeed: number): Promise<Both<Run>[]> {
    const [before, after] = await allFinished([
      this.subjectOf('before', randomSeed).run(traces),
      this.subjectOf('after', randomSeed).run(traces),
    ]);
    return traces.map((_, at) => ({ before: before[at]!, after: after[at]! }));
  }

  /** Several runs, with random numbers that screening has not used, and after several histories. */
  private async sample(trace: Trace): Promise<Both<Run>[]> {
    const boots = Array.from({ length: BOOTS_FOR_PROOF }, async (_, boot) => {
      const filler: Trace = {
        parameters: {},
        events: Array.from({ length: boot + 1 }, (_, socket) => ({
          type: 'socket',
          socket,
          kind: 'unixStream',
        })),
      };
      const batch = [
        ...Array<Trace>(boot).fill(filler),
        ...Array<Trace>(RUNS_PER_BOOT).fill(trace),
      ];
      return (await this.pairs(batch, 2 + SCREENINGS + boot)).slice(boot);
    });
    return (await allFinished(boots)).flat();
  }

  private async confirm(trace: Trace): Promise<(Proof & { key: Key }) | undefined> {
    const samples = await this.sample(trace);
    const { steady, differing } = this.compare(samples);
    const runs = samples.find(({ before, after }) =>
      differingKeys(before, after).includes(differing[0]!),
    );
    if (!runs) return undefined;
    const shown = (run: Run): Run => ({
      steps: mapFields(run, (key, value, { quiet }) =>
        (quiet ? differing.includes(key) : steady(key)) ? value : undefined,
      ),
    });
    const witness = witnessOf(VOCABULARY, trace, shown(runs.before), shown(runs.after));
    return { runs, witness, key: differing[0]! };
  }

  /** Each round tries every single simplification, and then as many of the good ones together as it can. */
  private async shrink(start: Trace, topic: string): Promise<Trace> {
    type Edit = readonly [at: number, move: Move | undefined];
    let moves = start.events as Move[];
    const edited = (edits: readonly Edit[]): Move[] => {
      const replacements = new Map(edits.toReversed());
      return moves.flatMap((move, at) =>
        replacements.has(at) ? (replacements.get(at) ?? []) : move,
      );
    };
    // Where the patch shifts the random numbers, one run can differ by chance.
    const seeds = this.unsteady.has(topic) ? [1, 2, 3] : [1];
    const show = async (candidates: readonly Move[][]): Promise<boolean[]> => {
      const traces = candidates.map((events) => ({ ...start, events }));
      const runs = await allFinished(seeds.map((seed) => this.pairs(traces, seed)));
      return traces.map((_, at) =>
        compare(runs.map((each) => each[at]!)).differing.some((key) => topicOf(key) === topic),
      );
    };
    for (let round = 0; round < MOST_SHRINKING_ROUNDS; round++) {
      const edits: Edit[] = [
        ...moves.map((_, at): Edit => [at, undefined]).reverse(),
        // Parts of moves wait until most of the needless moves have gone.
        ...moves.flatMap((move, at) =>
          round > 0 ? simplerMoves(move).map((each): Edit => [at, each]) : [],
        ),
      ];
      const shows = await show(edits.map((edit) => edited([edit])));
      const good = edits.filter((_, at) => shows[at]);
      if (good.length === 0 && round > 0) break;
      const together = good.map((_, count) => edited(good.slice(0, count + 1)));
      moves = together[good.length === 1 ? 0 : (await show(together)).lastIndexOf(true)] ?? moves;
    }
    return { ...start, events: moves };
  }
}

/** A field differs if the old kernel always gives one value, and the new mostly gives another. */
export function compare(samples: readonly Both<Run>[]): {
  steady(key: Key): boolean;
  differing: Key[];
  /** Those that differed, and that the old kernel varies. */
  varying: Key[];
} {
  const [before, after] = [
    samples.map((each) => fieldsOf(each.before)),
    samples.map((each) => fieldsOf(each.after)),
  ];
  const steady = (key: Key): boolean =>
    before.every((fields) => fields.get(key) === before[0]!.get(key));
  const candidates = new Set(samples.flatMap((each) => differingKeys(each.before, each.after)));
  const mostly = (key: Key): boolean =>
    2 * after.filter((fields) => fields.get(key) !== before[0]!.get(key)).length > after.length;
  return {
    steady,
    varying: [...candidates].filter((key) => !steady(key)),
    differing: [...candidates]
      .filter((key) => steady(key) && mostly(key))
      .sort((a, b) => stepOf(a) - stepOf(b)),
  };
}
