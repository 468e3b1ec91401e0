import { expect, test } from 'vitest';
import { verdictOf } from '../../checker/comparison.ts';
import { freeEdits } from '../../checker/judge/trace-edits.ts';
import { compareSubjects } from '../support/judge.ts';
import deferAccept from '../../models/defer-accept/driver.ts';
import { drive, requireSetUp } from '../../workloads/drive.ts';

/** The run of a guest that answers 0 to all but these operations. */
function answering(driver, events, answers) {
  const { script, read } = drive(driver, { parameters: {}, events });
  return read({
    results: script.operations.map(({ name }) => answers[name] ?? '0'),
    crashes: [],
    counts: '',
  });
}

test('what arrives is the packet that the guest moved, whatever was sent before', () => {
  const events = [
    { type: 'speak', client: 'A', with: 'data' },
    { type: 'deliver', client: 'A' },
  ];
  const arrival = (payload) =>
    answering(deferAccept, events, {
      deliver: `1:0/5000/80/16/${payload}/0/${'00'.repeat(20)},`,
      accept_into: '-11',
    }).steps[1];
  expect(arrival(0)).toEqual([{ type: 'arrives', client: 'A', segment: 'later ACK' }]);
  expect(arrival(10)).toEqual([{ type: 'arrives', client: 'A', segment: 'data' }]);
});

test('a set-up call that fails is named, unless the driver looks at its result', () => {
  const driver = (looks) => ({
    start: (script) => ({
      step() {
        const reply = script.sysctl('ipv4/gone', 1);
        return () => (looks ? [{ type: reply.error }] : []);
      },
    }),
  });
  const run = (looks) =>
    answering(driver(looks), [{ type: 'a' }, { type: 'b' }], { set_sysctl: '-2' });
  expect(() => requireSetUp([run(false)], 'mine', { version: '7.3.4' })).toThrow(
    'mine cannot be set up on Linux 7.3.4: set_sysctl("ipv4/gone", 1) fails with ENOENT.',
  );
  expect(run(false).steps[1]).toBeNull();
  expect(run(true).steps).toEqual([[{ type: 'ENOENT' }], [{ type: 'ENOENT' }]]);
});

test.each([
  ['pays late', 10, true, 'changed'],
  ['never pays, and is at rest', Infinity, false, 'regression'],
  ['is still at work after many more rounds', Infinity, true, 'incomplete'],
])('a kernel that %s', async (_, paysAt, sends, verdict) => {
  const property = {
    kind: 'eventually',
    name: 'pays',
    rounds: 3,
    memory: { initial: false, update: (paid, { observations }) => paid || observations.length > 0 },
    pending: ({ seen }) => !seen && 'it has not paid',
    fairness: () => 'weak',
  };
  const kernel = (step) => ({
    run: async (traces) =>
      traces.map(({ events }) => ({
        steps: events.map((_, at) => (at === step ? [{ type: 'paid' }] : [])),
        sends: events.map(() => sends),
      })),
  });
  const events = [{ type: 'tick' }];
  const comparison = await compareSubjects({
    model: { name: 'debt', events: () => events },
    properties: [property],
    suite: { traces: [{ parameters: {}, events }], edits: freeEdits(), bounds: [], incomplete: [] },
    before: kernel(0),
    after: kernel(paysAt),
  });
  expect(verdictOf(comparison)).toBe(verdict);
});
