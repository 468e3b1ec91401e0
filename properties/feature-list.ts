import { invariant, observe } from '../checker/define/property.ts';
import featureList, { type Value, keyName } from '../models/feature-list/machine.ts';

const { always, sometimes } = observe(featureList, {
  // The latest value of each feature and side.
  initial: {} as Readonly<Record<string, Value>>,
  update(seen, { event }) {
    if (event.type === 'purge') return {};
    if (event.type === 'push') return { ...seen, [keyName(event)]: event.value };
    if (event.type === 'lookup') return seen;
    return Object.fromEntries(Object.entries(seen).filter(([key]) => key !== keyName(event)));
  },
});

export default [
  always(
    'lookup-finds-what-is-there',
    'A lookup gives the value that was pushed last, or nothing.',
    ({ seen, event, observations }) => {
      if (event.type !== 'lookup') return;
      const found = observations.find((each) => each.type === 'found')?.value ?? null;
      const due = seen[keyName(event)] ?? null;
      return found !== due && `it gives ${found ?? 'nothing'}, not ${due ?? 'nothing'}`;
    },
  ),

  always(
    'no-double-free',
    'No value is freed twice.',
    ({ observations }) =>
      observations.some(({ type }) => type === 'badFree') && 'a value is freed twice',
  ),

  sometimes(
    'a-value-is-overwritten',
    'A push meets an entry that is there.',
    ({ earlier, event }) => event.type === 'push' && earlier[keyName(event)] !== undefined,
  ),

  invariant(
    featureList,
    'entries-ascend',
    'Entries ascend by feature number.',
    ({ context: { entries } }) =>
      entries.some(({ feature }, at) => feature < (entries[at - 1]?.feature ?? 0)) &&
      `the order is ${entries.map(({ feature }) => feature).join(', ')}`,
  ),

  invariant(
    featureList,
    'entries-are-unique',
    'There is one entry for each feature and side.',
    ({ context: { entries } }) =>
      new Set(entries.map(keyName)).size < entries.length && 'a feature has two entries',
  ),

  invariant(
    featureList,
    'no-leak',
    'The allocated values are exactly those that entries hold.',
    ({ context: { entries, heap } }) => {
      const held = entries.flatMap(({ block }) => block ?? []);
      if (held.some((block) => !heap.has(block))) return 'an entry holds a freed value';
      return heap.size > held.length && 'a value belongs to no entry';
    },
  ),
];
