import { expect, test } from 'vitest';
import { errorName } from '../../kernel/script/reply.ts';

test('errors have the names that the kernel gives them', () => {
  expect([11, 35, 95, 115].map(errorName)).toEqual([
    'EAGAIN',
    'EDEADLK',
    'EOPNOTSUPP',
    'EINPROGRESS',
  ]);
});
