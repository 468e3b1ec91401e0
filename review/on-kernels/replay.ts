import { System } from '../../checker/engine/system.ts';
import { UsageError } from '../../checker/errors.ts';
import { FIRST_SEED } from '../../checker/judge/source.ts';
import { simulate } from '../../checker/plan/simulator.ts';
import type { Crash, Run, Subject, Trace } from '../../checker/subject.ts';
import { type JudgedRun, RunJudge } from '../../checker/trials/trial.ts';
import { type Seen, witnessOf } from '../../checker/witness.ts';
import type { Guest } from '../../kernel/guest/guest.ts';
import type { KernelTree } from '../../kernel/tree/tree.ts';
import type { MailPatch } from '../../mail/read.ts';
import { unpatchedSubject } from '../../workloads/drive.ts';
import { type Workload, kernelSubject, runnable } from '../../workloads/workload.ts';
import { admit, buildScriptRefusal, hostInputRefusal } from '../input/apply-safely.ts';
import { takeOut } from '../input/take-out.ts';
import type { Catalogue } from '../catalogue/catalogue.ts';
import { buildOrExplain } from './conformance.ts';
import { withKernelHost } from './kernel-host.ts';
import { removalRefusal } from './removal.ts';
import type { Options } from '../options.ts';

export interface ReplaySubject {
  readonly name: string;
  run(trace: Trace): Promise<Omit<JudgedRun, 'numbers'>>;
}

export interface ReplayedRun {
  readonly subject: string;
  readonly steps: readonly {
    seen: Seen;
    violations: readonly { property: string; complaint: string }[];
  }[];
  /** What `eventually` properties are still owed at the end. */
  readonly pending: readonly { property: string; complaint: string }[];
  readonly crash?: Crash;
}

/** What `replay` answers. */
export interface ReplayReport {
  /** Whether the last subject violated nothing. */
  readonly ok: boolean;
  readonly model: string;
  readonly trace: Trace['events'];
  readonly events: readonly string[];
  readonly runs: readonly ReplayedRun[];
}

export function variantSubjects(
  references: readonly string[],
  catalogue: Catalogue,
): ReplaySubject[] {
  return references.map((name) => {
    const variant = catalogue.variant(name);
    const { properties } = catalogue.entry(variant.model.name);
    const run = async ({ parameters, events }: Trace): ReturnType<ReplaySubject['run']> =>
      simulate(new System({ variant, parameters, properties }), events);
    return { name, run };
  });
}

/** Lends the tree's kernel, and the patched one if there are patches. */
export function withKernels<Result>(
  workload: Workload,
  given: KernelTree,
  patches: readonly MailPatch[],
  options: Options,
  work: (guests: Guest[]) => Promise<Result>,
): Promise<Result> {
  const takenOut = takeOut(patches, given);
  const tree = takenOut?.tree ?? given;
  const scripts = takenOut && buildScriptRefusal(takenOut.removal, given, options);
  if (scripts) throw new UsageError(scripts);
  const application = admit(patches, tree, options);
  if (!application.applied)
    throw new UsageError(`The patch was not applied. ${application.reason}`);
  return withKernelHost([tree], options, async (host) => {
    const removal = takenOut && (await removalRefusal(host, takenOut));
    if (removal) throw new UsageError([removal.reason, removal.errors ?? []].flat().join('\n'));
    const kernels = [await buildOrExplain(host, tree)];
    const refusal = hostInputRefusal(application, kernels[0]!, options);
    if (refusal) throw new UsageError(refusal);
    if (patches.length > 0) kernels.push(await buildOrExplain(host, tree, application.edits));
    const [skipped] = runnable([workload], kernels).skipped;
    if (skipped) throw new UsageError(`${workload.name} cannot run here: ${skipped.reason}.`);
    return work(kernels.map((kernel) => host.guest(kernel)));
  });
}

export function kernelSubjects(workload: Workload, guests: readonly Guest[]): ReplaySubject[] {
  return guests.map((guest, index) => ({
    name: `Linux ${guest.kernel.version}${index > 0 ? ' with the patch' : ''}`,
    async run(trace) {
      const subject = (index > 0 ? kernelSubject : unpatchedSubject)(guest, workload);
      return new RunJudge(workload.properties).judge(trace, await runBeyondChance(subject, trace));
    },
  }));
}

/** A violation that may be chance is kept only if it comes with another seed too. */
export async function runBeyondChance(subject: Subject, trace: Trace): Promise<Run> {
  const [run] = (await subject.run([trace])) as [Run];
  if (!run.violations?.some(({ mayBeChance }) => mayBeChance)) return run;
  const [again] = (await subject.run([trace], FIRST_SEED + 1)) as [Run];
  const violations = run.violations.filter(
    ({ property, step, mayBeChance }) =>
      !mayBeChance ||
      again.violations?.some((each) => each.property === property && each.step === step),
  );
  return { ...run, violations };
}

export async function replay(
  { vocabulary: model, properties }: Workload,
  trace: Trace,
  subjects: readonly ReplaySubject[],
  /** Whether the trace ends in a loop, so that what is pending at its end is a violation. */
  loops = false,
): Promise<ReplayReport> {
  const runs: ReplayedRun[] = [];
  let events: string[] = [];
  for (const subject of subjects) {
    const run = await subject.run(trace);
    const shown = witnessOf(model, trace, run, run).steps;
    events = shown.map(({ event }) => event);
    const steps = shown.map(({ after }, step) => ({
      seen: after,
      violations: [
        ...properties.flatMap(({ name: property }, index) => {
          const complaint = run.judgements[step]?.[index];
          return typeof complaint === 'string' ? [{ property, complaint }] : [];
        }),
        ...(run.violations ?? [])
          .filter((each) => each.step === step)
          .map(({ property, complaint }) => ({ property, complaint })),
      ],
    }));
    const pending = properties.flatMap(({ name: property }, index) => {
      const complaint = run.pending?.[index];
      return complaint ? [{ property, complaint }] : [];
    });
    runs.push({ subject: subject.name, steps, pending, crash: run.crashes?.[0] });
  }
  const last = runs.at(-1)!;
  const ok =
    !last.crash &&
    !(loops && last.pending.length > 0) &&
    last.steps.every(({ violations }) => violations.length === 0);
  return { ok, model: model.name, trace: trace.events, events, runs };
}
