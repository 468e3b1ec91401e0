import { describe, expect, test } from 'vitest';
import { readShellLog } from '../../kernel/guest/shell-run.ts';
import { ownTestNote } from '../../workloads/selftests/notes.ts';
import { resultIn, resultsOf, whyUseless } from '../../workloads/selftests/results.ts';
import { caseOf, coveredIn, sourceOn, trialOf } from '../../workloads/selftests/source.ts';
import { judged } from '../support/judge.ts';

const TEST = { name: 'net/kite.sh' };
/** Each line is a piece of its own, a second after the last, with the line as its counts. */
const run = (lines, end = 0, crashes = [], gap = 1e6) =>
  resultsOf({
    pieces: lines.map((line, at) => ({
      text: `${line}\n`,
      counts: line,
      microseconds: at * gap,
      busySeconds: at + 1,
    })),
    end,
    crashes,
  });
async function judge(runs, rerun) {
  const trial = trialOf(caseOf(TEST, 10), runs);
  const source = sourceOn(async (_, side, seed) => rerun(side, seed));
  const { findings, differences, suspects } = await judged(source, [{ trials: [trial] }]);
  const [[finding], [difference]] = [findings, differences];
  const states = suspects.map(({ state }) => state);
  return { finding, difference, states, covered: coveredIn(trial, !!(finding ?? difference)) };
}
const steady = (before, after) => judge({ before, after }, (side) => ({ before, after })[side]);
const counted = (covered, side) => covered.flatMap((each) => each[side].counts ?? []);
const [GOOD, BAD] = [run(['ok 1 up', 'ok 2 down']), run(['ok 1 up', 'not ok 2 down'], 1)];

test.each([
  ['ok 3 - flies high # time=12ms', 'flies high', 'pass'],
  ['not ok 4 lands', 'lands', 'fail'],
  ['ok 5 loops # SKIP no wind', 'loops', 'skip'],
  ['not ok 6 dives # TODO', 'dives', 'skip'],
  ['    TEST: ping over the bridge       [ OK ]', 'ping over the bridge', 'pass'],
  ['ns1-Ab3xYz to sky (duration   52ms) [FAIL] late', 'ns1 to sky', 'fail'],
  ['PASS: the rule matches', 'the rule matches', 'pass'],
  ['SKIP: no tool', 'no tool', 'skip'],
])('%s is a result', (line, name, status) => {
  expect(resultIn(line)).toEqual({ name, status });
});

test("the harness's comments are no results", () => {
  expect(['#   OK  kite.up', '# [FAIL] x', 'okay then'].map(resultIn)).toEqual([
    undefined,
    undefined,
    undefined,
  ]);
});

test.each([
  [run(['SKIP: no tool']), 'skips: SKIP: no tool'],
  [run(['no luck'], 4), 'skips: no luck'],
  [run(['no luck'], 1), 'fails: no luck'],
  [run([], 'waits for ever'), 'hangs'],
  [run(['ok 1 up'], 'cut short'), undefined],
  [run([]), undefined],
])('a run in which nothing passes says why (%#)', (results, why) => {
  expect(whyUseless(results)).toBe(why);
});

