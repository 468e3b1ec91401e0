import { expect, test } from 'vitest';
import { FAMILIES, familiesFor, optionsFor, withHelpers } from '../../workloads/calls/families.ts';
import { Catalogue } from '../../workloads/calls/catalogue.ts';
import { Aim } from '../../workloads/calls/generate/aim.ts';
import { Draft } from '../../workloads/calls/generate/draft.ts';
import { withDice } from '../../workloads/calls/generate/traces.ts';
import { stepText } from '../../workloads/calls/values/print.ts';
import { allIn } from '../../workloads/calls/values/value.ts';
import { kiteMaker } from './kite-tree.ts';

const fresh = (maker, count, seed = 1) =>
  withDice(seed, (dice) => Array.from({ length: count }, () => maker.fresh(dice)));
const named = (traces, name) => traces.flat().filter((step) => step.name === name);
const shareOf = (steps, pattern) =>
  steps.filter((step) => pattern.test(stepText(step))).length / steps.length;

test('one seed gives the same traces, and another gives others', () => {
  const [first, again, other] = [1, 1, 2].map((seed) => fresh(kiteMaker(), 5, seed));
  expect(again).toEqual(first);
  expect(other).not.toEqual(first);
});

test('what a call uses is made before it, mostly under the same id, and dumped at the end', () => {
  const traces = fresh(kiteMaker(), 50);
  for (const steps of traces) {
    for (const [at, { uses }] of steps.entries())
      for (const id of Object.values(uses))
        expect(steps.slice(0, at).map((step) => step.id)).toContain(id);
    if (steps.length > 0) expect(steps.at(-1)).toMatchObject({ name: 'kite show', isLook: true });
  }
  const deleted = named(traces, 'kite del');
  expect(
    deleted.filter((step) => stepText(step).startsWith(`kite del id ${step.uses.kite}`)).length /
      deleted.length,
  ).toBeGreaterThan(0.8);
});

test('a call that needs what the tree lacks is never made', () => {
  const maker = kiteMaker();
  expect(named(fresh(maker, 50), 'kite steer')).toEqual([]);
  expect(maker.stock.catalogue.lacking).toEqual(['kites: KITE_NOT_YET']);
});

test('a call that is drawn again keeps every value but its target', () => {
  const maker = kiteMaker();
  const call = maker.stock.catalogue.calls.get('kite add');
  const steps = named(fresh(maker, 20), 'kite add').filter((step) => /height/.test(stepText(step)));
  const redrawn = (old, target) =>
    withDice(3, (dice) => new Draft(maker.stock, dice).add(call, { old, target, keepsId: true }));
  const changed = steps.map((old) => {
    expect(stepText(redrawn(old))).toBe(stepText(old));
    const text = stepText(
      redrawn(
        old,
        [...allIn(old.args)].find(({ name }) => name === 'height'),
      ),
    );
    expect(text.replace(/height \d+/, '')).toBe(stepText(old).replace(/height \d+/, ''));
    return text !== stepText(old);
  });
  expect(changed).toContain(true);
});

test('varied traces differ from their parent, and still make what they use', () => {
  const maker = kiteMaker();
  const [parent] = fresh(maker, 1);
  const children = withDice(1, (dice) =>
    Array.from({ length: 100 }, () => maker.varied(parent, [], dice)),
  );
  expect(new Set(children.map((steps) => steps.map(stepText).join())).size).toBeGreaterThan(80);
  for (const steps of children)
    for (const id of steps.flatMap(({ uses }) => Object.values(uses)))
      expect(steps.map((step) => step.id)).toContain(id);
});

test("the kernel's answers teach which fields a call needs, and which it refuses", () => {
  const maker = kiteMaker();
  for (let round = 1; round <= 4; round++)
    for (const step of named(fresh(maker, 30, round), 'kite add'))
      maker.stock.experience.learn(
        step,
        /height/.test(stepText(step)) && !/tail/.test(stepText(step)),
      );
  const steps = named(fresh(maker, 30, 9), 'kite add');
  expect(shareOf(steps, /height/)).toBeGreaterThan(0.85);
  expect(shareOf(steps, /tail/)).toBeLessThan(0.15);
});

test('the names in the changed code, and the name of its file, are favoured', () => {
  const aim = new Aim(
    [{ path: '', code: 'if (tb[KITEA_TAIL])', weight: 12 }],
    ['net/kite/kite_box.c'],
  );
  const [usual, aimed] = [kiteMaker(), kiteMaker(aim)].map((maker) =>
    named(fresh(maker, 40), 'kite add'),
  );
  expect(shareOf(aimed, /tail/)).toBeGreaterThan(shareOf(usual, /tail/) + 0.25);
  expect(shareOf(aimed, /shape flat/)).toBeLessThan(shareOf(aimed, /shape box/) / 5);
});

test('a patch runs the families of its files, with those that they build on, and their modules', () => {
  const families = familiesFor(['net/ipv4/ip_forward.c']);
  expect(withHelpers(families).map(({ name }) => name)).toEqual(
    expect.arrayContaining(['base', 'traffic']),
  );
  expect(optionsFor(families, ['VETH', 'TIPC'])).toEqual(['VETH']);
  expect([familiesFor(['fs/open.c']), optionsFor([], ['VETH'])]).toEqual([[], []]);
});

test('every family loads on a tree that has nothing, and builds only on families that exist', () => {
  const { calls } = new Catalogue(FAMILIES, { read: () => undefined, filesIn: () => [] });
  const names = FAMILIES.map(({ name }) => name);
  expect(
    FAMILIES.flatMap((family) => family.with ?? []).filter((name) => !names.includes(name)),
  ).toEqual([]);
  expect(calls.size).toBeGreaterThan(FAMILIES.length);
});
