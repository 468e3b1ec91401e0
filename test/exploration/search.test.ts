import { expect, test } from 'vitest';
import { simplerMoves } from '../../workloads/exploration/generate/traces.ts';
import { Boundaries } from '../../workloads/exploration/search/boundaries.ts';
import { Queue } from '../../workloads/exploration/search/queue.ts';
import { sourceOn, trialOf } from '../../workloads/exploration/search/runner.ts';
import { WouldBlock } from '../../workloads/exploration/search/would-block.ts';
import { Nearby } from '../../workloads/exploration/tree/nearby.ts';
import { seen } from '../../workloads/exploration/watch/seen.ts';
import { judged } from '../support/judge.ts';

const wait = (ms) => ({ type: 'wait', ms });

/** Each step gives a random errno, but a wait of 7 ms gives the side's own. */
async function prove(all) {
  let runs = 0;
  const runOn = (side, { events }) => ({
    steps: events.map(({ ms }) => seen('=', { _result: ms === 7 ? side : runs++ })),
  });
  const run = async (traces) =>
    traces.map((each) =>
      trialOf(each, { before: runOn('before', each), after: runOn('after', each) }),
    );
  const trials = await run(all.map((events) => ({ parameters: {}, events })));
  return judged({ ...sourceOn(), run }, [{ trials }]);
}
const NOISE = Array.from({ length: 200 }, (_, at) => [wait(100 + at)]);

test('any number of traces that differ by chance are settled', async () => {
  expect((await prove(NOISE)).suspects).toMatchObject([{ state: 'noise', cases: 200 }]);
});

test('a field that is random in many traces still shows a difference in another', async () => {
  const { differences } = await prove([...NOISE, [wait(1), wait(7), wait(2)]]);
  expect(differences[0].trace).toEqual([wait(7)]);
});

test('a field that the old kernel varies is left out, and the rest of its line still counts', async () => {
  const runOf = (fields) => ({ steps: [seen('packet', fields)] });
  const run = async (traces, seed) =>
    traces.map((each) =>
      trialOf(each, { before: runOf({ id: seed, win: 10 }), after: runOf({ id: 0, win: 20 }) }),
    );
  const trials = await run([{ parameters: {}, events: [wait(1)] }], 1);
  const { differences } = await judged({ ...sourceOn(), run }, [{ trials }]);
  expect(differences[0].steps).toMatchObject([
    { before: ['packet: win 10'], after: ['packet: win 20'] },
  ]);
});

test('one line that a single kernel runs outweighs the many arcs of a long function', () => {
  const step = (arc, kind) => ({ arc, kind, count: 1, weight: 3, changed: false });
  const queue = new Queue();
  for (let at = 0; at < 50; at++)
    queue.offer([wait(at)], {
      arcs: Array.from({ length: 20 }, (_, arc) => step(20 * at + arc, 'around')),
    });
  queue.offer([wait(1), wait(99)], { arcs: [step(5000, 'parting')] });
  expect(queue.ranked()[0][1]).toEqual([wait(1), wait(99)]);
  expect(queue.ingredients(1).map(([, move]) => move)).toEqual([wait(99)]);
});

test('code that names a rare field of the change is near it, and a common field is no sign', () => {
  const files = {
    'net/a.c': 'int check(void)\n{\n\treturn sk->rare + sk->common;\n}\n',
    'net/b.c': `void set(void)\n{\n\tsk->rare = 1;\n}\n\nvoid busy(void)\n{\n${'\tsk->common++;\n'.repeat(30)}}\n`,
  };
  const kernel = {
    read: (path) => files[path],
    filesIn: () => [],
    counted: { 'net/a': {}, 'net/b': {} },
  };
  const nearby = new Nearby(kernel, [{ path: 'net/a.c', source: files['net/a.c'], lines: [3] }]);
  expect(nearby.related).toEqual([{ path: 'net/b.c', line: 3 }]);
});

test('the neighbours of a change are the files of its folder that its function calls into', () => {
  const files = {
    'net/kite/a.c':
      'int check(void)\n{\n\tx = 1;\n\treturn kite_fly() + wind_blow() + own_one();\n}\n',
    'net/kite/b.c': 'int kite_fly(void)\n{\n}\n',
    'net/kite/c.c': 'static int own_one(void)\n{\n\tkite_fly();\n}\n',
    'net/core/d.c': 'int wind_blow(void)\n{\n}\n',
  };
  const counted = Object.fromEntries(Object.keys(files).map((path) => [path.slice(0, -2), {}]));
  const change = { path: 'net/kite/a.c', source: files['net/kite/a.c'], lines: [3] };
  const nearby = new Nearby({ read: (path) => files[path], filesIn: () => [], counted }, [change]);
  expect(nearby.neighbours()).toEqual(['net/kite/b.c']);
});

test.each([7, 1401, 12_345])(
  'a condition that turns at %i is tried on both sides of it',
  (limit) => {
    const parent = [{ type: 'send', socket: 0, length: 100 }];
    const [boundaries, tried] = [new Boundaries(), []];
    for (let round = 0; round < 8; round++)
      for (const moves of boundaries.next([parent])) {
        tried.push(moves[0].length);
        boundaries.note(moves, {
          arcs: [{ kind: 'change', arc: Number(moves[0].length > limit) }],
        });
      }
    expect(tried).toEqual(expect.arrayContaining([limit, limit + 1]));
    expect(tried.length).toBeLessThan(50);
  },
);

test('a call that gave EAGAIN blocks once for each way through the change, in its shortest trace', () => {
  const recv = { type: 'recv', socket: 0, length: 9, flags: ['MSG_PEEK=2'] };
  const blocking = { ...recv, type: 'block', call: 'recv' };
  const send = { type: 'send', socket: 0, length: 1 };
  const wouldBlock = new WouldBlock();
  const note = (moves, arc, kind = 'change') =>
    wouldBlock.note(moves, { arcs: [{ kind, arc }] }, (at) => (moves[at] === recv ? -11 : 1));
  note([send, send, recv], 1);
  note([recv, send], 1);
  note([send, recv, send], 2);
  note([recv], 3, 'around');
  expect(wouldBlock.next(9)).toEqual([
    [blocking, send],
    [send, blocking, send],
  ]);
  note([recv], 1);
  expect(wouldBlock.next(9)).toEqual([]);
});

const inq = { level: 'SOL_TCP=6', name: 'TCP_INQ=36', value: [1] };
const mark = { level: 'SOL_SOCKET=1', name: 'SO_MARK=36', value: [1] };
const segment = {
  type: 'segment',
  ip: 4,
  flow: 0,
  length: 0,
  flags: '.',
  seq: 0,
  ack: 0,
  window: 1,
};

test.each([
  ['flags', { type: 'block', socket: 0, call: 'recv' }, ['MSG_WAITALL=256', 'MSG_TRUNC=32']],
  ['control', { type: 'send', socket: 0, length: 1 }, [inq, mark]],
  [
    'sack',
    segment,
    [
      [1, 2],
      [5, 2],
    ],
  ],
  ['flags', segment, 'SE'],
])('either member of %s can be shrunk away', (key, move, set) => {
  expect(simplerMoves({ ...move, [key]: set })).toEqual(
    expect.arrayContaining([
      { ...move, [key]: set.slice(0, 1) },
      { ...move, [key]: set.slice(1) },
    ]),
  );
});

test("a struct's pieces keep their places", () => {
  expect(simplerMoves({ type: 'setsockopt', socket: 0, ...inq, value: [1, 2] })).toEqual([]);
});
