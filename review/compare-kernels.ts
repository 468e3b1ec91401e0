import { mkdtempSync } from 'node:fs';
import { join } from 'node:path';
import type { SubjectComparison } from '../checker/compare-subjects.ts';
import {
  type Comparison,
  type Finding,
  mergeComparisons,
  verdictOf,
} from '../checker/comparison.ts';
import { isSurvivable } from '../checker/subject.ts';
import { unrolled } from '../checker/witness.ts';
import type { Guest } from '../kernel/batch.ts';
import type { BuiltKernel } from '../kernel/build.ts';
import { newWarnings } from '../kernel/by-products.ts';
import { withScratch } from '../kernel/cache.ts';
import { LineCounter } from '../kernel/line-counts.ts';
import { symbolise } from '../kernel/stack.ts';
import type { Entry } from './catalogue.ts';
import { type Change, isBuiltFrom } from './changed-files.ts';
import {
  type ChangedFile,
  type CountsByModel,
  type Side,
  coverageOf,
  withLostCounts,
  modelsReaching,
  whyNotCovered,
} from './changed-lines.ts';
import { KernelContest } from './kernel-contest.ts';
import { kernelSubject } from './kernel-subject.ts';
import { type Lab, type Skipped, runnable } from './lab.ts';
import { reproduce } from './reproduce.ts';
import type { KernelFinding, Result } from './result.ts';

/** All that can be done once the first kernel stands, while the second is still being built. */
export class KernelComparison {
  private readonly lab: Lab;
  private readonly before: Guest;
  private readonly entries: readonly Entry[];
  private contests: KernelContest[] = [];

  constructor(lab: Lab, before: BuiltKernel, entries: readonly Entry[]) {
    this.lab = lab;
    this.before = lab.guest(before);
    this.entries = entries;
  }

  async runBefore(): Promise<void> {
    for (const entry of runnable(this.entries, [this.before.kernel]).driven) {
      // Planning a suite takes a moment, in which the build must still be heard.
      await new Promise(setImmediate);
      this.contests.push(new KernelContest(this.lab, entry, this.before));
    }
    await Promise.all(this.contests.map((contest) => contest.runBefore()));
  }

  /** `changes` is undefined if there are too many to follow. */
  against(
    kernel: BuiltKernel,
    changes: readonly Change[] | undefined,
  ): Promise<Omit<Result, 'title'>> {
    return withScratch(this.lab.cache, async (scratch) => {
      const { lab, before } = this;
      const guests = { removed: before, added: lab.guest(kernel) };
      const { driven, skipped } = runnable(this.entries, [before.kernel, kernel]);
      this.contests = this.contests.filter(({ entry }) =>
        driven.some(({ model }) => model === entry.model),
      );
      const files = (changes ?? []).map((change) => ({
        ...change,
        built: isBuiltFrom(guests[change.side].kernel, change.path),
      }));
      const paths = files.map(({ path }) => path);
      const counters = {
        removed: new LineCounter(before.kernel, paths, lab.cache),
        added: new LineCounter(kernel, paths, lab.cache),
      };
      const countsOf = async (side: Side): Promise<CountsByModel> =>
        new Map(
          await Promise.all(
            this.contests.map(
              async (each) =>
                [each.entry.model.name, await counters[side].read(each.counters[side])] as const,
            ),
          ),
        );

      lab.progress('running the traces');
      const removed = await lab.timed('run', () => countsOf('removed'));
      const reaching = changes && modelsReaching(files, removed);
      const comparison = await this.compare(guests.added, scratch, reaching);
      const explained = comparison.findings.map((finding) => {
        const contest = this.contests.find(({ entry }) => entry.model.name === finding.model)!;
        return explain(finding, contest, { lab, guests, counters, files, scratch });
      });
      const findings = await lab.timed('shrink', () => Promise.all(explained));

      const counts = { removed, added: await lab.timed('run', () => countsOf('added')) };
      const died = findings.some(
        ({ crash, change }) => crash && !isSurvivable(crash) && change !== 'fixed',
      );
      const counted = changes && coverageOf(files, counts);
      const coverage = counted && died ? withLostCounts(counted) : counted;
      const reason =
        verdictOf(comparison) === 'unchanged' ? whyNotCovered(coverage, driven.length) : undefined;
      return {
        verdict: reason ? 'not-covered' : verdictOf(comparison),
        evidence: driven.length > 0 ? 'kernel' : 'none',
        reason,
        kernel: [...new Set([before.kernel.version, kernel.version])].join(' and '),
        builds: [before.kernel.key, kernel.key],
        ...kernel.profile,
        ...comparison,
        findings,
        coverage,
        warnings: newWarnings(before.kernel.warnings, kernel.warnings),
        skipped: skipped.filter(({ model }) => hasDriver(this.entries, model)),
        notes: died ? [...lab.notes, COUNTS_LOST] : lab.notes,
        seconds: lab.seconds(),
      };
    });
  }

