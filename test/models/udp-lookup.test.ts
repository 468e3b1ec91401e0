import { expect, test } from 'vitest';
import { parametersAt } from '../../checker/define/parameters.ts';
import { variantOfRelease } from '../../checker/define/patch.ts';
import { currentVariant } from '../../checker/define/variant.ts';
import { VariantSubject } from '../../checker/plan/simulator.ts';
import driver from '../../models/udp-lookup/driver.ts';
import model from '../../models/udp-lookup/machine.ts';
import connectedInGroup from '../../patches/udp-lookup/connected-in-group.ts';
import fourTupleHash from '../../patches/udp-lookup/four-tuple-hash.ts';
import keepThePick from '../../patches/udp-lookup/keep-the-pick.ts';
import { drive } from '../../workloads/drive.ts';

const parameters = parametersAt(model, 'walks');
const DATAGRAMS = { type: 'datagrams', from: '10.0.0.1' };
const member = (socket) => ({ type: 'bind', socket, address: '10.0.0.2', reusePort: true });

async function stepsOf(variant, ...traces) {
  const runs = await new VariantSubject(variant).run(
    traces.map((events) => ({ parameters, events })),
  );
  return runs.map(({ steps }) => steps);
}

test.each([
  ['at first takes a share of all', connectedInGroup.before, ['0', '1', '2']],
  ['then leaves all the rest to one member', connectedInGroup.after, ['0 peer', '2']],
  ['then leaves the rest to the group', keepThePick.after, ['0 peer', '1', '2']],
  ['does so today', currentVariant(model), ['0 peer', '1', '2']],
])('a connected member %s', async (_, variant, takers) => {
  const connect = { type: 'connect', socket: 0, peer: '10.0.0.1' };
  const [steps] = await stepsOf(variant, [...[0, 1, 2].map(member), connect, DATAGRAMS]);
  expect(steps.at(-1).map(({ socket, onlyPeer }) => `${socket}${onlyPeer ? ' peer' : ''}`)).toEqual(
    takers,
  );
});

test('the model takes every step of the scenarios, and they meet conflicts past 10 sockets', async () => {
  const scenarios = model.scenarios(parameters);
  const runs = await stepsOf(currentVariant(model), ...scenarios);
  const steps = scenarios.flatMap((events, trace) =>
    events.map((event, at) => ({ event, seen: runs[trace][at] })),
  );
  expect(steps.filter(({ seen }) => seen === null).slice(0, 3)).toEqual([]);
  expect(steps.some(({ event, seen }) => event.socket > 10 && seen[0]?.type === 'failed')).toBe(
    true,
  );
});

test('only a kernel older than 6.13 is held to the variant with two hashes', () => {
  const variantOf = (version) => variantOfRelease([keepThePick, fourTupleHash], version)?.name;
  expect(['6.1.195', '6.12.121', '6.13.0', '7.3'].map(variantOf)).toEqual([
    'two-hashes',
    'two-hashes',
    undefined,
    undefined,
  ]);
});

test.each([
  ['1:0/1,', [{ type: 'receives', socket: 0, onlyPeer: true }, { type: 'unreachable' }]],
  ['2', [{ type: 'miscounted' }]],
  ['0:31/0,', [{ type: 'miscounted' }]],
])("the driver reads the guest's answer %s", (answer, seen) => {
  const { script, read } = drive(driver, { parameters, events: [DATAGRAMS] });
  const results = script.operations.map(({ name }) => (name === 'send_flows' ? answer : '0'));
  expect(read({ results, crashes: [], counts: '' }).steps).toEqual([seen]);
});
