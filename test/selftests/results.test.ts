import { expect, test } from 'vitest';
import { EXIT_CODE, resultIn, resultsOf } from '../../workloads/selftests/results.ts';

function statuses(lines, end = 0) {
  const pieces = [{ text: lines.join('\n'), microseconds: 0, busySeconds: 0 }];
  const { tests } = resultsOf({ pieces, end, crashes: [] });
  return Object.fromEntries([...tests].map(([name, { status }]) => [name, status]));
}

test.each([
  ['ok 1 dives # XFAIL no wind', 'pass'],
  ['not ok 1 dives # XFAIL', 'pass'],
  ['ok 1 # XFAIL dives', 'pass'],
  ['TEST: dives    [XFAIL]', 'pass'],
  ['XFAIL: dives', 'pass'],
  ['ok 1 dives # XPASS', 'pass'],
  ['ok 1 # XPASS dives', 'pass'],
  ['not ok 1 dives # XPASS', 'fail'],
  ['[XPASS] dives', 'pass'],
  ['    not ok 1 dives', 'fail'],
  ['# not ok 1 dives', 'fail'],
  ['# #   not ok 1 dives # exit=1', 'fail'],
  ['# ok 1 dives # SKIP', 'skip'],
  ['# TEST: dives    [FAIL]', 'fail'],
])('"%s" is a %s', (line, status) => {
  expect(resultIn(line)).toEqual({ name: 'dives', status });
});

test.each([
  [['TEST: dives [XFAIL]'], 0, 'pass'],
  [['TEST: dives [XFAIL]'], 2, 'pass'],
  [['TEST: dives [XFAIL]', 'TEST: lands [FAIL]'], 2, 'fail'],
  [['ok 1 up', 'syntax error'], 2, 'fail'],
  [['ok 1 # XPASS dives'], 3, 'fail'],
])('%j with exit %i is a %s', (lines, code, status) => {
  expect(statuses(lines, code)[EXIT_CODE]).toBe(status);
});

test('under the kselftest runner, every style is read and comments stay comments', () => {
  const lines = [
    '# selftests: net: kite.sh',
    '# ok 1 up',
    '#',
    'a stray line',
    '# FAIL: down',
    '# sideways  [FAIL]',
    '# # [FAIL] a comment of the program',
    'ok 1 selftests: net: kite.sh',
    '# [FAIL] a comment of the runner',
  ];
  expect(statuses(lines)).toEqual({
    up: 'pass',
    down: 'fail',
    sideways: 'fail',
    'selftests: net: kite.sh': 'pass',
    [EXIT_CODE]: 'pass',
  });
});