  /** Traces that enter no changed function cannot tell the kernels apart, so a sample of them will do. */
  private async compare(
    after: Guest,
    scratch: string,
    reaching: ReadonlySet<string> | undefined,
  ): Promise<Comparison> {
    const { lab, contests } = this;
    const reaches = ({ entry }: KernelContest): boolean => reaching?.has(entry.model.name) ?? true;
    const run = (contest: KernelContest, sample: boolean): Promise<SubjectComparison> =>
      contest.runAfter(after, scratch, sample);
    const stoppedAt = (finding: Finding): Comparison => ({
      ...mergeComparisons([]),
      findings: [finding],
      incomplete: ['--fail-fast stopped at the first thing that is broken'],
    });
    for (const contest of lab.options.failFast ? contests.filter(reaches) : []) {
      const glance = await lab.timed('run', () => run(contest, true));
      const finding = await lab.timed('shrink', () => glance.firstBreak());
      if (finding) return stoppedAt(finding);
    }
    const comparisons = await lab.timed('run', () =>
      Promise.all(contests.map((each) => run(each, !reaches(each)))),
    );
    lab.progress('shrinking and repeating what they showed');
    return lab.timed('shrink', async () => {
      for (const comparison of lab.options.failFast ? comparisons : []) {
        const finding = await comparison.firstBreak();
        if (finding) return stoppedAt(finding);
      }
      return mergeComparisons(await Promise.all(comparisons.map((each) => each.conclude())));
    });
  }
}

const COUNTS_LOST = 'A guest that dies loses its line counts, so more may have run than is listed.';

const hasDriver = (entries: readonly Entry[], name: Skipped['model']): boolean =>
  entries.some(({ model, driver }) => model.name === name && driver);

interface Setting {
  readonly lab: Lab;
  readonly guests: Readonly<Record<Side, Guest>>;
  readonly counters: Readonly<Record<Side, LineCounter>>;
  readonly files: readonly ChangedFile[];
  readonly scratch: string;
}

/** Adds a crash's stack, the changed lines that the trace runs through, and a reproducer. */
async function explain(
  finding: Finding,
  { entry, counters: folders }: KernelContest,
  { lab, guests, counters, files, scratch }: Setting,
): Promise<KernelFinding> {
  const { change, crash, parameters, property, model } = finding;
  const trace = { parameters, events: unrolled(finding) };
  const countsOf = async (side: Side): Promise<CountsByModel> => {
    if (change === 'still-violated' || !files.some((file) => file.side === side)) return new Map();
    const folder = mkdtempSync(join(scratch, 'finding-'));
    if (!crash || isSurvivable(crash))
      await kernelSubject(guests[side], entry.driver, folder).run([trace]);
    if (side === 'added') folders.added.push(folder);
    return new Map([[model, await counters[side].read([folder])]]);
  };
  const [removed, added] = await Promise.all([countsOf('removed'), countsOf('added')]);
  const lines = coverageOf(files, { removed, added }).lines.filter(
    ({ status }) => status === 'ran',
  );
  const crashed = guests[change === 'fixed' ? 'removed' : 'added'].kernel;
  return {
    ...finding,
    lines: lines.map(({ side, path, line }) => ({ side, path, line })),
    stack: crash && (await symbolise(crashed, crash.report, scratch)),
    reproducer: lab.options.reproducers
      ? await reproduce(entry, trace, property, [guests.removed, guests.added])
      : undefined,
  };
}
