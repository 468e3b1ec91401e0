import { expect, test } from 'vitest';
import { Catalogue } from '../../workloads/calls/catalogue.ts';
import { systemCall } from '../../workloads/calls/describe/calls.ts';
import { extension } from '../../workloads/calls/describe/layers.ts';
import { flags, pointer, struct, u16 } from '../../workloads/calls/describe/types.ts';
import { Draft } from '../../workloads/calls/generate/draft.ts';
import { focused } from '../../workloads/calls/generate/focus.ts';
import { withDice } from '../../workloads/calls/generate/traces.ts';
import { HeatMeter } from '../../workloads/calls/search/heat.ts';
import { stepText } from '../../workloads/calls/values/print.ts';
import { allIn } from '../../workloads/calls/values/value.ts';
import { FILES, kiteMaker } from './kite-tree.ts';

function traceOf(maker, ...names) {
  return withDice(1, (dice) => {
    const draft = new Draft(maker.stock, dice);
    for (const name of names) draft.add(maker.stock.catalogue.calls.get(name));
    return draft.steps;
  });
}

const childrenOf = (maker, heats) =>
  withDice(1, (dice) => Array.from({ length: 40 }, () => focused(maker, heats, [], dice)));

/** In its counts each letter is an arc. The first reading comes before any step. */
function meterWith(...counts) {
  const guest = {
    runs: 0,
    with: () => guest,
    run: async (scripts) =>
      scripts.map(({ operations }) => {
        guest.runs++;
        const left = ['z', ...counts];
        const results = operations.map(({ name }) =>
          name === 'read_counts' && left.length > 0 ? `0:${left.shift()}` : '0',
        );
        return counts.includes('dies') ? { results: [], crashes: [{}] } : { results, crashes: [] };
      }),
  };
  return [new HeatMeter(guest, (own) => [...own].map((arc) => [arc, 1])), guest];
}

test('a step is hot for the arcs that no earlier one took, and a trace is measured once', async () => {
  const steps = traceOf(kiteMaker(), 'kite add', 'kite del', 'kite del');
  const [meter, guest] = meterWith('', 'ab', 'ab:');
  expect(meter.heatsOf(steps)).toBeUndefined();
  await meter.measure([steps]);
  await meter.measure([steps]);
  expect(meter.heatsOf(steps)).toEqual([0, 1, 0.55].map((heat, at) => [heat, steps[at]]));
  expect(guest.runs).toBe(1);
});

test.each(['', 'dies'])(
  'a trace whose counts are "%s" has no heats, and is handed on if it crashed',
  async (counts) => {
    const steps = traceOf(kiteMaker(), 'kite add');
    const [meter] = meterWith(counts);
    expect(await meter.measure([steps])).toEqual(counts === 'dies' ? [steps] : []);
    expect(meter.heatsOf(steps)).toBeUndefined();
  },
);

test('one child tries many variants of the hot step, after its set-up', () => {
  const maker = kiteMaker();
  const [add, del] = traceOf(maker, 'kite add', 'kite del');
  const children = childrenOf(maker, [
    [0, add],
    [1, del],
  ]);
  const named = (name) => children.flat().filter((step) => step.name === name);
  expect(named('kite del').length).toBeGreaterThan(5 * named('kite add').length);
  expect(new Set(named('kite del').map(stepText)).size).toBeGreaterThan(3 * children.length);
  for (const steps of children)
    for (const id of steps.flatMap(({ uses }) => Object.values(uses)))
      expect(steps.map((step) => step.id)).toContain(id);
});

test('of the variants in a parent, only a hot one is handed down', () => {
  const maker = kiteMaker();
  const [add, dull, telling] = traceOf(maker, 'kite add', 'kite del', 'kite del');
  for (const step of [dull, telling]) maker.stock.experience.noteVariant(step);
  const steps = childrenOf(maker, [
    [0, add],
    [0.01, dull],
    [1, telling],
  ]).flat();
  expect([steps.includes(dull), steps.includes(telling)]).toEqual([false, true]);
});

/** The one call of a family, drawn once and then again and again with this field as the target. */
function redrawn(args, field, isWanted = () => true) {
  const family = {
    name: 'kites',
    calls: () => [systemCall('fly', 'write', { '': pointer(args) })],
  };
  const stock = { ...kiteMaker().stock, catalogue: new Catalogue([family], FILES) };
  return withDice(1, (dice) => {
    const drawn = (order) => new Draft(stock, dice).add(stock.catalogue.calls.get('fly'), order);
    const old = Array.from({ length: 20 }, () => drawn()).find((step) => isWanted(stepText(step)));
    const target = [...allIn(old.args)].find(({ name }) => name === field);
    return [old, ...Array.from({ length: 40 }, () => drawn({ old, target }))].map(stepText);
  });
}

test('a new layer goes around the old one, which keeps its values', () => {
  const inner = { udp: [17, struct({ port: u16() })] };
  const [old, ...others] = redrawn(
    extension({}, { ...inner, options: [60, extension({}, inner)] }),
    'proto',
    (text) => !text.includes('options'),
  );
  expect(new Set(others)).toEqual(new Set([old.replace('proto udp', 'proto options proto udp')]));
});

test('a value that is given can be varied, and then says that it is wrong', () => {
  const copy = { kind: 'given', value: { hex: '01'.repeat(12), text: 'copy' } };
  const [old, ...others] = redrawn(struct({ window: copy }), 'window');
  expect(old).toBe('fly window copy');
  expect(others).toContain('fly window copy with 0 at byte 8 (wrong)');
});

test('flags that are varied keep their other bits, and get those that the description lacks', () => {
  const fields = { '*': false, height: flags([1, 4, { text: 'LACKING', number: NaN }]) };
  const family = {
    name: 'kites',
    calls: ({ netlink, request }) => [netlink('kite add', request('kite', 'new'), { fields })],
  };
  const stock = { ...kiteMaker().stock, catalogue: new Catalogue([family], FILES) };
  const heightOf = ({ args }) => [...allIn(args)].find(({ name }) => name === 'height');
  const heights = withDice(1, (dice) => {
    const drawn = (order) =>
      new Draft(stock, dice).add(stock.catalogue.calls.get('kite add'), order);
    const old = Array.from({ length: 20 }, () => drawn()).find(
      (step) => heightOf(step).text === '4',
    );
    return Array.from({ length: 80 }, () => heightOf(drawn({ old, target: heightOf(old) })));
  });
  expect(heights.map(({ hex, text }) => `${hex} ${text}`)).toEqual(
    expect.arrayContaining(['0000 0', '0005 1|4', '0006 4|0x2', '0014 4|0x10']),
  );
});
