import { type CheckResult, checkGraph } from '../checker/check.ts';
import { compareGraphs } from '../checker/compare-graphs.ts';
import { verdictOf } from '../checker/comparison.ts';
import { UsageError } from '../checker/errors.ts';
import { explore } from '../checker/explore.ts';
import { parametersAt } from '../checker/parameters.ts';
import type { Patch } from '../checker/patch.ts';
import type { StateGraph } from '../checker/state-graph.ts';
import { type Variant, variantId } from '../checker/variant.ts';
import type { WalkOptions } from '../checker/walks.ts';
import type { Entry } from './catalogue.ts';
import { DEFAULT_SEED, type Options } from './options.ts';
import type { Result } from './result.ts';

const WALKS_PAST_A_LIMIT = 1000;
const WALK_LENGTH = 60;

/** Checks and comparisons of one model. A variant that several of them need is searched once. */
export class ModelRuns {
  private readonly entry: Entry;
  private readonly options: Options;
  private readonly walks: WalkOptions;
  private readonly graphs = new Map<Variant, StateGraph>();

  constructor(entry: Entry, options: Options = {}) {
    const { seed = DEFAULT_SEED, walks = WALKS_PAST_A_LIMIT } = options;
    this.entry = entry;
    this.options = options;
    this.walks = { seed, walks, length: WALK_LENGTH };
  }

  check(variant: Variant): CheckResult {
    return checkGraph(this.graphs.get(variant) ?? this.search(variant, false), this.walks);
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
    return { id, ...this.compare(before, after), title: `${id}: ${summary}` };
  }

  private graph(variant: Variant): StateGraph {
    const graph = this.graphs.get(variant) ?? this.search(variant, true);
    this.graphs.set(variant, graph);
    return graph;
  }

  private search(variant: Variant, keepEdges: boolean): StateGraph {
    const { model, properties } = this.entry;
    const parameters = parametersAt(model, 'default', this.options.settings);
    return explore({ variant, parameters, properties }, { ...this.options, keepEdges });
  }
}
