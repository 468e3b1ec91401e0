import { expect, test } from 'vitest';
import { attribute, sizeOf, u8 } from '../../workloads/calls/describe/types.ts';
import { hexOf } from '../support/draw.ts';
import { kiteInterfaces } from './kite-tree.ts';

test.each([
  ['WIND_STORM', 33],
  ['WIND_MAX', 19],
  ['KITE_BITS', 8],
  ['KITE_FLY', 0x4018_4b02],
  ['KITE_SECRET', NaN],
])('the headers give %s the value %d', (name, number) => {
  expect(kiteInterfaces().constant(name).number).toBe(number);
});

test('a list of constants leaves out the one that marks its end', () => {
  const names = kiteInterfaces()
    .constants(/^WIND_/)
    .map(({ text }) => text);
  expect(names.sort()).toEqual(['WIND_BASE', 'WIND_CALM', 'WIND_GUST', 'WIND_STORM']);
});

test('a struct has the padding, unions, bit fields and byte order that gcc gives it', () => {
  const { layout } = kiteInterfaces();
  const fields = { '*': false, knots: 1, length: 2, large: 3, left: 4, name: 'ab', mark: 5 };
  expect(hexOf(layout('kite_line', fields))).toBe(
    '01000000' + '00000002' + '0300000000000000' + '04616200' + '05000000',
  );
  expect(sizeOf(layout('tight_t'))).toBe(5);
});

test('a policy table gives attributes with their types, and its nests', () => {
  const { policy } = kiteInterfaces();
  const kite = (fields) => policy('net/kite/kite.c', 'kite_policy', { '*': false, ...fields });
  expect(kite({}).members.map(({ name }) => name)).toEqual(['height', 'line', 'tail', 'colour']);
  expect(hexOf(kite({ height: 1 }))).toBe('0600010000010000');
  expect(hexOf(kite({ line: true }))).toMatch(/^1c000200.{48}$/);
  expect(hexOf(kite({ tail: true, 'tail.bows': true }))).toMatch(/^0c000380050005000[234]000000$/);
});

test('where requests are numbered apart from replies, a notification takes no number', () => {
  const { request } = kiteInterfaces();
  expect(['new', 'get', 'del'].map((name) => request('kite', name).type)).toEqual([1, 2, 9]);
});

test("a subset keeps its attributes' numbers and byte order", () => {
  expect(hexOf(kiteInterfaces().attributes('kite', 'brief', { height: 1 }))).toBe(
    '0600050000010000',
  );
});

test('a sub-message follows its selector, and is a nest only if it has attributes', () => {
  const { attributes } = kiteInterfaces();
  const framed = (shape) =>
    hexOf(attributes('kite', 'kite', { '*': false, shape, frame: true, 'frame.box.sides': 4 }));
  expect(framed('box')).toBe('08000700626f7800' + '0c000880' + '0500010004000000');
  expect(framed('flat')).toBe('09000700666c617400000000' + '04000800');
});

test('what the tree lacks is listed, and a family may add what a specification leaves out', () => {
  const tree = kiteInterfaces();
  const type = tree.attributes('kite', 'box', { '*': false, wings: 2, keel: attribute(7, u8(1)) });
  tree.layout('glider');
  tree.request('glider', 'new');
  expect(hexOf(type)).toBe('0500070001000000');
  expect([...tree.lacking]).toEqual(['wings of box of kite', 'glider', 'new of glider']);
});
