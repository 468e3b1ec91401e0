// Pauses and failed allocations, judged on kernels that the tests describe.
import { expect, test, vi } from 'vitest';
import { MORE } from '../../checker/judge/source.ts';
import { parseLog } from '../../kernel/guest/console-log.ts';
import { crashesIn } from '../../kernel/guest/crashes.ts';
import { answer } from '../../report/answer.ts';
import { commitParagraph } from '../../report/commit.ts';
import { Catalogue } from '../../workloads/calls/catalogue.ts';
import { sourceOn } from '../../workloads/calls/run/source.ts';
import { MOST_POINTS } from '../../workloads/calls/run/sweep.ts';
import { Rounds } from '../../workloads/rounds.ts';
import { review } from '../support/fake-workloads.ts';

vi.mock('../../kernel/guest/stack.ts', async (original) => ({
  ...(await original()),
  placesOf: async (_, frames) => new Map(frames.map((frame) => [frame, [`${frame} (kite.c:9)`]])),
}));

const [FREED] = crashesIn([
  'BUG: KASAN: slab-use-after-free in fly+0x1/0x2',
  ' [<60010000>] fly+0x1/0x2',
]);
const [EEXIST, ENOMEM] = [-17, -12];

/**
 * Of several calls, only the first succeeds. The kernel's call has `points` points. `at(point)` says
 * what goes otherwise if it is paused there, or that allocation fails.
 */
function guestOf({ points = 5, at = () => ({}) }) {
  const run = ({ operations }) => {
    const armed = operations.find(({ name }) => name === 'arm_next_call')?.args[1];
    const {
      answers,
      crashes = [],
      dies,
      overlap = ';0',
    } = Number(armed?.slice(1)) > 0 ? at(Number(armed.slice(1)), operations) : {};
    const left = [...(answers ?? [0, EEXIST])];
    let started;
    const results = operations.map(({ name }) => {
      if (name === 'start_system_call') started = left.shift();
      return String(
        {
          system_call: () => left.shift(),
          finish_system_call: () => started,
          read_points: () => `${points}:${overlap}`,
        }[name]?.() ?? 0,
      );
    });
    return { results: dies ? [] : results, crashes, counts: '' };
  };
  const guest = {
    kernel: {},
    settings: {},
    with: () => guest,
    run: async (scripts) => scripts.map(run),
  };
  return guest;
}

async function judged(kind, before, after, comparesMemory) {
  const step = {
    type: 'call',
    name: 'bind',
    number: 49,
    args: { name: '' },
    id: 1,
    version: 4,
    uses: {},
  };
  const trace = {
    parameters: {},
    events: [{ ...step, sweep: { kind, functions: ['fly'], comparesMemory } }, step],
  };
  const source = sourceOn(
    { before: guestOf(before), after: guestOf(after) },
    new Catalogue([], {}),
  );
  const supply = () => ({
    source,
    async *batches() {
      yield MORE;
      yield { trials: await source.run([trace], 1) };
    },
    account: () => ({ measures: [], bounds: [], incomplete: [], compared: [] }),
    coveredBy: () => [],
  });
  return review([{ workload: { name: 'calls' }, seconds: 1e6, prepared: { supply } }]);
}

const onlyAt = (wanted, what, points) => ({
  points,
  at: (point) => (point === wanted ? what : {}),
});
const BOTH_SUCCEED = { answers: [0, 0] };

test('a crash at one point of the patched kernel is a regression, and every format says that it needed a pause', async () => {
  const result = await judged('pause', {}, onlyAt(3, { crashes: [FREED] }));
  expect(result).toMatchObject({ verdict: 'regression', findings: [{ crash: FREED }] });
  expect(result.findings[0].steps[0]).toMatchObject({
    event: 'bind &',
    before: ['not paused: none of its 5 points shows this', '= 0'],
    after: ['paused: while step 2 runs', '= 0'],
  });
  for (const text of [answer(result), commitParagraph(result).replaceAll('\n', ' ')])
    expect(text).toContain('For that, "bind" was paused while "bind" ran.');
});

test('a panic under a pause names the line of the pause, though the kernel died before it could tell it', async () => {
  const panics = crashesIn(['Kernel panic - not syncing: BUG!']);
  const at = (point, operations) =>
    point === 3 && operations.some(({ name }) => name === 'system_call')
      ? { dies: true, crashes: panics }
      : { overlap: `,point${point};0` };
  const { findings } = await judged('pause', {}, { at });
  expect(findings[0].condition).toBe('"bind" was paused in point3 (kite.c:9) while "bind" ran');
});

