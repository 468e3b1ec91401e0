import { type CheckResult, checkGraph } from '../../checker/exhaustive/check.ts';
import { compareGraphs } from '../../checker/exhaustive/compare-graphs.ts';
import { verdictOf } from '../../checker/comparison.ts';
import { UsageError } from '../../checker/errors.ts';
import { explore } from '../../checker/search/explore.ts';
import { parametersAt } from '../../checker/define/parameters.ts';
import type { Patch } from '../../checker/define/patch.ts';
import type { StateGraph } from '../../checker/search/state-graph.ts';
import { type Variant, variantId } from '../../checker/define/variant.ts';
import type { WalkOptions } from '../../checker/plan/walks.ts';
import { DEFAULT_SEED } from '../../workloads/workload.ts';
import type { Entry } from '../catalogue/catalogue.ts';
import type { Options } from '../options.ts';
import type { Result } from '../result.ts';

const WALKS_PAST_A_LIMIT = 1000;
const WALK_LENGTH = 60;

/** Checks and comparisons of one model. A variant that several of them need is searched once. */
export class ModelRuns {
  private readonly entry: Pick<Entry, 'model' | 'properties'>;
  private readonly options: Options;
  private readonly walks: WalkOptions;
  private readonly graphs = new Map<Variant, StateGraph>();

  constructor(entry: Pick<Entry, 'model' | 'properties'>, options: Options = {}) {
    const { seed = DEFAULT_SEED, walks = WALKS_PAST_A_LIMIT } = options;
    this.entry = entry;
    this.options = options;
    this.walks = { seed, walks, length: WALK_LENGTH };
  }

  check(variant: Variant): CheckResult {
    const { properties } = this.entry;
    if (!this.options.symmetry)
      return checkGraph(this.graphs.get(variant) ?? this.search(variant, false), this.walks);
    // Fairness is owed to each actor's own events, which a reduced graph no longer tells apart.
    const progress = properties.filter(({ kind }) => kind === 'eventually');
    const reduced = checkGraph(
      this.search(
        variant,
        false,
        properties.filter((each) => !progress.includes(each)),
      ),
      this.walks,
    );
    if (progress.length === 0) return reduced;
    const whole = checkGraph(this.search(variant, true, progress), this.walks);
    const results = [...reduced.properties, ...whole.properties];
    return {
      ...reduced,
      complete: reduced.complete && whole.complete,
      incomplete: reduced.incomplete ?? whole.incomplete,
      symmetry:
        reduced.symmetry === 'used'
          ? `used, but eventually needed all ${whole.states} states`
          : reduced.symmetry,
      properties: properties.flatMap(({ name }) => results.filter((each) => each.name === name)),
    };
  }

  compare(before: Variant, after: Variant): Result {
    const variants = [variantId(before), variantId(after)] as const;
    if (before.model !== after.model) {
      throw new UsageError(
        `${variants.join(' and ')} are different models. Name two variants of one.`,
      );
    }
    const comparison = compareGraphs(
      this.graph(before),
      this.graph(after),
      this.options,
      this.walks,
    );
    const title = variants.join(' -> ');
    return {
      verdict: verdictOf(comparison),
      evidence: 'model',
      title,
      variants,
      ...comparison,
      notes: [],
    };
  }

  comparePatch({ id, summary, before, after }: Patch): Result {
    const result = { id, ...this.compare(before, after), title: `${id}: ${summary}` };
    // Such as one that `new patch` has just written. It says nothing of the C that it stands for.
    const reason =
      'Its variants behave alike, so the patch has not been modelled yet. Edit the variant.';
    return result.verdict === 'unchanged' ? { ...result, verdict: 'not-covered', reason } : result;
  }

  private graph(variant: Variant): StateGraph {
    const graph = this.graphs.get(variant) ?? this.search(variant, true);
    this.graphs.set(variant, graph);
    return graph;
  }

  private search(
    variant: Variant,
    keepEdges: boolean,
    properties = this.entry.properties,
  ): StateGraph {
    const { model } = this.entry;
    const parameters = parametersAt(model, 'default', this.options.settings);
    const [earlier] = properties === this.entry.properties ? this.graphs.values() : [];
    const stepJudge = earlier?.system.stepJudge;
    return explore(
      { variant, parameters, properties, engine: this.options.engine, stepJudge },
      { ...this.options, keepEdges },
    );
  }
}
