import { expect, test } from 'vitest';
import { parametersAt } from '../../checker/define/parameters.ts';
import { currentVariant } from '../../checker/define/variant.ts';
import { VariantSubject } from '../../checker/plan/simulator.ts';
import driver from '../../models/tcp-close/driver.ts';
import model from '../../models/tcp-close/machine.ts';
import { describeObservation } from '../../models/tcp-close/vocabulary.ts';
import patch from '../../patches/tcp-close/simultaneous-syn-ack.ts';
import { drive } from '../../workloads/drive.ts';

const parameters = parametersAt(model, 'walks');
const both = (type) => ['client', 'server'].map((end) => ({ type, end }));
const [OPEN, CROSSED] = [{ type: 'open' }, { type: 'open', twist: 'simultaneous' }];

async function lastStep(events, variant = currentVariant(model)) {
  const [{ steps }] = await new VariantSubject(variant).run([{ parameters, events }]);
  expect(steps).not.toContain(null);
  return steps.at(-1).map(describeObservation);
}

test('crossed closes leave both ends in TIME-WAIT, which holds the ports for a minute', async () => {
  const events = [
    OPEN,
    ...both('close'),
    ...both('deliver'),
    ...both('deliver'),
    { type: 'wait', until: 50 },
  ];
  expect(await lastStep(events)).toEqual([
    'client: TIME-WAIT; CurrEstab 0; port in use',
    'server: TIME-WAIT; CurrEstab 0; port in use',
  ]);
  expect(await lastStep([...events, { type: 'wait', until: 70 }])).toEqual([
    'client: CLOSED; CurrEstab 0; port free',
    'server: CLOSED; CurrEstab 0; port free',
  ]);
});

test('close() with unread data sends a reset', async () => {
  const events = [
    OPEN,
    { type: 'send', end: 'client' },
    { type: 'deliver', end: 'server' },
    { type: 'close', end: 'server' },
  ];
  expect(await lastStep(events)).toEqual(['server: sends RST seq 1; CLOSED; CurrEstab 0']);
});

test("the peer's SYN-ACK finishes a simultaneous open only with the patch", async () => {
  const events = [CROSSED, { type: 'deliver', end: 'client' }];
  expect((await lastStep(events, patch.before))[0]).toContain('SYN-RECEIVED');
  expect((await lastStep(events, patch.after))[0]).toContain('ESTABLISHED');
});

test("the driver takes a refused send()'s cork off before a plain one", () => {
  const send = { type: 'send', end: 'client' };
  const events = [
    CROSSED,
    { ...send, twist: 'TCP_CORK' },
    { type: 'deliver', end: 'client' },
    send,
  ];
  const { operations } = drive(driver, { parameters, events }).script;
  const corks = operations.filter(({ args }) => args.flat().includes('TCP_CORK'));
  expect(corks.map(({ args }) => args.at(-1))).toEqual([1, 0]);
});

test('the driver reports no arrival when the guest had nothing to deliver', () => {
  const { script, read } = drive(driver, {
    parameters,
    events: [OPEN, { type: 'deliver', end: 'server' }],
  });
  const { steps } = read({ results: script.operations.map(() => '0'), crashes: [], counts: '' });
  expect(steps[0].map(({ state }) => state)).toEqual(['CLOSED', 'CLOSED']);
  expect(steps[1]).toBeNull();
});
