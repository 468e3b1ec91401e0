import { expect, test } from 'vitest';
import { fingerprint, touchedFunctions } from '../../mail/fingerprint.ts';
import { DIFF, filesOf, quote, text } from './fixtures.ts';

const of = async (diff: string): Promise<string> => fingerprint(await filesOf(diff));

test.each([
  ['quoting', quote(DIFF)],
  ['spacing', DIFF.replace(' = next(', '=next (')],
  ['context and line numbers', DIFF.replace('wake', 'poke').replace('-7,7 +7', '-9,7 +9')],
])('a fingerprint is blind to %s', async (_, diff) => {
  expect(await of(diff)).toBe(await of(DIFF));
});

test('a fingerprint is blind to the order of files', async () => {
  const other = DIFF.replaceAll('queue.c', 'ring.c');
  expect(await of(DIFF + other)).toBe(await of(other + DIFF));
});

test.each([
  ['a stray &', DIFF.replace('next(slot', 'next(&slot')],
  ['a split operator', DIFF.replace('count++', 'count+ +')],
  ['another path', DIFF.replaceAll('queue.c', 'ring.c')],
])('a fingerprint sees %s', async (_, diff) => {
  expect(await of(diff)).not.toBe(await of(DIFF));
});

test('a changed body touches the function of its section', async () => {
  expect(touchedFunctions(await filesOf(DIFF))).toEqual([{ path: 'queue.c', name: 'queue_push' }]);
});

test('a new function is touched, and its neighbours and prototypes are not', async () => {
  const diff = text(
    ...['--- a/x.c', '+++ b/x.c', '@@ -5,5 +5,12 @@ int above(void)', ' \treturn 0;', ' }', ' '],
    ...['+int declared(int a,', '+\tint b);', '+static int *fresh(void)', '+{', '+\treturn 0;'],
    ...['+}', '+', ' int below(void)', ' {'],
  );
  for (const input of [diff, quote(diff)]) {
    expect(touchedFunctions(await filesOf(input))).toEqual([{ path: 'x.c', name: 'fresh' }]);
  }
});
