import { expect, test } from 'vitest';
import { functionsOf } from '../../kernel/tree/c-source.ts';

const spans = (source) => functionsOf(source).map(({ name, first, last }) => [name, first, last]);

test.each([
  'int take(struct a *a)\n\t__releases(&((a)->lock.inner))',
  'int take(struct a *a) __cond_acquires(true, &a->lock) __no_analysis',
  'int take(void (*done)(int)) __not_invented_yet(f(g(h(x))))',
  'static void __acquires(queue)\ntake(int a)',
  'static __printf(1, 2) void take(const char *format, ...)',
  'BPF_CALL_1(take, int, a)',
])('the name of %j', (head) => {
  expect(functionsOf(`${head}\n{\n}\n`)).toMatchObject([{ name: 'take' }]);
});

test('system calls, and names with underscores', () => {
  const heads = ['SYSCALL_DEFINE0(a)', 'COMPAT_SYSCALL_DEFINE0(a)', 'int __cold __a(void)'];
  const names = functionsOf(heads.map((head) => `${head}\n{\n}\n`).join('')).map(
    ({ name }) => name,
  );
  expect(names).toEqual(['sys_a', 'compat_sys_a', '__a']);
});

test('a macro without a semicolon is no part of the next function', () => {
  expect(spans('LIST(a)\nITEM(b, c->d = 1)\n\nint f(void)\n{\n}\n')).toEqual([['f', 4, 6]]);
});

test('a comment does not end a macro', () => {
  expect(spans('#define A \\\n/* one \\\n two */ \\\n({ \\\n})\nint f(void)\n{\n}\n')).toEqual([
    ['f', 6, 8],
  ]);
});

test('braces under #if', () => {
  expect(spans('int f(void)\n#if A\n{\n}\n#else\n{\n}\n#endif\n')).toEqual([
    ['f', 1, 4],
    ['f', 6, 7],
  ]);
  const loop = 'int f(void)\n{\n#if A\nfor (;;) {\n#else\ng();\n#endif\n#if A\n}\n#endif\n}\n';
  expect(spans(loop)).toEqual([['f', 1, 11]]);
});
