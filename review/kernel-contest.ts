import { mkdtempSync } from 'node:fs';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { SubjectComparison } from '../checker/compare-subjects.ts';
import type { Run, Trace } from '../checker/subject.ts';
import { type Suite, thinned } from '../checker/suite.ts';
import type { Guest } from '../kernel/batch.ts';
import type { Outcome } from '../kernel/console-log.ts';
import type { Script } from '../kernel/script.ts';
import { drive, kernelSubject } from './kernel-subject.ts';
import type { DrivenEntry, Lab } from './lab.ts';
import { landmarksOf } from './landmarks.ts';

/** One model's traces, on the kernel before and then on the kernel after. */
export class KernelContest {
  readonly entry: DrivenEntry;
  /** Folders of gcov counts. */
  readonly counters = { removed: [] as string[], added: [] as string[] };
  private readonly lab: Lab;
  private readonly before: Guest;
  private readonly earlier = new Map<Trace, { script: Script; outcome: Outcome; run: Run }>();
  private readonly suite: Suite;

  constructor(lab: Lab, entry: DrivenEntry, before: Guest) {
    this.lab = lab;
    this.entry = entry;
    this.before = before;
    this.suite = lab.suite(entry);
  }

  async runBefore(): Promise<void> {
    const { traces, unseeded } = this.suite;
    // Apart, so that another seed finds the tour in the cache.
    const parts = [traces.slice(0, unseeded), traces.slice(unseeded)].filter(
      (part) => part.length > 0,
    );
    await Promise.all(
      parts.map(async (part) => {
        const driven = part.map((trace) => drive(this.entry.driver, trace));
        const { outcomes, counters } = await this.before.recorded(
          driven.map(({ script }) => script),
        );
        driven.forEach(({ script, read }, index) => {
          const outcome = outcomes[index]!;
          this.earlier.set(part[index]!, { script, outcome, run: read(outcome) });
        });
        this.counters.removed.push(counters);
      }),
    );
  }

  /** With `sample`, only one trace in several runs. */
  async runAfter(after: Guest, scratch: string, sample: boolean): Promise<SubjectComparison> {
    const { entry, lab } = this;
    const suite = sample ? thinned(this.suite) : this.suite;
    const counters = mkdtempSync(join(scratch, 'counters-'));
    this.counters.added = [counters];
    const comparison = new SubjectComparison({
      ...entry,
      suite,
      landmarks: () => landmarksOf(entry, lab.options),
      before: kernelSubject(this.before, entry.driver),
      after: kernelSubject(after, entry.driver),
    });
    const earlier = suite.traces.map((trace) => this.earlier.get(trace)!);
    const outcomes = await after.run(
      earlier.map(({ script }) => script),
      counters,
    );
    // Most traces get the very same answers, and need not be read and judged twice.
    const afterRuns = earlier.map(({ outcome, run }, index) =>
      isDeepStrictEqual(outcome, outcomes[index])
        ? run
        : drive(entry.driver, suite.traces[index]!).read(outcomes[index]!),
    );
    await comparison.runSuite([earlier.map(({ run }) => run), afterRuns]);
    return comparison;
  }
}
