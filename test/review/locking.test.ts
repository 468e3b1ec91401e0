import { expect, test } from 'vitest';
import { changesBetween } from '../../review/coverage/changed-files.ts';
import { coverageFrom, joinCoverage } from '../../review/coverage/coverage.ts';
import { lockingLines, withPause } from '../../review/coverage/locking.ts';

const fly = (...lines) =>
  `void fly(struct kite *k)\n{\n${lines.map((line) => `\t${line}\n`).join('')}}\n`;
const [LOCK, UNLOCK, CHECK, CLIMB] = [
  'mutex_lock(&k->lock);',
  'mutex_unlock(&k->lock);',
  'check(k);',
  'k->height++;',
];

/** As a review gives it, if every changed line ran. */
function coverageOf(before, after, { pausedAt = [], sameCode = false } = {}) {
  const changes = changesBetween('net/kite.c', fly(...before), fly(...after));
  const locking = lockingLines(changes, sameCode);
  const lines = changes.flatMap((change) =>
    change.lines.map((line) => {
      const side = change.side === 'before' ? 'removed' : 'added';
      const covered = {
        side,
        path: change.path,
        line,
        text: '',
        function: 'fly',
        status: 'ran',
        models: [],
      };
      return withPause(covered, locking.get(change).get(line), new Set(pausedAt));
    }),
  );
  return coverageFrom(lines, sameCode);
}

test.each([
  ['a lock is taken out', [LOCK, CLIMB, UNLOCK], [CLIMB]],
  ['a check moves before the lock', [LOCK, CHECK, CLIMB, UNLOCK], [CHECK, LOCK, CLIMB, UNLOCK]],
  [
    'a field is read before the lock, and tested under it',
    [LOCK, 'if (!k->string->length)', CLIMB, UNLOCK],
    ['bool is_loose = !k->string->length;', LOCK, 'if (is_loose)', CLIMB, UNLOCK],
  ],
  ['another lock is taken', [LOCK, CLIMB], ['mutex_lock(&sky_lock);', CLIMB]],
  [
    'an object is looked up without a reference',
    ['dst = sk_dst_get(sk);', 'dst_release(dst);'],
    ['dst = __sk_dst_get(sk);', 'dst_release(dst);'],
  ],
  ['a reference is not taken', ['sock_hold(k->sk);', CLIMB], [CLIMB]],
  [
    'an object is published before it is ready',
    [CLIMB, 'list_add_rcu(&k->node, &sky);'],
    ['list_add_rcu(&k->node, &sky);', CLIMB],
  ],
  ['a global is read twice', ['return READ_ONCE(wind);'], ['return wind;']],
  ['a field is read twice', ['use(READ_ONCE(k->height));'], ['use(k->height);']],
])('if %s, it takes a pause there to exercise the change', (_, before, after) => {
  expect(coverageOf(before, after).gaps).toEqual([
    expect.stringContaining('no task was paused there'),
  ]);
  expect(coverageOf(before, after, { pausedAt: ['after net/kite.c:3'] }).gaps).toEqual([]);
  expect(coverageOf(before, after, { pausedAt: ['after net/other.c:3'] }).gaps).toHaveLength(1);
});

test('READ_ONCE() of a local whose address another task may have needs a pause', () => {
  const shared = ['int n = 0;', 'k->flag = &n;'];
  expect(coverageOf([...shared, 'use(READ_ONCE(n));'], [...shared, 'use(n);']).gaps).toEqual([
    expect.stringContaining('no task was paused there'),
  ]);
});

test.each([
  ['a rewrite under a lock', [LOCK, CLIMB, UNLOCK], [LOCK, 'k->height += 1;', UNLOCK]],
  [
    'a rewrite around READ_ONCE()',
    ['if (READ_ONCE(k->height) > 1)', CLIMB],
    ['if (1 < READ_ONCE(k->height))', CLIMB],
  ],
  [
    'a pointer that is followed before the lock',
    [LOCK, 'k->string->length++;', UNLOCK],
    ['string = string_of(k);', LOCK, 'string->length++;', UNLOCK],
  ],
  ['READ_ONCE() of a parameter', ['use(k);'], ['use(READ_ONCE(k));']],
  ['READ_ONCE() of a local', ['int n = 1;', 'use(n);'], ['int n = 1;', 'use(READ_ONCE(n));']],
  ['a new read with READ_ONCE()', [CLIMB], ['if (READ_ONCE(k->wind))', CLIMB]],
  [
    'a call that only looks like one',
    [CLIMB],
    ['skb_put(k->skb, 4);', 'lockdep_assert_held(&k->lock);', 'block(k);', 'ktime_get();'],
  ],
])('%s needs no pause', (_, before, after) => {
  expect(coverageOf(before, after).gaps).toEqual([]);
});

test.each([
  ['smp_wmb();', 'only a second CPU'],
  ['synchronize_rcu();', 'cannot be paused as an RCU reader'],
  ['rcu_read_lock();', 'cannot be paused as an RCU reader'],
])('no pause exercises %s, and the same machine code does not either', (line, why) => {
  const coverage = coverageOf([line, CLIMB], [CLIMB], {
    pausedAt: ['after net/kite.c:3'],
    sameCode: true,
  });
  expect([coverage.gaps, coverage.sameCode]).toEqual([[expect.stringContaining(why)], undefined]);
});

test('the same machine code answers for READ_ONCE(), but not for a spinlock', () => {
  expect(
    coverageOf(['use(k->height);'], ['use(READ_ONCE(k->height));'], { sameCode: true }),
  ).toMatchObject({ gaps: [], sameCode: true });
  expect(
    coverageOf(['spin_lock(&k->lock);', CLIMB], [CLIMB], { sameCode: true }).gaps,
  ).toHaveLength(1);
});

test('a pause in any shard counts', () => {
  const shards = [[], ['after net/kite.c:3']].map((pausedAt) =>
    coverageOf([LOCK, CLIMB], [CLIMB], { pausedAt }),
  );
  expect(joinCoverage(shards, []).gaps).toEqual([]);
});
