import { describe, expect, test } from 'vitest';
import { emit } from 'xstate';
import { compareGraphs } from '../../checker/exhaustive/compare-graphs.ts';
import { verdictOf } from '../../checker/comparison.ts';
import { conform } from '../../checker/trials/conform.ts';
import { observe } from '../../checker/define/property.ts';
import { VariantSubject } from '../../checker/plan/simulator.ts';
import { planSuite } from '../../checker/trials/suite.ts';
import { currentVariant, defineVariant } from '../../checker/define/variant.ts';
import { counter, search } from '../support/counter.ts';
import { compareSubjects as compareOn } from '../support/judge.ts';

const tally = observe(counter, {
  initial: 0,
  update: (seen, { event }) => (event.type === 'reset' ? 0 : seen + (event.by ?? 0)),
});
const properties = [
  tally.always(
    'shows-the-sum',
    '',
    ({ seen, observations }) => observations.some(({ count }) => count !== seen) && 'wrong',
  ),
  tally.sometimes('shows-something', '', ({ observations }) => observations.length > 0),
];
const wrongAt = (...counts) =>
  defineVariant(counter, {
    name: `wrong-at-${counts}`,
    actions: {
      show: emit(({ context: { count } }) => ({
        type: 'shown',
        count: counts.includes(count) ? -1 : count,
      })),
    },
  });
const remarking = defineVariant(counter, {
  name: 'remarking',
  actions: { show: emit(({ context: { count } }) => ({ type: 'shown', count, remark: true })) },
});
const silent = defineVariant(counter, { name: 'silent', actions: { show: () => {} } });
const right = currentVariant(counter);
const suite = planSuite(right, properties, { walks: { seed: 1, walks: 10, length: 20 } });
const summary = (comparison) => [
  verdictOf(comparison),
  ...comparison.findings.map(({ change, trace }) => `${change} in ${trace.length}`),
];

const compareSubjects = (before, after) =>
  compareOn({ model: counter, properties, suite, before, after });

describe.each([
  [
    'searched',
    async (before, after) => compareGraphs(search(before, properties), search(after, properties)),
  ],
  [
    'tried',
    (before, after) => compareSubjects(new VariantSubject(before), new VariantSubject(after)),
  ],
])('two subjects, %s', (_, compare) => {
  test.each([
    ['nothing', right, wrongAt(), ['unchanged']],
    ['a fix', wrongAt(1), right, ['fix', 'fixed in 2']],
    ['a break', right, wrongAt(0), ['regression', 'broken in 1']],
    ['a bug that moves', wrongAt(1), wrongAt(0), ['regression', 'broken in 1', 'fixed in 2']],
    ['an old bug', wrongAt(1), wrongAt(1), ['unchanged', 'still-violated in 2']],
    [
      'a new bug behind an old one',
      wrongAt(0),
      wrongAt(0, 1),
      ['regression', 'broken in 2', 'still-violated in 1'],
    ],
    ['a harmless change', right, remarking, ['changed']],
    ['a pass by doing nothing', right, silent, ['regression', 'broken in 1']],
  ])('%s', async (_, before, after, expected) => {
    expect(summary(await compare(before, after)).slice(0, expected.length)).toEqual(expected);
  });
});

test('an unfinished search is no pass, but its counterexample stands', () => {
  const limited = (variant) => search(variant, properties, { maxDepth: 1 });
  expect(verdictOf(compareGraphs(limited(wrongAt(0)), limited(right)))).toBe('incomplete');
  expect(verdictOf(compareGraphs(limited(right), limited(wrongAt(5))))).toBe('incomplete');
  const walks = { seed: 1, walks: 200, length: 30 };
  expect(verdictOf(compareGraphs(limited(right), limited(wrongAt(5)), {}, walks))).toBe(
    'regression',
  );
});

/** Right, except in the calls that `misbehaves` picks. */
function moody(misbehaves) {
  let calls = 0;
  return {
    run: (traces) =>
      new VariantSubject(misbehaves(++calls, traces) ? wrongAt(1) : right).run(traces),
  };
}

test('what happens once, and never again, is neither a finding nor a pass', async () => {
  const comparison = await compareSubjects(
    new VariantSubject(right),
    moody((call) => call === 1),
  );
  expect(summary(comparison)).toEqual(['incomplete']);
});

test('what happens in every batch, but never alone, is neither a finding nor a pass', async () => {
  const comparison = await compareSubjects(
    new VariantSubject(right),
    moody((_, traces) => traces.length > 1),
  );
  expect(summary(comparison)).toEqual(['incomplete']);
});

describe('a new panic', () => {
  const dying = (dies) => ({
    run: async (traces) =>
      (await new VariantSubject(right).run(traces)).map((run, at) =>
        dies(traces[at].events.map(({ type }) => type))
          ? { steps: [], crashes: [{ kind: 'panic', title: 'a panic' }] }
          : run,
      ),
  });
  const after = dying((types) => types.includes('reset') && types.includes('read'));
  const brokenIn = ({ findings }) =>
    findings.find(({ change, crash }) => crash && change === 'broken').trace;

  test('is shrunk to the steps that it needs', async () => {
    expect(brokenIn(await compareSubjects(new VariantSubject(right), after))).toHaveLength(2);
  });

  test('is not shrunk to a trace that kills the old subject too', async () => {
    const before = dying((types) => types.length === 2);
    expect(brokenIn(await compareSubjects(before, after)).length).toBeGreaterThan(2);
  });
});

test('conformance covers every transition, and shrinks a mismatch', async () => {
  const good = await conform(counter, suite, new VariantSubject(right));
  expect(good).toMatchObject({ transitions: 17, transitionsCovered: 17, mismatches: [] });
  const bad = await conform(counter, suite, new VariantSubject(wrongAt(2)));
  expect(bad.transitionsCovered).toBeLessThan(17);
  expect(bad.mismatches[0].steps.at(-1)).toEqual({
    event: 'read',
    before: ['shown count=2'],
    after: ['shown count=-1'],
  });
});
