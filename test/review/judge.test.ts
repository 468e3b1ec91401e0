import { describe, expect, test } from 'vitest';
import { crashesIn } from '../../kernel/guest/crashes.ts';
import { mergeResults } from '../../review/merge/merge-results.ts';
import { sharesOf } from '../../review/on-kernels/hearing.ts';
import { exitCodeFor } from '../../review/result.ts';
import { withBaseline } from '../../review/saved/baseline.ts';
import { KINDS, entrant, review } from '../support/fake-workloads.ts';

const crashIn = (heading, caller) => crashesIn([heading, ` [<60010000>] ${caller}+0x1/0x2`])[0];
const warningIn = (caller) =>
  crashIn('WARNING: net/kite.c:9 at fly+0x1/0x2, CPU#0: init/1', caller);
const [WARNING, NAMESAKE] = [warningIn('climb'), warningIn('dive')];
const PANIC = crashIn('Kernel panic - not syncing: BUG!', 'land');
const [NO_MEMORY] = crashesIn(['Kernel panic - not syncing: System is deadlocked on memory']);

const crashing =
  (when, ...crashes) =>
  (number, conditions) =>
    when(number, conditions) ? { crashes } : {};
const inCase = (wanted, ...crashes) => crashing((number) => number === wanted, ...crashes);
const statesOf = ({ suspects }, kind) =>
  suspects.filter((each) => each.kind === kind).map(({ state }) => state);
const brokenIn = ({ findings }) =>
  findings.filter(({ change }) => change === 'broken').map(({ crash }) => crash);

