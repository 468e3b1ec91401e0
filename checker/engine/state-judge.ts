import type { InnerState, Property } from '../define/property.ts';
import type { Layout } from './layout.ts';
import { ABSENT } from './pair-map.ts';
import { ReadCache } from './read-cache.ts';
import { outcomeOf } from './step-judge.ts';
import { TrackedContext } from './tracked-context.ts';

/** Applies the invariants. */
export class StateJudge {
  private readonly layout: Layout;
  private readonly properties: readonly Property[];
  private readonly context: TrackedContext | undefined;
  private readonly cache: ReadCache;

  constructor(layout: Layout, properties: readonly Property[], cached: boolean) {
    this.layout = layout;
    this.properties = properties;
    this.cache = new ReadCache(1);
    const hasInvariants = properties.some(({ kind }) => kind === 'invariant');
    if (cached || !hasInvariants) this.context = new TrackedContext(layout);
  }

  /** The value number of the state's `Judgement`. */
  judge(vector: Int32Array): number {
    const known = this.cache.get(0, vector);
    if (known !== ABSENT) return known;
    const { context, layout } = this;
    if (!context) {
      return this.apply({ context: layout.context(vector), value: layout.control(vector).value });
    }
    context.start(vector);
    const judgement = this.apply({ context: context.view, value: layout.control(vector).value });
    if (!this.cache.full) this.cache.set(0, vector, context.reads, judgement);
    return judgement;
  }

  private apply(state: InnerState): number {
    return this.layout.values.intern(
      this.properties.map((property) =>
        property.kind === 'invariant' ? outcomeOf(property, property.judge(state)) : undefined,
      ),
    );
  }
}