describe('two runs', () => {
  test('a test that passes before and fails after is broken, and the reverse is fixed', async () => {
    expect((await steady(GOOD, BAD)).finding).toMatchObject({
      model: 'selftests',
      property: 'net/kite.sh',
      change: 'broken',
      complaint: '"down" fails',
    });
    expect((await steady(BAD, GOOD)).finding.change).toBe('fixed');
  });

  test('the lines of a broken test ran, and are told so', async () => {
    expect(counted((await steady(GOOD, BAD)).covered, 'after')).toEqual([
      'ok 1 up',
      'not ok 2 down',
    ]);
  });

  test('a failure is found though the program exits 0, or words it otherwise', async () => {
    const after = run(['PASS: up', 'FAIL: it fell']);
    const { finding, covered } = await steady(run(['PASS: up', 'PASS: down']), after);
    expect([finding.change, counted(covered, 'after').at(-1)]).toEqual(['broken', 'FAIL: it fell']);
  });

  test('a test that fails on both is no finding, and its work is not covered', async () => {
    const { finding, covered } = await steady(BAD, BAD);
    expect([finding, counted(covered, 'after')]).toEqual([undefined, ['ok 1 up']]);
  });

  test('results that were saved up share their work', () => {
    const burst = run(['ok 1 up', 'not ok 2 down'], 1, [], 10);
    expect(coveredIn(trialOf(caseOf(TEST, 10), { before: burst, after: burst }))).toEqual([]);
  });

  test('a new skip is a difference, and no pass', async () => {
    const trial = await steady(GOOD, run(['ok 1 up', 'ok 2 down # SKIP']));
    expect([trial.finding, trial.difference.model]).toEqual([undefined, 'selftests']);
  });

  test('a test that the old kernel fails too, with another seed, is not blamed', async () => {
    const trial = await judge({ before: GOOD, after: BAD }, (_, seed) => (seed === 3 ? BAD : GOOD));
    expect([trial.finding, trial.states]).toEqual([undefined, ['noise']]);
  });

  test('a test that comes and goes hides no other that is broken for good', async () => {
    const outcome = (up, down) =>
      run([`${up} 1 up`, `${down} 2 down`], up === 'ok' && down === 'ok' ? 0 : 1);
    const rerun = (side, seed) =>
      outcome(seed % 2 ? 'ok' : 'not ok', side === 'before' ? 'ok' : 'not ok');
    const trial = await judge({ before: GOOD, after: outcome('not ok', 'not ok') }, rerun);
    expect(trial.finding.complaint).toMatch(/^"down" fails/);
  });

  test('passing tests that vanish are broken, though the program exits 0', async () => {
    for (const after of [run(['ok 1 up']), run([])])
      expect((await steady(GOOD, after)).finding).toMatchObject({
        change: 'broken',
        complaint: expect.stringMatching(/is no longer run/),
      });
  });

  test.each([
    ['give way to a skip', GOOD, run(['ok 1 up', 'SKIP: no wind'])],
    ['come only with the patch', run(['ok 1 up']), GOOD],
  ])('tests that %s are a difference', async (_, before, after) => {
    expect(await steady(before, after)).toMatchObject({ finding: undefined, difference: {} });
  });

  test('a test whose name varies has not vanished', async () => {
    expect((await steady(run(['ok 1 port 4711']), run(['ok 1 port 815']))).states).toEqual([]);
  });

  test('an expected failure that becomes a real one is broken', async () => {
    const trial = await steady(run(['ok 1 up', 'ok 2 down # XFAIL']), BAD);
    expect(trial.finding.complaint).toBe('"down" fails');
  });

  test('one that only the new kernel fails, and only at times, leaves a doubt', async () => {
    const trial = await judge({ before: GOOD, after: BAD }, (side, seed) =>
      side === 'after' && seed === 3 ? BAD : GOOD,
    );
    expect([trial.finding, trial.states]).toEqual([undefined, ['unresolved']]);
  });

  test('a hang and a new warning are broken, but being cut short on both is not', async () => {
    const warning = { kind: 'warning', title: 'WARNING: kite', report: [] };
    expect((await steady(GOOD, run(['ok 1 up'], 'waits for ever'))).finding.complaint).toBe(
      '"down" never ends',
    );
    expect((await steady(GOOD, run(['ok 1 up', 'ok 2 down'], 0, [warning]))).finding.crash).toBe(
      warning,
    );
    const trial = await steady(
      run(['ok 1 up', 'ok 2 down'], 'cut short'),
      run(['ok 1 up'], 'cut short'),
    );
    expect(trial.states).toEqual([]);
  });

  test("the series' test shows the fix only if it runs the change", async () => {
    const note = async (before, lines) =>
      ownTestNote(TEST, { before, after: GOOD }, await steady(before, GOOD), lines);
    expect(await note(BAD, 2)).toMatch(/shows the fix/);
    expect(await note(BAD, 0)).toMatch(/but was not seen to run a changed line/);
    expect(await note(GOOD, 2)).toMatch(/does not show a fix: it passes on both/);
  });
});

test("a guest's log gives its output in pieces, and a missing end is a death", () => {
  const log = '@@output 6f6b|\n@@counts 12|\n@@at 5 1500|\n';
  expect(readShellLog({ console: `${log}@@end 4 0|\n`, end: 'powered-off' })).toMatchObject({
    pieces: [{ text: 'ok', counts: '12', busySeconds: 1.5 }],
    end: 4,
  });
  expect(readShellLog({ console: log, end: 'stalled' })).toMatchObject({
    end: 'the kernel died',
    crashes: [{ kind: 'hang' }],
  });
});