describe.each(Object.keys(KINDS))('in %s', (kind) => {
  const judge = (kernels, plan, options) => review([entrant(kind, kernels, plan)], options);

  test('a crash that will not repeat is old if the unpatched kernel has it in another case', async () => {
    const once = (wanted) =>
      crashing((number, { seed, among }) => number === wanted && seed === 1 && among > 1, PANIC);
    const [alone, onBoth] = [
      await judge({ after: once(2) }),
      await judge({ before: once(1), after: once(2) }),
    ];
    expect([alone.verdict, onBoth.verdict]).toEqual(['incomplete', 'unchanged']);
  });

  test('a lack of memory that will not repeat is not excused by another case of the unpatched kernel', async () => {
    const once = (wanted) =>
      crashing(
        (number, { seed, among }) => number === wanted && seed === 1 && among > 1,
        NO_MEMORY,
      );
    expect((await judge({ before: once(1), after: once(2) })).verdict).toBe('incomplete');
  });

  test('kernels that are alike need no second run', async () => {
    const own = entrant(kind, { before: inCase(1, WARNING), after: inCase(1, WARNING) });
    const result = await review([own]);
    expect([result.verdict, statesOf(result, 'crash'), own.log]).toEqual([
      'unchanged',
      ['old'],
      [[1, 2, 3]],
    ]);
  });

  test.each([
    ['another case', (number) => ({ crashes: { 1: [WARNING], 2: [PANIC] }[number] })],
    ['the same case', inCase(1, WARNING, PANIC)],
  ])('a new panic is found beside an old warning in %s', async (_, after) => {
    expect(brokenIn(await judge({ before: inCase(1, WARNING), after }))).toEqual([PANIC]);
  });

  test('a panic that shows only in a batch forbids a pass, though a difference is found too', async () => {
    const after = (number, { among }) =>
      number === 3 && among > 2 ? { crashes: [PANIC] } : { value: Number(number === 1) };
    const result = await judge({ after });
    expect([result.verdict, result.differences.length, exitCodeFor(result)]).toEqual([
      'incomplete',
      1,
      3,
    ]);
    expect(result.incomplete).toEqual([
      `fake: "${PANIC.title}" came only with the patch, but it repeats only among other cases`,
    ]);
  });

  test('a crash that comes late is traced to the case that caused it', async () => {
    const after = crashing(
      (number, { among, earlier }) => (among === 1 ? number === 1 : earlier.length === 2),
      PANIC,
    );
    const { findings } = await judge({ after });
    expect(findings).toMatchObject([{ change: 'broken', trace: KINDS[kind].caseOf(1).events }]);
  });

  test('a panic that comes twice and then never is unresolved', async () => {
    const result = await judge({
      after: crashing((number, { seed }) => number === 2 && seed <= 2, PANIC),
    });
    expect([result.verdict, statesOf(result, 'crash')]).toEqual(['incomplete', ['unresolved']]);
  });

  test('a panic that misses one run in four is a regression', async () => {
    const after = crashing((number, { seed }) => number === 2 && seed % 4 !== 3, PANIC);
    expect(brokenIn(await judge({ after }))).toEqual([PANIC]);
  });

  test('running out of memory is a regression, unless the old kernel does so too', async () => {
    const hungry = inCase(2, NO_MEMORY);
    expect(brokenIn(await judge({ after: hungry }))).toEqual([NO_MEMORY]);
    expect((await judge({ before: hungry, after: hungry })).verdict).toBe('unchanged');
  });

  test('a difference does not end the search for a crash', async () => {
    const after = (number) => (number === 9 ? { crashes: [PANIC] } : { value: 1 });
    const result = await judge({ after }, { batches: [[1], [2], [9]] });
    expect([result.verdict, result.differences.length]).toEqual(['regression', 1]);
  });

  test('a panic that shows only while a difference is repeated is followed up', async () => {
    const after = (number, { seed }) =>
      number !== 1 ? {} : seed % 2 === 0 ? { crashes: [PANIC] } : { value: 1 };
    const result = await judge({ after });
    // A selftest is too slow to be repeated often enough for a proof.
    expect(statesOf(result, 'crash')).toEqual([kind === 'selftests' ? 'unresolved' : 'confirmed']);
  });

  test('warnings that follow a new one are its consequences, but a panic is not', async () => {
    const after = (number) => ({
      crashes: number === 3 ? [WARNING, NAMESAKE, PANIC] : [WARNING, NAMESAKE],
    });
    expect(brokenIn(await judge({ after }))).toEqual([WARNING, PANIC]);
  });

  test('a new fault does not hide behind an old one of the same title', async () => {
    expect(NAMESAKE.title).toBe(WARNING.title);
    const kernels = { before: inCase(1, WARNING), after: inCase(1, WARNING, NAMESAKE) };
    const result = await judge(kernels, {}, { oldWarnings: [WARNING.signature] });
    expect(brokenIn(result)).toEqual([NAMESAKE]);
  });

  test('a fault that takes the place of another is neither a regression, a fix nor a pass', async () => {
    const result = await judge({ before: inCase(1, WARNING), after: inCase(1, NAMESAKE) });
    expect([result.verdict, result.findings[0].old]).toEqual([
      'changed',
      expect.stringContaining('another fault'),
    ]);
  });

  test('a crash that the old kernel has with another seed is old', async () => {
    const before = crashing((number, { seed }) => number === 2 && seed === 4, PANIC);
    const result = await judge({ before, after: inCase(2, PANIC) });
    expect(statesOf(result, 'crash')).toEqual(['old']);
    expect(result.verdict).toBe('unchanged');
  });

  test('a crash that has gone is a fix, but not one that the old kernel had only once', async () => {
    expect((await judge({ before: inCase(2, PANIC) })).verdict).toBe('fix');
    const once = await judge({
      before: crashing((number, { seed }) => number === 2 && seed === 1, PANIC),
    });
    expect([once.verdict, statesOf(once, 'crash')]).toEqual(['unchanged', ['noise']]);
  });

  test('a field that the patch makes wrong only at times is no pass', async () => {
    const after = (number, { seed, place }) => ({
      value: Number(number === 1 && (seed + place) % 4 === 1),
    });
    // A selftest is too slow to be repeated often enough for a proof.
    expect((await judge({ after })).verdict).toBe(kind === 'selftests' ? 'incomplete' : 'changed');
  });

  test('a field that the old kernel varies too is noise', async () => {
    const coin =
      (offset) =>
      (_, { seed }) => ({ value: (seed + offset) % 2 });
    const result = await judge({ before: coin(0), after: coin(1) });
    expect([result.verdict, new Set(statesOf(result, 'difference'))]).toEqual([
      'unchanged',
      new Set(['noise']),
    ]);
  });

  test('a difference that cannot be repeated is no pass, but does not unsettle a proved one', async () => {
    const once = (number, { seed, among }) => number === 1 && seed === 1 && among === 3;
    const after = (also) => (number, conditions) => ({
      value: Number(once(number, conditions) || number === also),
    });
    expect((await judge({ after: after() })).verdict).toBe('incomplete');
    expect((await judge({ after: after(7) }, { batches: [[1, 2, 3], [7]] })).verdict).toBe(
      'changed',
    );
  });

  test('the budget covers confirming, and leaves a suspect unresolved', async () => {
    const result = await judge(
      { after: inCase(2, PANIC) },
      { seconds: 4, batches: [[1, 2, 3], [4]] },
    );
    expect([result.verdict, ...result.incomplete]).toEqual([
      'incomplete',
      expect.stringMatching(/BUG!.*the budget ran out/),
      'fake: the budget ran out before all its cases had run',
    ]);
  });

  describe('two shards merge to the verdict of one run', () => {
    const unrepeatable = (number, { seed, among }) => ({
      value: Number(seed === 1 && among === 3),
    });
    test.each([
      [
        'a warning that the other knows for old',
        { after: inCase(1, WARNING) },
        {},
        [WARNING.signature],
        'changed',
      ],
      [
        'an old warning, and a panic after it',
        { after: inCase(1, WARNING) },
        { after: inCase(5, PANIC) },
        [WARNING.signature],
        'regression',
      ],
      [
        'a doubt that the other settles',
        { after: unrepeatable },
        { after: () => ({ value: 1 }) },
        [],
        'changed',
      ],
      ['a doubt that stays', { after: unrepeatable }, {}, [], 'incomplete'],
    ])('with %s', async (_, first, second, oldWarnings, verdict) => {
      const entrants = () => [
        entrant(kind, first, { name: 'one' }),
        entrant(kind, second, { name: 'two', batches: [[4], [4], [4], [5]] }),
      ];
      const whole = await review(entrants(), { oldWarnings });
      const shards = [
        await review([entrants()[0]], { runsEveryCase: true }),
        await review([entrants()[1]], { runsEveryCase: true, oldWarnings }),
      ];
      const merged = mergeResults(JSON.parse(JSON.stringify(shards)), ['one', 'two']);
      expect([whole.verdict, merged.verdict]).toEqual([verdict, verdict]);
      expect(merged.incomplete).toEqual(whole.incomplete);
    });
  });
});

