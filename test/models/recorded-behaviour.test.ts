// Each expected value here was observed on a real kernel, or read in the source of its time.
import { expect, test } from 'vitest';
import { parametersAt } from '../../checker/define/parameters.ts';
import { VariantSubject } from '../../checker/plan/simulator.ts';
import { loadCatalogue } from '../../review/catalogue/load-catalogue.ts';
import { ModelRuns } from '../../review/on-models/model-runs.ts';
import { timeoutsFor, periodOf } from '../../models/defer-accept/timing.ts';

const catalogue = await loadCatalogue();

async function run(reference, events, settings) {
  const variant = catalogue.variant(reference);
  const [result] = await new VariantSubject(variant).run([
    { parameters: parametersAt(variant.model, 'default', settings), events },
  ]);
  return result;
}

const compare = (id, settings) =>
  new ModelRuns(catalogue.entry(id.split('/')[0]), { settings }).comparePatch(catalogue.patch(id));

test('TCP_DEFER_ACCEPT rounds seconds up to a sum of timeouts', () => {
  const values = [1, 2, 3, 4, 7, 10, 30];
  const today = { firstTimeout: 1 };
  expect(values.map((value) => periodOf(timeoutsFor(value, today), today))).toEqual([
    1, 3, 3, 7, 7, 15, 31,
  ]);
  expect(values.map((value) => timeoutsFor(value, { firstTimeout: 3 }))).toEqual([
    1, 1, 1, 2, 2, 3, 4,
  ]);
});

test("today's 7-bit counter wraps at 14528 s, and the back-off overflows at 14527 s", () => {
  const { properties, measures } = new ModelRuns(catalogue.entry('defer-accept'), {
    settings: { clients: 1 },
  }).check(catalogue.variant('defer-accept'));
  const violated = properties.filter(
    ({ status, kind }) => status === 'violated' && kind !== 'sometimes',
  );
  expect(violated.map(({ name, trace, loop }) => [name, trace[0].seconds, loop?.length])).toEqual([
    ['no-accept-before-the-period', 14527, undefined],
    ['silent-client-is-accepted', 14528, 3],
  ]);
  expect(measures[0].worst).toBe(2);
});

test('the decrement wakes the listener early only for a second client', () => {
  const early = (clients) =>
    compare('defer-accept/decrement-counter', { clients }).findings.some(
      ({ property }) => property === 'no-accept-before-the-period',
    );
  expect([early(1), early(2)]).toEqual([false, true]);
});

test('before the passive close, data was lost in connect(), and not in recv()', async () => {
  const { trace } = compare('dccp-close/passive-close', { faults: 0 }).findings.find(
    ({ property }) => property === 'data-before-a-close-can-be-read',
  );
  expect(trace.at(-1)).toEqual({ type: 'connectReturns' });
  const awake = [
    trace[0],
    trace.at(-1),
    ...trace.slice(1, -1),
    { type: 'read', end: 'client', peek: false },
  ];
  expect((await run('dccp-close@immediate-close', awake)).steps.at(-1)).toEqual([
    { type: 'returns', result: 'data' },
  ]);
});

test.each([
  [false, 'server'],
  [true, 'client'],
])(
  'when both DCCP ends close at once, with server timewait %s, the %s sends the Reset',
  async (serverTimewait, by) => {
    const ends = ['client', 'server'];
    const { steps } = await run('dccp-close', [
      { type: 'open', serverTimewait },
      { type: 'connectReturns' },
      ...ends.map((end) => ({ type: 'close', end, lingerZero: false })),
      ...ends.map((to) => ({ type: 'deliver', to })),
    ]);
    expect(steps.flat().filter(({ packet }) => packet?.startsWith('Reset'))).toEqual([
      { type: 'sent', by, packet: 'Reset (Closed)' },
    ]);
  },
);

test.each([
  [null, 1],
  [1, 3],
  [2, 5],
  [30, 6],
])('with CCID3 and a linger time of %s, %i of six packets are sent', async (linger, packets) => {
  const events = [
    { type: 'open', ccid: 3, serverTimewait: false },
    { type: 'send', count: 9 },
    { type: 'close', linger },
    { type: 'longWait' },
  ];
  expect(
    (await run('write-queue', events)).steps.flat().filter(({ type }) => type === 'data'),
  ).toHaveLength(packets);
});

test('the maximum DCCP payload', async () => {
  const connects = catalogue
    .entry('dccp-partopen')
    .model.events({})
    .filter(({ type }) => type === 'connect');
  const runs = await Promise.all(connects.map((event) => run('dccp-partopen', [event])));
  expect(runs.map(({ steps }) => steps[0][0].bytes)).toEqual([1440, 1424, 1432, 1416]);
});

test('the separate Ack does not help where the maximum is below its overhead', () => {
  const { findings } = compare('dccp-partopen/separate-ack', { mtu: 170 });
  expect(findings.map(({ change }) => change)).toEqual(['still-violated']);
});
