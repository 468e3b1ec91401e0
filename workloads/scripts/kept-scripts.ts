// The scripts that a tree has without the patch: how each went then, and how those go that bear on it.
import { isDeepStrictEqual } from 'node:util';
import type { Outcome } from '../../kernel/guest/console-log.ts';
import type { Guest } from '../../kernel/guest/guest.ts';
import { type Baseline, Cases, baselineOf } from '../baseline.ts';
import { REPEATABLE } from '../exploration/search/runner.ts';
import { type Both, type Covered, type Reach } from '../workload.ts';
import { type Case, casesOf, filesOfScripts, playAlike, readAll, scriptsIn } from './cases.ts';
import { type Pair, crashesOnlyOn } from './judge.ts';
import { Batch, type ScriptRun, VOCABULARY, passes } from './runs.ts';

/** If more than this share reach the change, the new kernel runs all, and the old one need not run again. */
const MOST_CHOSEN = 0.6;

type Name = Pick<Case, 'name' | 'version'>;

interface Summary {
  /** The cases that could run. */
  readonly known: readonly (Name & { readonly passes: boolean })[];
  /** The scripts of which some case could not. */
  readonly notRun: readonly string[];
}

export interface Compared {
  readonly pairs: readonly Pair[];
  /** Those that pass with the very same answers on both kernels, and need no reading. */
  readonly alike: readonly Covered[];
}

export class KeptScripts {
  readonly texts: ReadonlyMap<string, string>;
  readonly cases: Cases;
  readonly summary: Summary;
  private readonly before: Guest;
  private readonly parsed = new Map<string, Case[]>();

  private constructor(before: Guest, { cases, summary }: Baseline<Summary>) {
    this.texts = scriptsIn(before.kernel);
    this.cases = cases;
    this.summary = summary;
    this.before = before;
  }

  static async on(guest: Guest): Promise<KeptScripts> {
    const before = guest.with(REPEATABLE);
    const inputs = [VOCABULARY.name, filesOfScripts(before.kernel)];
    const baseline = await baselineOf(before, inputs, async () => {
      const texts = scriptsIn(before.kernel);
      const all = readAll(texts).cases;
      const played = Batch.of(before, all).plays.flatMap((play, at) =>
        typeof play === 'string' ? [] : { play, own: all[at]! },
      );
      const cases = await Cases.record(before, [played.map(({ play }) => play.script)]);
      const known = played.map(({ play, own: { name, version } }, at) => ({
        name,
        version,
        passes: passes(play.read(cases.outcome(at))),
      }));
      const count = (some: readonly Name[], name: string): number =>
        some.filter((each) => each.name === name).length;
      const notRun = [...texts.keys()].filter(
        (name) => count(known, name) < Math.max(count(all, name), 1),
      );
      return { cases, summary: { known, notRun } };
    });
    return new KeptScripts(before, baseline);
  }

  /** The case of this name as it was without the patch, and how it went, if it could run. */
  earlier({ name, version }: Name): { old: Case; before: ScriptRun } | undefined {
    const at = this.summary.known.findIndex(
      (each) => each.name === name && each.version === version,
    );
    if (at < 0) return undefined;
    const old = this.caseAt(at);
    const counts = this.cases.counts(this.before.settings.watch)[at];
    return { old, before: read(this.before, old, this.cases.outcome(at, counts)) };
  }

  /** Runs the old kernel's half for the cases that bear on the change, and gives the other half. */
  async prepare(reach: Reach): Promise<(guests: Both<Guest>) => Promise<Compared>> {
    const { cases, before: guest } = this;
    const counts = cases.counts(guest.settings.watch);
    const bearing = cases.bearingOn(reach, counts);
    const runsAll = bearing.length > MOST_CHOSEN * counts.length;
    const chosen = runsAll ? [...counts.keys()] : bearing;
    // Both kernels run the same batch, so that they get the same random numbers.
    const scripts = chosen.map((at) => cases.scripts[at]!);
    const before = runsAll
      ? chosen.map((at) => cases.outcome(at, counts[at]))
      : await guest.run(scripts);
    const isAlike =
      scripts.length === 0 ||
      playAlike([guest.kernel, { ...guest.kernel, read: reach.readPatched }]);
    return async (guests) => {
      const hasSameOptions = isDeepStrictEqual(guest.kernel.options, guests.after.kernel.options);
      const after = await (isAlike && hasSameOptions
        ? guests.after.with(REPEATABLE).run(scripts)
        : Batch.of(
            guests.after,
            chosen.map((at) => this.caseAt(at)),
          ).outcomes());
      return this.pairUp(
        guests,
        chosen.map((at, place) => ({ at, before: before[place]!, after: after[place] })),
      );
    };
  }

  private pairUp(
    guests: Both<Guest>,
    all: readonly { at: number; before: Outcome; after?: Outcome }[],
  ): Compared {
    const { known } = this.summary;
    const now = scriptsIn(guests.after.kernel);
    const runs = all.filter(
      ({ at }) => now.get(known[at]!.name) === this.texts.get(known[at]!.name),
    );
    // A crash may need the whole batch to come again.
    const hasCrash = runs.some(({ before, after }) => {
      const both = { before: { ...before, steps: [] }, after: { ...after, steps: [] } };
      return crashesOnlyOn('before', both).length + crashesOnlyOn('after', both).length > 0;
    });
    const [pairs, alike]: [Pair[], Covered[]] = [[], []];
    for (const { at, before, after } of runs) {
      const isSame = before.results.length > 0 && after?.results.join() === before.results.join();
      if (isSame && !hasCrash && known[at]!.passes) alike.push({ before, after });
      else {
        const own = this.caseAt(at);
        pairs.push({
          own,
          before: read(guests.before, own, before),
          after: read(guests.after, own, after),
        });
      }
    }
    return { pairs, alike };
  }

  private caseAt(at: number): Case {
    const { name, version } = this.summary.known[at]!;
    if (!this.parsed.has(name)) this.parsed.set(name, casesOf(name, this.texts.get(name)!));
    return this.parsed.get(name)!.find((each) => each.version === version)!;
  }
}

const read = (guest: Guest, own: Case, outcome: Outcome | undefined): ScriptRun =>
  Batch.of(guest, [own]).read(0, outcome);
