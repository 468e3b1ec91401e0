// Turns a trace on which two kernels differed once into a short one on which they always do.
import type { Run, Trace } from '../../../checker/subject.ts';
import { type Witness, witnessOf } from '../../../checker/witness.ts';
import type { Guest } from '../../../kernel/guest/guest.ts';
import { allFinished } from '../../../kernel/host/all-finished.ts';
import type { Both } from '../../workload.ts';
import { simplerMoves } from '../generate/traces.ts';
import type { Move } from '../moves/move.ts';
import type { Abi } from '../tree/abi.ts';
import { type Key, differingKeys, fieldsOf, mapFields, stepOf, topicOf } from '../watch/seen.ts';
import { VOCABULARY, subjectOn } from './runner.ts';

const RUNS_PER_BOOT = 4;
const BOOTS_FOR_PROOF = 4;
/** A field that the old kernel has varied in so many traces no longer makes a trace a suspect. */
const KNOWN_UNSTEADY = 3;
const MOST_SHRINKING_ROUNDS = 8;

export interface Proof {
  readonly witness: Witness;
  readonly runs: Both<Run>;
}

export class DifferenceProver {
  /** For each field in which the old kernel does not repeat itself, in how many traces it did not. */
  readonly unsteady = new Map<string, number>();
  private readonly guests: Both<Guest>;
  private readonly abi: Abi;

  constructor(guests: Both<Guest>, abi: Abi) {
    this.guests = guests;
    this.abi = abi;
  }

  /** The first of the suspects that holds up, shrunk. */
  async prove(
    suspects: readonly { trace: Trace; keys: readonly Key[] }[],
  ): Promise<Proof | undefined> {
    const screened = await this.sample(
      suspects.map(({ trace }) => trace),
      1,
    );
    for (const [at, { trace, keys }] of suspects.entries()) {
      const { steady, differing } = compare(screened[at]!);
      this.noteUnsteady(keys.filter((key) => !steady(key)));
      const key = differing.find((each) => keys.includes(each) && this.isOpen(each));
      if (key === undefined) continue;
      const cut = { ...trace, events: trace.events.slice(0, stepOf(key) + 1) };
      // Shrinking may drift to a trace that differs only by chance.
      const proof =
        (await this.confirm(await this.shrink(cut, topicOf(key)))) ?? (await this.confirm(cut));
      if (proof) return proof;
      // Sixteen runs have shown what four did not.
      this.noteUnsteady([key], KNOWN_UNSTEADY);
    }
    return undefined;
  }

  /** Whether a difference in this field is still worth looking into. */
  isOpen(key: Key): boolean {
    return (this.unsteady.get(topicOf(key)) ?? 0) < KNOWN_UNSTEADY;
  }

  private noteUnsteady(keys: readonly Key[], times = 1): void {
    for (const topic of new Set(keys.map(topicOf)))
      this.unsteady.set(topic, (this.unsteady.get(topic) ?? 0) + times);
  }

  private async pairs(traces: readonly Trace[], guests = this.guests): Promise<Both<Run>[]> {
    const [before, after] = await allFinished([
      subjectOn(guests.before, this.abi).run(traces),
      subjectOn(guests.after, this.abi).run(traces),
    ]);
    return traces.map((_, at) => ({ before: before[at]!, after: after[at]! }));
  }

  /** Several runs of each trace, with real randomness, and each time after another history. */
  private async sample(traces: readonly Trace[], boots: number): Promise<Both<Run>[][]> {
    const guests = {
      before: this.guests.before.with({ fixedRandom: false }),
      after: this.guests.after.with({ fixedRandom: false }),
    };
    const batches = Array.from({ length: boots }, async (_, boot) => {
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
        ...Array<readonly Trace[]>(RUNS_PER_BOOT).fill(traces).flat(),
      ];
      return (await this.pairs(batch, guests)).slice(boot);
    });
    const all = (await allFinished(batches)).flat();
    return traces.map((_, at) => all.filter((_, index) => index % traces.length === at));
  }

  private async confirm(trace: Trace): Promise<Proof | undefined> {
    const samples = (await this.sample([trace], BOOTS_FOR_PROOF))[0]!;
    const { steady, differing } = compare(samples);
    const runs = samples.find(({ before, after }) =>
      differingKeys(before, after).includes(differing[0]!),
    );
    if (!runs) return undefined;
    const shown = (run: Run): Run => ({
      steps: mapFields(run, (key, value, { quiet }) =>
        (quiet ? differing.includes(key) : steady(key)) ? value : undefined,
      ),
    });
    return { runs, witness: witnessOf(VOCABULARY, trace, shown(runs.before), shown(runs.after)) };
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
    const show = async (candidates: readonly Move[][]): Promise<boolean[]> =>
      (await this.pairs(candidates.map((events) => ({ ...start, events })))).map(
        ({ before, after }) => differingKeys(before, after).some((key) => topicOf(key) === topic),
      );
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
    differing: [...candidates]
      .filter((key) => steady(key) && mostly(key))
      .sort((a, b) => stepOf(a) - stepOf(b)),
  };
}
