// One case that shows a suspect, and the runs that repeat it.
import type { State } from '../comparison.ts';
import type { Trace } from '../subject.ts';
import { isClean, isSighted, keyOf, signsIn } from './signs.ts';
import { FIRST_SEED, type Proof, type Sign, type Source, type Trial } from './source.ts';
import { excuseIn, joined, stateOf } from './state.ts';

type Round = readonly [boots: number, copiesInEach: number];

/** Each boot has a seed of its own. Copies are cheap, and meet other random numbers and another history. */
const ROUNDS = {
  fault: [1, 3, 4, 8, 16].map((boots): Round => [boots, 1]),
  slow: [1, 3, 2, 2].map((boots): Round => [boots, 1]),
  difference: [
    [1, 1],
    [1, 2],
    [4, 4],
    [4, 8],
    [4, 20],
  ] satisfies Round[],
};

export class Lead<Case extends Trace, Run> {
  /** Cut off after its last sign. */
  readonly case: Case;
  readonly first: Trial<Case, Run>;
  /** Either its differences, or its signs of one suspect. */
  readonly signs: readonly Sign[];
  readonly repeats: Trial<Case, Run>[] = [];
  /** Whether each repeat had its boot to itself. */
  ranAlone = true;
  readonly isSlow: boolean | undefined;
  private readonly source: Source<Case, Run>;
  private readonly rounds: readonly Round[];
  private states: (State | undefined)[];
  private round = 0;

  constructor(source: Source<Case, Run>, first: Trial<Case, Run>, signs: readonly Sign[]) {
    this.source = source;
    this.first = first;
    this.signs = signs;
    this.case = source.cut?.(first, signs) ?? first.case;
    this.states = signs.map(() => undefined);
    const usual = signs[0]!.kind === 'difference' ? ROUNDS.difference : ROUNDS.fault;
    this.isSlow = source.isSlow?.(this.case);
    this.rounds = this.isSlow ? ROUNDS.slow : usual;
  }

  static allIn<Case extends Trace, Run>(
    source: Source<Case, Run>,
    trial: Trial<Case, Run>,
  ): Lead<Case, Run>[] {
    const groups = new Map<string, Sign[]>();
    for (const sign of signsIn(trial, source))
      groups.set(goalOf(sign), [...(groups.get(goalOf(sign)) ?? []), sign]);
    return [...groups.values()].map((signs) => new Lead(source, trial, signs));
  }

  /** Runs the next round for leads that have all had the same rounds, in shared boots. It adds to `noisy`. */
  static async repeat<Case extends Trace, Run>(
    leads: readonly Lead<Case, Run>[],
    noisy: Set<string>,
    firstSeed = FIRST_SEED + 1,
  ): Promise<void> {
    const [{ source, rounds, round }] = leads as [Lead<Case, Run>];
    const [boots, copies] = rounds[round]!;
    const used = rounds.slice(0, round).reduce((sum, [earlier]) => sum + earlier, 0);
    const cases = leads.flatMap((lead) => Array<Case>(copies).fill(lead.case));
    const runs = await Promise.all(
      Array.from({ length: boots }, (_, boot) => source.run(cases, firstSeed + used + boot)),
    );
    leads.forEach((lead, at) => {
      lead.repeats.push(...runs.flatMap((run) => run.slice(at * copies, (at + 1) * copies)));
      lead.ranAlone &&= leads.length === 1;
      lead.round++;
      for (const sign of lead.signs)
        if (sign.kind === 'difference' && excuseIn(lead.repeats, sign)) noisy.add(sign.name);
    });
    for (const lead of leads) lead.reconsider(noisy);
  }

  reconsider(noisy: ReadonlySet<string>): void {
    const { repeats, isSlow } = this;
    const evidence = {
      repeats,
      isLast: this.round === this.rounds.length,
      isSlow,
      patienceWithNoise: this.source.patienceWithNoise,
      noisy,
    };
    this.states = this.signs.map((sign) => stateOf(sign, evidence));
  }

  get goal(): string {
    return goalOf(this.signs[0]!);
  }

  get isClean(): boolean {
    return isClean(this.first, this.signs[0]!);
  }

  /** What its repeats say so far. Undefined if it needs more. */
  get state(): State | undefined {
    return joined(this.states);
  }

  signsThatAre(state: State | undefined): Sign[] {
    return this.signs.filter((_, at) => this.states[at] === state);
  }

  /** Of a lead that is confirmed, or whose first trial shows a fault on both kernels. */
  proof(): Proof<Case, Run> {
    const confirmed = this.signsThatAre('confirmed');
    const [sign = this.signs[0]!] = confirmed;
    const trial = this.repeats.find((each) => isSighted(each, sign)) ?? this.first;
    const oldValues = this.repeats.map(({ before }) => before);
    return {
      trial,
      sign,
      differing: confirmed.flatMap((each) => (each.kind === 'difference' ? each.field : [])),
      isSteady: (field) =>
        oldValues.every((each) => each.fields().get(field) === trial.before.fields().get(field)),
    };
  }
}

/** What one witness is enough for: a fault, or all the differences of a workload. */
const goalOf = (sign: Sign): string => (sign.kind === 'difference' ? sign.kind : keyOf(sign));
