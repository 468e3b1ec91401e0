import { relative } from 'node:path';
import { compareGraphs } from '../../checker/exhaustive/compare-graphs.ts';
import { ModelError } from '../../checker/errors.ts';
import { explore } from '../../checker/search/explore.ts';
import { type Model, visibleObservations } from '../../checker/define/model.ts';
import { parametersAt } from '../../checker/define/parameters.ts';
import type { StateGraph } from '../../checker/search/state-graph.ts';
import { currentVariant } from '../../checker/define/variant.ts';
import type { Entry } from '../catalogue/catalogue.ts';
import { BUILT_IN } from '../catalogue/model-folders.ts';
import type { Options } from '../options.ts';
import { parseFiles } from '../catalogue/decisions.ts';
import { type Mutation, SWITCH, instrument } from '../authoring/mutations.ts';
import { loaderOfEditedSource } from '../catalogue/user-models.ts';

export interface Mutant extends Mutation {
  readonly model: string;
  /**
   * `equivalent`: no trace within the bounds shows it from outside, and no invariant minds.
   * `invalid`: the model throws, which is no property's merit.
   */
  readonly fate: 'killed' | 'survived' | 'equivalent' | 'invalid';
}

/** What `mutate` answers. `mutants` counts the killed and the survivors. */
export interface MutationReport {
  readonly mutants: number;
  readonly killed: number;
  readonly survivors: readonly Mutant[];
  readonly equivalent: readonly Mutant[];
  readonly invalid: readonly Mutant[];
}

export function mutationReport(all: readonly Mutant[]): MutationReport {
  const of = (fate: Mutant['fate']): Mutant[] => all.filter((mutant) => mutant.fate === fate);
  const [killed, survivors] = [of('killed').length, of('survived')];
  return {
    mutants: killed + survivors.length,
    killed,
    survivors,
    equivalent: of('equivalent'),
    invalid: of('invalid'),
  };
}

// Most mutants die within a few steps, so a glance comes before each whole search.
const GLANCE = 400;

export async function mutate(
  { model, properties, sources }: Entry,
  options: Options,
): Promise<Mutant[]> {
  const { mutations, sources: instrumented } = instrument(parseFiles(sources.model));
  const machineFile =
    sources.model.find((path) => path.endsWith('/machine.ts')) ?? sources.model[0]!;
  const load = await loaderOfEditedSource(instrumented);
  const search = (
    size: 'conformance' | 'default',
    subject: Model,
    maxStates?: number,
  ): StateGraph => {
    const variant = { model, name: 'mutant', machine: currentVariant(subject).machine };
    const parameters = parametersAt(model, size, options.settings);
    return explore(
      { variant, parameters, properties },
      { ...options, onProgress: undefined, keepEdges: true, maxStates },
    );
  };
  const originals = {
    conformance: search('conformance', model, options.maxStates),
    default: search('default', model, options.maxStates),
  };
  if (originals.default.stop)
    throw new ModelError(
      `${model.name} cannot be searched to its end, so its mutants cannot be judged.`,
    );

  const fateOf = (mutated: Model): Mutant['fate'] => {
    let same = false;
    for (const [size, limit] of [['conformance', GLANCE], ['conformance'], ['default']] as const) {
      const original = originals[size];
      const graph = search(size, mutated, limit ?? original.states.size * 4 + GLANCE);
      const { findings, differences, incomplete, measures } = compareGraphs(original, graph, {
        maxStates: limit ?? original.states.size * 16 + GLANCE,
      });
      if (findings.some(({ change }) => change === 'broken')) return 'killed';
      same =
        differences.length + incomplete.length === 0 &&
        measures.every(({ before, after }) => before === after);
      same &&=
        showsAnything(original) ||
        (graph.states.size === original.states.size && graph.transitions === original.transitions);
    }
    return same ? 'equivalent' : 'survived';
  };

  const root = machineFile.startsWith(`${BUILT_IN.sourceRoot}/models/`) ? BUILT_IN.sourceRoot : '.';
  return mutations.map((mutation, number) => {
    options.onProgress?.(`${model.name}: mutant ${number + 1} of ${mutations.length}`);
    const about = { model: model.name, ...mutation, file: relative(root, mutation.file) };
    Reflect.set(globalThis, SWITCH, number);
    try {
      // Loaded anew, since a constant in `assign({ ... })` is read when the module is.
      return { ...about, fate: fateOf(load(machineFile).default as Model) };
    } catch (error) {
      if (!(error instanceof ModelError)) throw error;
      return { ...about, fate: 'invalid' };
    } finally {
      Reflect.deleteProperty(globalThis, SWITCH);
    }
  });
}

function showsAnything({ system }: StateGraph): boolean {
  const { stepJudge, definition } = system;
  for (let label = 0; label < stepJudge.steps.length; label++) {
    if (
      visibleObservations(definition.variant.model, stepJudge.step(label).observations).length > 0
    )
      return true;
  }
  return false;
}
