import { mkdtempSync } from 'node:fs';
import { join } from 'node:path';
import { SubjectComparison } from '../checker/compare-subjects.ts';
import type { Run, Trace } from '../checker/subject.ts';
import { type Suite, thinned } from '../checker/suite.ts';
import type { Guest } from '../kernel/batch.ts';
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
  private readonly beforeRuns = new Map<Trace, Run>();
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
        part.forEach((trace, index) =>
          this.beforeRuns.set(trace, driven[index]!.read(outcomes[index]!)),
        );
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
    const afterRuns = await kernelSubject(after, entry.driver, counters).run(suite.traces);
    await comparison.runSuite([
      suite.traces.map((trace) => this.beforeRuns.get(trace)!),
      afterRuns,
    ]);
    return comparison;
  }
}
