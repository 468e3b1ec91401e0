import { System } from '../checker/engine/system.ts';
import { Values } from '../checker/engine/values.ts';
import { UsageError } from '../checker/errors.ts';
import { parametersAt, rejectUnknownSettings } from '../checker/parameters.ts';
import { simulate } from '../checker/simulator.ts';
import type { Crash, Trace } from '../checker/subject.ts';
import { type JudgedRun, RunJudge } from '../checker/trial.ts';
import { type Seen, unrolled, witnessOf } from '../checker/witness.ts';
import type { Guest } from '../kernel/batch.ts';
import type { KernelTree } from '../kernel/tree.ts';
import type { MailPatch } from '../mail/read.ts';
import { admit, hostInputRefusal } from './admission.ts';
import type { Catalogue, Entry } from './catalogue.ts';
import { buildOrExplain } from './conformance.ts';
import { kernelSubject } from './kernel-subject.ts';
import { type DrivenEntry, runnable, withLab } from './lab.ts';
import type { Options } from './options.ts';
import type { SavedTrace } from './saved-trace.ts';

export interface Contender {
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

export function traceOf(saved: SavedTrace, { model }: Entry, options: Options): Trace {
  const settings = { ...saved.parameters, ...options.settings };
  rejectUnknownSettings([model], settings);
  const parameters = parametersAt(model, 'default', settings);
  const values = new Values();
  const known = new Set(model.events(parameters).map((event) => values.intern(event)));
  const events = unrolled(saved);
  const stranger = events.findIndex((event) => !known.has(values.intern(event)));
  if (stranger >= 0) {
    const event = JSON.stringify(events[stranger]);
    throw new UsageError(
      `Step ${stranger + 1}, ${event}, is no event of ${model.name} at this size.`,
    );
  }
  return { parameters, events };
}

export function variantContenders(
  references: readonly string[],
  catalogue: Catalogue,
): Contender[] {
  return references.map((name) => {
    const variant = catalogue.variant(name);
    const { properties } = catalogue.entry(variant.model.name);
    const run = async ({ parameters, events }: Trace): ReturnType<Contender['run']> =>
      simulate(new System({ variant, parameters, properties }), events);
    return { name, run };
  });
}

/** Lends the tree's kernel, and the patched one if there are patches. */
export function withKernels<Result>(
  entry: Entry,
  tree: KernelTree,
  patches: readonly MailPatch[],
  options: Options,
  work: (entry: DrivenEntry, guests: Guest[]) => Promise<Result>,
): Promise<Result> {
  const application = admit(patches, tree, options);
  if (!application.applied)
    throw new UsageError(`The patch was not applied. ${application.reason}`);
  return withLab([tree], options, async (lab) => {
    const kernels = [await buildOrExplain(lab, tree)];
    const refusal = hostInputRefusal(application, kernels[0]!, options);
    if (refusal) throw new UsageError(refusal);
    if (patches.length > 0) kernels.push(await buildOrExplain(lab, tree, application.edits));
    const {
      driven: [driven],
      skipped: [skipped],
    } = runnable([entry], kernels);
    if (!driven) throw new UsageError(`${entry.model.name} cannot run here: ${skipped?.reason}.`);
    return work(
      driven,
      kernels.map((kernel) => lab.guest(kernel)),
    );
  });
}

export function kernelContenders(
  { driver, properties }: DrivenEntry,
  guests: readonly Guest[],
): Contender[] {
  return guests.map((guest, index) => ({
    name: `Linux ${guest.kernel.version}${index > 0 ? ' with the patch' : ''}`,
    async run(trace) {
      const [run] = await kernelSubject(guest, driver).run([trace]);
      return new RunJudge(properties).judge(trace, run!);
    },
  }));
}

export async function replay(
  entry: Entry,
  trace: Trace,
  contenders: readonly Contender[],
  /** Whether the trace ends in a loop, so that what is pending at its end is a violation. */
  loops = false,
): Promise<ReplayReport> {
  const { model, properties } = entry;
  const runs: ReplayedRun[] = [];
  let events: string[] = [];
  for (const contender of contenders) {
    const run = await contender.run(trace);
    const shown = witnessOf(model, trace, run, run).steps;
    events = shown.map(({ event }) => event);
    const steps = shown.map(({ after }, step) => ({
      seen: after,
      violations: properties.flatMap(({ name: property }, index) => {
        const complaint = run.judgements[step]?.[index];
        return typeof complaint === 'string' ? [{ property, complaint }] : [];
      }),
    }));
    const pending = properties.flatMap(({ name: property }, index) => {
      const complaint = run.pending?.[index];
      return complaint ? [{ property, complaint }] : [];
    });
    runs.push({ subject: contender.name, steps, pending, crash: run.crashes?.[0] });
  }
  const last = runs.at(-1)!;
  const ok =
    !last.crash &&
    !(loops && last.pending.length > 0) &&
    last.steps.every(({ violations }) => violations.length === 0);
  return { ok, model: model.name, trace: trace.events, events, runs };
}
