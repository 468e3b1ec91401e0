import { expect, test } from 'vitest';
import { functionsOf } from '../../kernel/c-source.ts';
import { coverageOf, modelsReaching } from '../../review/changed-lines.ts';

// Each line that has code says whether it ran.
const SOURCE = `#include <a.h>
#define HOT 1
#define COLD 2
static const int table[] = { 1 };
int prototype(int a);
struct shape { int side; };

static int hot(int (*call)(int),
	       const char *text) // ran
{
if (text[0] == '}') { // ran
return HOT + table[0]; // missed
}
#ifdef CONFIG_OFF
	call(1);
#endif
	if (IS_ENABLED(CONFIG_OFF))
		call(2);
	else
		inlined();
	/* } */
	return 0; // ran
}
EXPORT_SYMBOL(hot);

int __printf(1, 2) cold(const char *format, ...) // missed
{
	return COLD; // missed
}

#ifdef CONFIG_OFF
void absent(void) { cold(""); }
#endif
`;
const LINES = SOURCE.split('\n');
const counts = new Map([
  [
    'model',
    new Map([
      [
        'net/a.c',
        new Map(
          LINES.flatMap((text, at) =>
            /\/\/ \w+$/.test(text) ? [[at + 1, text.endsWith('ran')]] : [],
          ),
        ),
      ],
    ]),
  ],
]);
const change = (needle, fields) => ({
  side: 'added',
  path: 'net/a.c',
  source: SOURCE,
  counterpart: SOURCE,
  built: true,
  lines: [LINES.findIndex((text) => text.includes(needle)) + 1],
  ...fields,
});

test('functions are found by their braces, whatever the indentation', () => {
  expect(functionsOf(SOURCE).map(({ name, first, last }) => [name, first, last])).toEqual([
    ['hot', 8, 23],
    ['cold', 26, 29],
    ['absent', 32, 32],
  ]);
});

test.each([
  ['return 0', 'ran', undefined],
  ['return HOT', 'not-run', undefined],
  ['/* } */', 'no-code', undefined],
  ['else', 'no-code', undefined],
  ['#include', 'no-code', undefined],
  ['prototype', 'no-code', undefined],
  ['EXPORT_SYMBOL', 'no-code', undefined],
  ['#define HOT', 'no-code', undefined],
  ['table[] =', 'no-code', undefined],
  ['#define COLD', 'no-code', /COLD is outside any function/],
  ['struct shape', 'no-code', /outside any function/],
  ['return COLD', 'not-run', /cold\(\) never ran/],
  ['call(1)', 'not-compiled', /part of hot\(\)/],
  ['call(2)', 'not-compiled', /part of hot\(\)/],
  ['void absent', 'not-compiled', /absent\(\) is not compiled in/],
])('a change to %s', (needle, status, gap) => {
  const { lines, gaps } = coverageOf([change(needle)], { removed: counts, added: counts });
  expect(lines[0].status).toBe(status);
  expect(gaps).toEqual(gap ? [expect.stringMatching(gap)] : []);
});

test('a model is sampled only if every change lies in a function whose reach is known', () => {
  expect(modelsReaching([change('return 0')], counts)).toEqual(new Set(['model']));
  expect(modelsReaching([change('return COLD')], counts)).toEqual(new Set());
  for (const unknown of [
    change('#define COLD'),
    change('void absent'),
    change('return 0', { path: 'net/a.h' }),
    change('return 0', { counterpart: '' }),
  ]) {
    expect(modelsReaching([unknown], counts)).toBeUndefined();
  }
});
