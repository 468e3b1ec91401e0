import fc from 'fast-check';
import { expect, test } from 'vitest';
import { functionsOf } from '../../kernel/tree/c-source.ts';
import { coverageFrom, exerciseOf } from '../../review/coverage/coverage.ts';
import { countLines } from '../../review/coverage/count-lines.ts';
import { mergeDocuments } from '../../review/merge/merge.ts';
import { withVerdict } from '../../review/verdict.ts';

// A line with a counter says whether it ran, and then which ways each of its conditions went.
const SOURCE = `#include <a.h>
#define HOT 1
static const int table[] = { 1 };
int prototype(int a);
struct shape { int side; };

static int hot(int (*call)(int), // ran
	       const char *text)
{
	int folded = 0;

	if (text[0] == '}') { // ran 01
		unreached = 1;
		return HOT + table[0]; // missed
	}
	if (both() && // ran 11 11
	    second())
		merged();
	if (first() || // ran 11 10
	    oneway())
		goto out;
	if (constant) // ran
		call(0); // ran
	list_for_each(each, all) // ran 11
		looped(); // missed
	after_loop = 1;
	call(3); // ran
	switch (text[1]) { // ran 11
	case 1: // ran
	case 2:
		break;
	default: // ran
		call(4); // ran
	}
#ifdef CONFIG_OFF
	call(1);
#endif
	if (IS_ENABLED(CONFIG_OFF))
		call(2);
	/* } */
out:
	return 0; // ran
}
EXPORT_SYMBOL(hot);

#ifdef CONFIG_OFF
void absent(void) { hot(0, ""); }
#endif
`;
const LINES = SOURCE.split('\n');
const COUNTERS = LINES.flatMap((text, at) => {
  const [word, ...ways] = text.split('// ')[1]?.split(' ') ?? [];
  return word
    ? [
        {
          line: at + 1,
          ran: word === 'ran',
          ways: ways.map((each) => [...each].map((bit) => bit === '1')),
        },
      ]
    : [];
});
const lineCounts = (counters) =>
  new Map([
    [
      'net/a.c',
      new Map(
        counters.map(({ line, ran, ways }) => [line, { ran, conditions: new Map(ways.entries()) }]),
      ),
    ],
  ]);
const file = (lines, fields) => ({
  side: 'after',
  path: 'net/a.c',
  source: SOURCE,
  counterpart: SOURCE,
  built: true,
  lines,
  ...fields,
});
const coverageAt = (needle, fields, sameCode) => {
  const counts = { all: lineCounts(COUNTERS), byWorkload: new Map() };
  return coverageFrom(
    countLines(file([LINES.findIndex((text) => text.includes(needle)) + 1], fields), counts),
    sameCode,
  );
};

test('functions are found by their braces', () => {
  expect(functionsOf(SOURCE).map(({ name, first, last }) => [name, first, last])).toEqual([
    ['hot', 7, 43],
    ['absent', 47, 47],
  ]);
});

