import { expect, test } from 'vitest';
import { answer } from '../../report/answer.ts';
import { withOtherCauses } from '../../review/input/other-causes.ts';
import { noVerdict } from '../../review/result.ts';

const BASE = { commit: '0123456789abcdef' };
const said = (verdict, index, base, more = {}) =>
  answer(
    withOtherCauses(
      { ...noVerdict(verdict, '', 'It fails.'), ...more },
      [{ index, total: 4 }],
      base,
    ),
  );

test.each(['not-applied', 'build-failed', 'regression'])(
  'a later patch that is %s alone is not simply blamed',
  (verdict) => {
    expect(said(verdict, 3)).toBe(
      'It fails. Patch 3/4 was given alone, and may need earlier patches of its series that the tree lacks.',
    );
    expect(said(verdict, 1)).toBe('It fails.');
  },
);

test.each(['not-applied', 'build-failed'])(
  'a patch that is %s on another tree names its own',
  (verdict) => {
    expect(said(verdict, 1, BASE)).toBe('It fails. It was made on commit 0123456789ab.');
    expect(said(verdict, 1, BASE, { commit: BASE.commit })).toBe('It fails.');
  },
);

test('a tree that does not build by itself is not blamed on missing patches', () => {
  expect(said('build-failed', 3, BASE, { baseBuilds: false })).toBe('It fails.');
});
