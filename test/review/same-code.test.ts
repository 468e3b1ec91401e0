// Two equal images, and a patch that may or may not have gone into them.
import { expect, test } from 'vitest';
import { CounterMap } from '../../kernel/coverage/counter-map.ts';
import { ChangedCode } from '../../review/coverage/changed-code.ts';
import { coverageFrom, joinCoverage } from '../../review/coverage/coverage.ts';

const kernel = {
  objects: ['net/a', 'mm/a'],
  headers: ['include/net/used.h'],
  options: new Set(['ON']),
  present: new Set(['ON']),
  counted: {},
  read: () => undefined,
  filesIn: () => [],
};

/** A change is a path, its text, and the line that was added. */
function coverageOf(...changes) {
  const files = changes.map(([path, source, line = 1]) => ({
    side: 'after',
    path,
    source,
    lines: [line],
    counterpart: '',
  }));
  const code = new ChangedCode(
    { before: kernel, after: kernel },
    files,
    new CounterMap(kernel, []),
  );
  return coverageFrom(code.linesUnder(new Map()), true);
}

const COMMENT = ['net/a.c', '/* new */'];
const FUNCTION = ['mm/a.c', 'int f(void)\n{\n\treturn 1;\n}', 3];
const under = (test) => ['net/a.c', `${test}\nint f(void);\n#endif`, 2];

test.each([
  ['a comment', COMMENT],
  ['a function', FUNCTION],
  ['a header that is included', ['include/net/used.h', 'int f(void);']],
  ['an #if that is on', under('#ifdef CONFIG_ON')],
  ['an include guard', under('#ifndef _A_H')],
])('the same machine code answers for %s', (_, change) => {
  expect(coverageOf(change, ['Documentation/a.rst', 'text'])).toMatchObject({
    sameCode: true,
    gaps: [],
  });
});

test.each([
  ['a driver that is not compiled', ['drivers/net/ethernet/a.c', 'int a;']],
  ['a header that nothing includes', ['include/net/idle.h', 'int f(void);']],
  ["another architecture's assembly", ['arch/arm/a.S', 'nop']],
  ['Rust', ['net/a.rs', 'fn f() {}']],
  ['an #if that is off', under('#if IS_ENABLED(CONFIG_OFF)')],
  ['#if 0', under('#if 0')],
  [
    'code under IS_ENABLED()',
    ['mm/a.c', 'void f(void)\n{\n\tif (IS_ENABLED(CONFIG_OFF))\n\t\tg();\n}', 4],
  ],
])('it does not answer for %s, alone or beside compiled code', (_, change) => {
  for (const coverage of [coverageOf(change), coverageOf(COMMENT, FUNCTION, change)]) {
    expect(coverage.sameCode).toBeUndefined();
    expect(coverage.gaps.at(-1)).toMatch(new RegExp(`^${change[0]}: .*(not compiled|leaves out)`));
    expect(joinCoverage([coverage, coverage], [])).toEqual(coverage);
  }
});

test('nor for a patch to a selftest alone', () => {
  expect(coverageOf(['tools/testing/selftests/net/a.c', 'int a;']).sameCode).toBeUndefined();
});
