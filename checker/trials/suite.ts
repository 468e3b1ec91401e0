import type { Bound } from '../comparison.ts';
import { System } from '../engine/system.ts';
import { explore } from '../search/explore.ts';
import { firstPending, withNeededSteps } from './fair-run.ts';
import { type Limits, describeStop } from '../limits.ts';
import { type Parameters, parametersAt } from '../define/parameters.ts';
import type { Property } from '../define/property.ts';
import { VariantSubject } from '../plan/simulator.ts';
import type { Trace } from '../subject.ts';
import { tour } from '../plan/tour.ts';
import { type TraceEdits, editsWithin } from '../judge/trace-edits.ts';
import type { Variant } from '../define/variant.ts';
import { type WalkOptions, randomWalks } from '../plan/walks.ts';

export interface SuiteOptions extends Limits {
  readonly settings?: Parameters;
  readonly walks: WalkOptions;
}

/** The traces that two subjects are tried with. */
export interface Suite {
  readonly traces: readonly Trace[];
  /** How many traces, from the first, are the same under every seed. */
  readonly unseeded: number;
  readonly edits: TraceEdits;
  /** What says how the old subject behaves. Without it, that subject is its own measure. */
  readonly reference?: VariantSubject;
  readonly bounds: readonly Bound[];
  readonly incomplete: readonly string[];
}

/** A tour of the transitions, scenarios, then random walks. */
export interface ModelSuite extends Suite {
  readonly reference: VariantSubject;
  /** For each trace of the tour, the transitions that it takes. */
  readonly paths: readonly (readonly number[])[];
  readonly transitions: number;
}

export function planSuite(
  variant: Variant,
  properties: readonly Property[],
  options: SuiteOptions,
): ModelSuite {
  const { model } = variant;
  const small = parametersAt(model, 'conformance', options.settings);
  const large = parametersAt(model, 'walks', options.settings);
  const graph = explore(
    { variant, parameters: small, properties: [] },
    { ...options, keepEdges: true },
  );
  const paths = tour(graph);
  const toured = paths.map((path) => ({
    parameters: small,
    events: path.map((edge) => graph.system.events[graph.edges.events.items[edge]!]!),
  }));
  const reference = new VariantSubject(variant);
  const walked = randomWalks(reference.system(large), options.walks).map((events) => ({
    parameters: large,
    events,
  }));
  const chosen = (model.scenarios?.(large) ?? []).map((events) => ({ parameters: large, events }));
  const progress = properties.filter(({ kind }) => kind === 'eventually');
  const settled = (traces: Trace[], parameters: Parameters): Trace[] => {
    if (progress.length === 0) return traces;
    const system = new System({ variant, parameters, properties: progress });
    return traces.map(({ events }) => ({ parameters, events: withNeededSteps(system, events) }));
  };
  // A tour goes on until nothing is left to do, so few of its traces end with an `eventually` pending.
  const openings = progress.length > 0 ? firstPending(variant, small, progress) : [];
  const { transitions, stop, depth } = graph;
  const { name } = model;
  return {
    reference,
    edits: editsWithin(reference),
    traces: [
      ...settled([...toured, ...openings], small),
      ...settled([...chosen, ...walked], large),
    ],
    unseeded: toured.length + openings.length + chosen.length,
    paths,
    transitions,
    bounds: [
      { model: name, method: 'tour', parameters: small, transitions, traces: toured.length },
      ...(chosen.length > 0
        ? [{ model: name, method: 'scenarios' as const, parameters: large, traces: chosen.length }]
        : []),
      {
        model: name,
        method: 'walks',
        parameters: large,
        traces: walked.length,
        seed: options.walks.seed,
      },
    ],
    incomplete: stop ? [`${name}: ${describeStop(stop, depth)}`] : [],
  };
}