test.each([
  ['return 0', 'ran', undefined],
  ['const char', 'ran', undefined],
  ['int folded', 'ran', undefined],
  ['after_loop', 'ran', undefined],
  ['second()', 'ran', undefined],
  ['merged()', 'ran', undefined],
  ['return HOT', 'not-run', /hot\(\) never ran line \+14$/],
  ['unreached', 'not-run', /never ran/],
  ['goto out', 'not-run', /never ran/],
  ['text[0]', 'ran', /a condition went only one way at line \+12: if \(text/],
  ['oneway()', 'ran', /only one way/],
  ['(constant)', 'ran', /condition at line \+22 has no counter/],
  ['case 1', 'ran', /shares its counter/],
  ['/* } */', 'no-code', undefined],
  ['#include', 'no-code', undefined],
  ['prototype', 'no-code', undefined],
  ['EXPORT_SYMBOL', 'no-code', undefined],
  ['#define HOT', 'no-code', /HOT is outside any function/],
  ['table[] =', 'no-code', /outside any function/],
  ['struct shape', 'no-code', /outside any function/],
  ['call(1)', 'not-compiled', /part of hot\(\)/],
  ['call(2)', 'not-compiled', /part of hot\(\)/],
  ['void absent', 'not-compiled', /absent\(\) is not compiled/],
])('a change to %s', (needle, status, gap) => {
  const coverage = coverageAt(needle);
  expect(coverage.lines[0].status).toBe(status);
  expect(coverage.gaps).toEqual(gap ? [expect.stringMatching(gap)] : []);
  expect(exerciseOf(coverage).exercised).toBe(Number(status === 'ran' && !gap));
});

test('a new constant is answered for by the changed lines that use it', () => {
  expect(coverageAt('#define HOT', { counterpart: '' }).gaps).toEqual([]);
});

test('the same machine code excuses a line that did not run, and not one that was left out', () => {
  expect(coverageAt('return HOT', {}, true).gaps).toEqual([]);
  expect(coverageAt('call(1)', {}, true).gaps).toHaveLength(1);
});

test('any split into shards merges to the verdict and the coverage of one run', () => {
  const order = ['a', 'b', 'c', 'd'];
  const often = fc.constantFrom(true, true, false);
  const workload = fc.record({
    counters: fc.tuple(
      ...COUNTERS.map(({ line, ways }) =>
        fc.record({
          line: fc.constant(line),
          ran: often,
          ways: fc.tuple(...ways.map(() => fc.tuple(often, often))),
        }),
      ),
    ),
    warnsOfOld: fc.boolean(),
    shows: fc.constantFrom(...Array(8).fill('nothing'), 'warning', 'fix', 'difference'),
    shard: fc.nat(),
  });
  const resultOf = (workloads, lines) => {
    const union = COUNTERS.map(({ line, ways }, at) => ({
      line,
      ran: workloads.some(({ counters }) => counters[at].ran),
      ways: ways.map((own, condition) =>
        own.map((_, way) => workloads.some(({ counters }) => counters[at].ways[condition][way])),
      ),
    }));
    const byWorkload = new Map(
      workloads.map(({ model, counters }) => [model, lineCounts(counters)]),
    );
    const showing = (what) =>
      workloads
        .filter(({ shows }) => shows === what)
        .map(({ model }) => ({ model, parameters: {}, trace: [], steps: [] }));
    const words = { property: 'p', statement: 's', complaint: 'c' };
    return withVerdict({
      title: 'a patch',
      evidence: workloads.length > 0 ? 'kernel' : 'none',
      findings: [
        ...showing('warning').map((each) => ({
          ...each,
          ...words,
          change: 'broken',
          crash: { kind: 'warning', title: 'W', report: [] },
        })),
        ...showing('fix').map((each) => ({ ...each, ...words, change: 'fixed' })),
      ],
      differences: showing('difference'),
      oldWarnings: workloads.some(({ warnsOfOld }) => warnsOfOld) ? ['W'] : [],
      coverage: coverageFrom(countLines(file(lines), { all: lineCounts(union), byWorkload })),
      ...{
        measures: [],
        bounds: [],
        incomplete: [],
        notes: [],
        skipped: [],
        seconds: { build: 0, run: 0, shrink: 0 },
      },
    });
  };
  const verdicts = new Set();
  const changedLines = fc.uniqueArray(fc.integer({ min: 1, max: LINES.length }), {
    minLength: 1,
    maxLength: 3,
  });
  const property = fc.property(
    fc.tuple(...order.map(() => workload)),
    changedLines,
    fc.integer({ min: 2, max: 5 }),
    (drawn, lines, total) => {
      const workloads = drawn.map((each, at) => ({ ...each, model: order[at] }));
      const files = Array.from({ length: total }, (_, at) => {
        const part = resultOf(
          workloads.filter(({ shard }) => shard % total === at),
          lines,
        );
        return {
          name: `${at}.json`,
          text: JSON.stringify({ ...part, shard: { index: at + 1, total, work: 'w', order } }),
        };
      });
      const whole = resultOf(workloads, lines);
      verdicts.add(whole.verdict);
      expect(mergeDocuments(files).report).toEqual(whole);
    },
  );
  fc.assert(property, { seed: 1, numRuns: 300 });
  expect([...verdicts].sort()).toEqual([
    'changed',
    'fix',
    'not-covered',
    'regression',
    'unchanged',
  ]);
});