describe('in a field that the old kernel varies in another case', () => {
  const before = (number, { seed }) => ({ value: number === 1 ? seed : 0 });
  const verdictIf = async (isWrong) => {
    const after = (number, conditions) => ({
      value: number === 1 ? -1 : Number(number === 2 && isWrong(conditions)),
    });
    return (await review([entrant('exploration', { before, after })])).verdict;
  };

  test('a difference that never comes again is noise', async () => {
    expect(await verdictIf(({ seed }) => seed === 1)).toBe('unchanged');
  });

  test('a difference that comes now and then is still found', async () => {
    expect(await verdictIf(({ seed, place }) => (seed + place) % 4 === 2)).toBe('changed');
  });
});

describe('a review', () => {
  const many = Array.from({ length: 50 }, (_, at) => [10 + at]);
  const pair = (second = {}) => [
    entrant('exploration', { after: inCase(1, PANIC) }, { name: 'one' }),
    entrant('packetdrill', second, { name: 'two', batches: many }),
  ];

  test('ends at a confirmed regression, and names what it left out', async () => {
    const entrants = pair();
    const { verdict, incomplete } = await review(entrants);
    expect([verdict, incomplete]).toEqual([
      'regression',
      ['with a regression found, some cases were left out of two'],
    ]);
    expect(entrants[1].log.length).toBeLessThan(many.length);
  });

  test('does not say that it left out cases of a workload that had no more', async () => {
    expect((await review([pair()[0]])).incomplete).toEqual([]);
  });

  test('goes on if a baseline may excuse the regression', async () => {
    const result = await review(pair({ after: inCase(59, WARNING) }), { runsEveryCase: true });
    expect([brokenIn(result), result.incomplete]).toEqual([[PANIC, WARNING], []]);
  });

  test('takes a crash that a baseline accepts in one workload as accepted in all', async () => {
    const result = await review(pair({ after: inCase(59, PANIC) }), { runsEveryCase: true });
    const [{ model, property }] = result.findings;
    const marked = withBaseline(result, { accepted: [{ model, property, reason: 'known' }] });
    expect(marked.findings.map(({ accepted }) => accepted)).toEqual(['known', 'known']);
  });

  test('gives one finding for a crash that every workload meets', async () => {
    const result = await review(pair({ after: () => ({ crashes: [PANIC] }) }));
    expect([brokenIn(result), statesOf(result, 'crash')]).toEqual([
      [PANIC],
      ['confirmed', 'confirmed'],
    ]);
  });

  test('says what it knows at an interrupt', async () => {
    const interrupt = new AbortController();
    const after = (number, { seed }) => {
      if (number === 5 && seed > 1) interrupt.abort();
      interrupt.signal.throwIfAborted();
      return number === 5 ? { crashes: [PANIC] } : { value: 1 };
    };
    const result = await review([entrant('exploration', { after }, { batches: [[1], [5]] })], {
      interrupt: interrupt.signal,
    });
    expect([result.verdict, result.differences.length, ...result.incomplete]).toEqual([
      'incomplete',
      1,
      expect.stringMatching(/BUG!.*interrupted/),
      'the review was interrupted',
    ]);
  });

  test("does not drop a guest's error", async () => {
    const after = () => {
      throw new Error('The guest failed.');
    };
    await expect(review([entrant('exploration', { after })])).rejects.toThrow('The guest failed.');
  });

  test('deals out one budget in proportion', () => {
    const workloads = [100, 300].map((seconds) => ({ budget: () => seconds }));
    expect([sharesOf(workloads, {}), sharesOf(workloads, { budget: 40 })]).toEqual([
      [100, 300],
      [10, 30],
    ]);
  });
});