test('so does a panic under a failed allocation', async () => {
  const panics = crashesIn(['Kernel panic - not syncing: BUG!']);
  const at = (point, operations) =>
    point === 3 && operations.some(({ args }) => args[1] === 'f3')
      ? { dies: true, crashes: panics }
      : { overlap: `,point${point};0` };
  const { findings } = await judged('failure', {}, { at });
  expect(findings[0].condition).toBe(
    'an allocation of "bind" was made to fail in point3 (kite.c:9)',
  );
});

test.each([
  [0, 0, false],
  [1, 1, true],
  [1, 3, false],
  [2, 3, true],
  [2, 30, false],
])(
  'if %i of %i sweeps are set aside, that the review is incomplete is %s',
  (setAside, begun, is) => {
    const bound = { model: 'calls', parameters: {}, method: 'calls' };
    const { incomplete } = new Rounds({}).account(bound, [], { begun, setAside });
    const text = `calls: ${setAside} of ${begun} traces with a pause or a failed allocation did not run at every point`;
    expect(incomplete).toEqual(is ? [text] : []);
  },
);

test('a search of a few traces may set none aside', () => {
  const rounds = Object.assign(new Rounds({}), { begun: 9, setAside: 1 });
  expect(rounds.account({ model: 'calls', parameters: {} }, []).incomplete).toEqual([
    'calls: 1 of 9 traces did not run to their end on both kernels',
  ]);
});

test('the same race at another point of the unpatched kernel is old', async () => {
  const result = await judged(
    'pause',
    onlyAt(7, { crashes: [FREED] }, 9),
    onlyAt(3, { crashes: [FREED] }),
  );
  expect([result.verdict, result.suspects.map(({ state }) => state)]).toEqual([
    'unchanged',
    ['old'],
  ]);
});

test('a race that only the unpatched kernel has is fixed', async () => {
  expect(await judged('pause', onlyAt(2, { crashes: [FREED] }), {})).toMatchObject({
    verdict: 'fix',
    triggered: true,
  });
});

test('an outcome that no serial order gives is a difference, unless both kernels give it somewhere', async () => {
  const result = await judged('pause', {}, onlyAt(3, BOTH_SUCCEED));
  expect(result.verdict).toBe('changed');
  expect(result.differences[0].steps[1]).toMatchObject({ before: ['= EEXIST'], after: ['= 0'] });
  expect((await judged('pause', onlyAt(1, BOTH_SUCCEED), onlyAt(3, BOTH_SUCCEED))).verdict).toBe(
    'unchanged',
  );
});

test('memory that changes under a paused call on one kernel only is a difference, if locking has changed', async () => {
  const [kite, line] = ['kite', 'line'].map((cache) => ({ overlap: `;2;${cache}|climb|dive` }));
  const result = await judged(
    'pause',
    onlyAt(1, line),
    { at: (point) => [line, kite][point - 2] ?? {} },
    true,
  );
  expect(result.verdict).toBe('changed');
  expect(result.differences[0].steps[0]).toMatchObject({
    before: ['not paused: none of its 5 points shows this', '= 0'],
    after: [
      'paused: while step 2 runs, a field of a kite object, which it had used in climb (kite.c:9), changes meanwhile, and it uses that field again in dive (kite.c:9)',
      '= 0',
    ],
  });
  expect((await judged('pause', onlyAt(1, kite), onlyAt(3, kite), true)).verdict).toBe('unchanged');
  expect((await judged('pause', {}, onlyAt(3, kite))).verdict).toBe('unchanged');
});

test('a crash that came only when the leak check ran a point again is not laid at that point', () => {
  const log = ['@@end |', '@@blame 0|', ...FREED.report, '@@end |'].join('\n');
  const [{ crashes, inRepeats }] = parseLog(log).finished;
  expect([crashes.length, inRepeats]).toEqual([1, crashes]);
});

test('the outcome of the other serial order is no difference', async () => {
  expect((await judged('pause', {}, onlyAt(1, { answers: [EEXIST, 0] }))).verdict).toBe(
    'unchanged',
  );
});

test('if the unpatched kernel has points that were not tried, nothing is confirmed', async () => {
  const many = { points: MOST_POINTS + 1 };
  expect((await judged('pause', many, onlyAt(3, BOTH_SUCCEED))).differences).toEqual([]);
  expect((await judged('pause', many, onlyAt(3, { crashes: [FREED] }))).verdict).toBe('incomplete');
});

test('a call that fails again after a failed allocation is a regression', async () => {
  const result = await judged(
    'failure',
    onlyAt(2, { answers: [ENOMEM, 0] }),
    onlyAt(2, { answers: [ENOMEM, EEXIST] }),
  );
  expect(result).toMatchObject({
    verdict: 'regression',
    findings: [
      {
        property: 'a-failed-call-can-be-repeated',
        condition: 'an allocation of "bind" was made to fail',
      },
    ],
  });
});
