import { execFileSync } from 'node:child_process';
import { describe, expect, test } from 'vitest';
import { changedNames } from '../../kernel/headers/definitions.ts';
import {
  pinLines,
  trueDiagnostics,
  trueLine,
  withTrueLines,
} from '../../kernel/headers/line-pins.ts';
import { usersOf } from '../../kernel/headers/users.ts';
import { hasTool } from '../../kernel/host/tools.ts';

const inline = (name, body = '') =>
  `static inline int ${name}(void)\n{\n\treturn __LINE__${body};\n}\n`;
const OLD = `#ifndef GUARD\n#define GUARD\n${inline('first')}#ifdef OFF\n${inline('second')}#endif\nstruct s { int a; };\n${inline('third')}#endif\n`;
const GROWN = OLD.replace('#ifdef OFF\n', `/* new */\n${inline('added')}$&${inline('hidden')}`);

describe('pinned lines', () => {
  const { text, runs } = pinLines(OLD, GROWN);
  const pins = { 'include/a.h': runs };

  test.runIf(hasTool('gcc'))(
    'the compiler gives old code its old numbers, and each maps to the true one',
    () => {
      const numbers = (input) =>
        execFileSync('gcc', ['-E', '-P', '-'], { input, encoding: 'utf8' })
          .match(/\d+/g)
          .map(Number);
      const [first, added, third] = numbers(text);
      expect([first, third]).toEqual(numbers(OLD));
      expect([first, added, third].map((line) => trueLine(pins, 'include/a.h', line))).toEqual(
        numbers(GROWN),
      );
    },
  );

  test('only what is new has another meaning, where without them all below it would', () => {
    expect(changedNames(OLD, text)).toEqual(['added', 'hidden']);
    expect(changedNames(OLD, GROWN)).toBeUndefined();
  });

  test('messages get the true numbers, and lose the line that gcc would misquote', () => {
    expect(withTrueLines(pins, 'at ../include/a.h:15, not arch/include/a.h:15')).toBe(
      'at ../include/a.h:24, not arch/include/a.h:15',
    );
    const other = 'net/b.c:1:1: note: here\n    1 | x';
    expect(
      trueDiagnostics(pins, `include/a.h:30010:2: error: no\n30010 | \n      | ^\n${other}`),
    ).toBe(`include/a.h:10:2: error: no\n${other}`);
  });

  test.each([
    ['nothing moves', OLD.replace('__LINE__', '1')],
    ['a struct changes', GROWN.replace('int a;', 'long a;')],
    ['a definition begins where a comment ends', GROWN.replace('struct s', '/*\n*/ struct s')],
  ])('there are none if %s', (_, now) => expect(pinLines(OLD, now)).toBeUndefined());
});

test.each([
  ['a literal', OLD.replace('__LINE__', '"a"'), OLD.replace('__LINE__', '"b"'), ['first', 'first']],
  ['a condition', OLD, OLD.replace('OFF', 'ON'), ['second', 'second']],
  ['a prototype', 'int f(int);\n', 'int f(long);\n', ['f', 'f']],
  ['a comment', '/* a */\nint f(int);\n', '/* b */\nint f(int);\n', []],
  ['an #include', '\n', '#include <a.h>\n', undefined],
  ['a macro inside a function', '\n', inline('f', '\n#define A 1\n'), undefined],
  ['an #undef', '\n', '#undef A\n', undefined],
  ['a function that every includer gets', '\n', 'int f(void) { return 1; }\n', undefined],
])('a change to %s', (_, old, now, names) => expect(changedNames(old, now)).toEqual(names));

test.each([
  ['by name', 'sock_hold(sk);', true],
  ['through an inline function and a macro', 'OUTER(sk);', true],
  ['pasted onto a prefix', 'SOCK(hold);', true],
  ['pasted from two arguments', 'JOIN(sock_, hold)(sk);', true],
  ['in a comment', '/* sock_hold */', false],
  ['in a longer name', 'sock_hold_all(sk);', false],
])('a use %s', (_, body, isUser) => {
  const inputs = new Map([
    ['a.h', '#define OUTER(x) inner(x)\n#define SOCK(x) sock_##x(0)\n#define JOIN(a, b) a##b\n'],
    ['b.h', 'static inline void inner(int x) { sock_hold(x); }\n'],
    ['c.c', `void f(void) { ${body} }\n`],
  ]);
  expect([...usersOf(['sock_hold'], inputs)]).toEqual(isUser ? ['c.c'] : []);
});

test.each(['struct s { int a[SIZE]; };\n', '#if SIZE > 1\n#endif\n'])(
  'including %j is a use',
  (text) => {
    expect([...usersOf(['SIZE'], new Map([['a.h', text]]))]).toEqual(['a.h']);
  },
);
