import { describe, expect, test } from 'vitest';
import { enqueueActions, raise, sendTo, setup } from 'xstate';
import { ModelError } from '../../checker/errors.ts';
import { defineVariant } from '../../checker/define/variant.ts';
import { counter, modelOf, search } from '../support/counter.ts';

const RING = { type: 'ring' };
const itself = ({ self }) => self;
const model = (config, actions = {}) =>
  modelOf(setup({ actions, delays: { soon: 5 } }).createMachine(config), ['go']);

const TIMERS = {
  raise: raise(RING, { delay: 0 }),
  'raise with a named delay': raise(RING, { delay: 'soon' }),
  sendTo: sendTo(itself, RING, { delay: () => 5 }),
  'enqueue.raise': enqueueActions(({ enqueue }) => enqueue.raise(RING, { delay: 5 })),
  'enqueue.sendTo': enqueueActions(({ enqueue, self }) => enqueue.sendTo(self, RING, { delay: 5 })),
  'an enqueued raise': enqueueActions(({ enqueue }) => enqueue(raise(RING, { delay: 5 }))),
};

test('"after" is refused, even in a state that is never entered', () => {
  const define = () => model({ initial: 'a', states: { a: {}, b: { after: { 5: 'a' } } } });
  expect(define).toThrow(ModelError);
  expect(define).toThrow(/"after" of ".*\.b" would never fire.*Make the timeout an event/);
});

describe.each(['table', 'xstate'])('the %s engine', (engine) => {
  test.each(Object.entries(TIMERS))('refuses a delayed %s', (_, timer) => {
    for (const subject of [
      () => model({ on: { go: { actions: timer } } }),
      () => model({ on: { go: { actions: 'arm' } } }, { arm: timer }),
      () => model({ entry: timer }),
      () => defineVariant(counter, { name: 'timed', actions: { show: timer } }),
    ])
      expect(() => search(subject(), [], { engine })).toThrow(/delayed \w+\(\) would never fire/);
  });

  test('refuses a sendTo that would be lost, and runs a plain raise', () => {
    const states = (actions) =>
      search(
        model({ initial: 'a', states: { a: { on: { go: { actions }, ring: 'b' } }, b: {} } }),
        [],
        { engine },
      ).states.size;
    expect(states(raise(RING))).toBe(2);
    expect(() => states(sendTo(itself, RING))).toThrow('would never arrive');
  });
});
