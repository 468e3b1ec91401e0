import { expect, test } from 'vitest';
import { changedCode, differInStrings, mayBeLeftOut } from '../../kernel/compile-only/left-out.ts';
import { configuredAmong, sourcesFor } from '../../kernel/compile-only/neighbours.ts';
import { newWarnings } from '../../kernel/compile-only/warnings.ts';
import { openTreeForReading } from '../../kernel/tree/tree.ts';
import { withCompiled } from '../../review/on-kernels/compile-only.ts';
import { noVerdict } from '../../review/result.ts';
import { text } from '../mail/fixtures.ts';
import { fakeTree } from './fake-tree.ts';

test('only code counts as changed, also where a comment ends elsewhere', () => {
  expect(changedCode('a; /* one */\nb;\n', '/*\n */\n\ta; // two\nb;\n')).toEqual([[], []]);
  expect(changedCode('/*\na;\n*/\nb;\n', 'a;\nb;\n')).toEqual([[], [1]]);
  expect(changedCode('f("/* a */");\n', 'f("/* b */");\n')).toEqual([[1], [1]]);
});

test('a string that is only split is the same string', () => {
  expect(differInStrings('f("ab");', 'f("a"\n"b");')).toBe(false);
  expect(differInStrings('f("ab");', 'f("ac");')).toBe(true);
});

const SOURCE = text(
  '#define SPARE 1',
  '#define ONLY_THERE 2',
  'int plain(int a) { return a; }',
  '#ifdef CONFIG_ON',
  'int on(void) { return 1; }',
  '#else',
  'int off(void) { return ONLY_THERE; }',
  '#endif',
  'int either(void) { return IS_ENABLED(CONFIG_OFF) && 3; }',
);

test.each([
  [1, false],
  [2, true],
  [3, false],
  [4, true],
  [5, false],
  [7, true],
  [9, true],
])('line %i may be left out: %s', (line, expected) => {
  expect(mayBeLeftOut(SOURCE, [line], new Set([3, 5, 9]))).toBe(expected);
});

test('a warning that has moved is not new', () => {
  const output = (line: number): string =>
    text(`a.c:${line}:2: warning: unused 'a'`, `Warning: a.c:${line} parameter 'b' not described`);
  const fresh = "a.c:3:2: warning: unused 'c'\n    3 |  int c;";
  expect(newWarnings(output(1), `${output(9)}${fresh}\n${fresh}\n`)).toEqual([fresh]);
});

test('a header is compiled through the sources that include it, if they are configured', () => {
  const folder = 'drivers/kite';
  const tree = openTreeForReading(
    fakeTree({
      'drivers/Makefile': 'obj-y += kite/\n',
      [`${folder}/Makefile`]: 'obj-$(CONFIG_A) += a.o\nobj-$(CONFIG_B) += b.o c.o\n',
      [`${folder}/a.c`]: '#include "outer.h"\n',
      [`${folder}/b.c`]: '#include "inner.h"\n',
      [`${folder}/c.c`]: '#include "dinner.h"\n',
      [`${folder}/outer.h`]: '#include "inner.h"\n',
      [`${folder}/inner.h`]: '',
    }),
  );
  const sources = sourcesFor(tree, `${folder}/inner.h`);
  expect(sources.toSorted()).toEqual([`${folder}/a.c`, `${folder}/b.c`]);
  expect(configuredAmong(sources, tree, new Set(['B']))).toEqual([`${folder}/b.c`]);
});

test.each([
  [{ code: 'same' }, 'unchanged'],
  [{ code: 'differs', gap: 'it differs' }, 'not-covered'],
] as const)('a mixed patch is unchanged only if its driver is (%#)', (file, verdict) => {
  const empty = noVerdict('unchanged', 'title', '');
  const onGuests = { ...empty, coverage: { lines: [], gaps: [] }, warnings: ['one'] };
  const drivers = { ...empty, compiled: [{ path: 'drivers/a.c', ...file }], warnings: ['two'] };
  expect(withCompiled(onGuests, drivers)).toMatchObject({ verdict, warnings: ['one', 'two'] });
});
