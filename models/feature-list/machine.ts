import { assign, emit, enqueueActions, setup } from 'xstate';
import { defineModel } from '../../checker/define/model.ts';

export interface Key {
  readonly feature: number;
  readonly local: boolean;
}

/** An empty Confirm answers an unknown feature, and has no value. */
export type Value = 'first' | 'second' | 'empty';

export type Event =
  | ({ type: 'push'; value: Value } & Key)
  | ({ type: 'pop' } & Key)
  | ({ type: 'lookup' } & Key)
  | { type: 'purge' };

export type Observation = { type: 'found'; value: Value | null } | { type: 'badFree' };

export interface Entry extends Key {
  readonly value: Value;
  /** The allocation that holds the value. */
  readonly block: string | null;
}

export interface Context {
  readonly entries: readonly Entry[];
  readonly heap: ReadonlySet<string>;
}

export const sameKey = (one: Key, other: Key): boolean =>
  one.feature === other.feature && one.local === other.local;

export const keyName = ({ feature, local }: Key): string =>
  `${local ? 'local' : 'remote'} ${feature}`;

/** dccp_feat_list_lookup(), which stops at the first larger feature. */
export function indexOf(entries: readonly Entry[], key: Key): number {
  const at = entries.findIndex((entry) => sameKey(entry, key) || entry.feature > key.feature);
  return at >= 0 && sameKey(entries[at]!, key) ? at : -1;
}

export type Actions = { free: Entry; insert: Entry; store: Entry; remove: Entry };

const machine = setup({
  types: {} as {
    context: Context;
    events: Event;
    emitted: Observation;
    input: { features: number };
  },
})
  .extend<Actions>({
    actions: {
      free: enqueueActions(({ context, enqueue }, { block }) => {
        if (block === null) return;
        if (!context.heap.has(block)) enqueue.emit({ type: 'badFree' });
        enqueue.assign({ heap: new Set([...context.heap].filter((each) => each !== block)) });
      }),

      insert: assign(({ context: { entries } }, entry) => {
        const larger = entries.findIndex(({ feature }) => feature > entry.feature);
        return { entries: entries.toSpliced(larger < 0 ? entries.length : larger, 0, entry) };
      }),

      store: enqueueActions(({ context: { entries }, enqueue }, entry) => {
        const at = indexOf(entries, entry);
        if (at < 0) {
          enqueue({ type: 'insert', params: entry });
          return;
        }
        // The freed value stays in the entry only until the next line.
        enqueue({ type: 'free', params: entries[at]! });
        enqueue.assign({ entries: entries.with(at, entry) });
      }),

      remove: enqueueActions(({ context, enqueue }, entry) => {
        enqueue.assign({ entries: context.entries.toSpliced(context.entries.indexOf(entry), 1) });
        enqueue({ type: 'free', params: entry });
      }),
    },
  })
  .createMachine({
    id: 'feature-list',
    context: { entries: [], heap: new Set<string>() },
    on: {
      push: {
        // A list that has gone wrong must not grow for ever.
        guard: ({ context: { entries } }) => new Set(entries.map(keyName)).size === entries.length,
        actions: enqueueActions(({ context, event: { feature, local, value }, enqueue }) => {
          let block = value === 'empty' ? null : keyName({ feature, local });
          while (block && context.heap.has(block)) block += "'";
          if (block) enqueue.assign({ heap: new Set([...context.heap, block]) });
          enqueue({ type: 'store', params: { feature, local, value, block } });
        }),
      },
      pop: {
        guard: ({ context, event }) => indexOf(context.entries, event) >= 0,
        actions: {
          type: 'remove',
          params: ({ context: { entries }, event }) => entries[indexOf(entries, event)]!,
        },
      },
      lookup: {
        actions: emit(({ context: { entries }, event }) => ({
          type: 'found' as const,
          value: entries[indexOf(entries, event)]?.value ?? null,
        })),
      },
      purge: {
        actions: enqueueActions(({ context, enqueue }) => {
          for (const entry of context.entries) enqueue({ type: 'remove', params: entry });
        }),
      },
    },
  });

export default defineModel({
  name: 'feature-list',
  summary: "DCCP's sorted list of feature negotiation options",
  machine,
  parameters: { features: { summary: 'feature numbers', default: 2, min: 1, max: 9 } },
  events({ features }): Event[] {
    // One feature on both sides is enough to tell sides apart.
    const keys = [
      { feature: 1, local: false },
      ...Array.from({ length: features }, (_, index) => ({ feature: index + 1, local: true })),
    ];
    return [
      ...keys.flatMap((key): Event[] => [
        ...(['first', 'second', 'empty'] as const).map((value) => ({
          type: 'push' as const,
          ...key,
          value,
        })),
        { type: 'lookup', ...key },
        { type: 'pop', ...key },
      ]),
      { type: 'purge' },
    ];
  },
  kernel: {
    free: ['net/dccp/feat.c:dccp_feat_val_destructor'],
    insert: ['net/dccp/feat.c:dccp_feat_entry_new'],
    store: [
      'net/dccp/feat.c:dccp_feat_entry_new',
      'net/dccp/feat.c:dccp_feat_push_change',
      'net/dccp/feat.c:dccp_feat_push_confirm',
      'net/dccp/feat.c:dccp_feat_list_lookup',
    ],
    remove: ['net/dccp/feat.c:dccp_feat_list_pop', 'net/dccp/feat.c:dccp_feat_list_purge'],
  },
  describeEvent: (event) =>
    event.type === 'purge'
      ? 'purge()'
      : `${event.type}(${keyName(event)}${event.type === 'push' ? `, ${event.value}` : ''})`,
  describeObservation: (seen) =>
    seen.type === 'found' ? `= ${seen.value ?? 'NULL'}` : 'kfree() of freed memory',
});
