import { expect, test } from 'vitest';
import { claimsOf, judgeClaims } from '../../review/input/claims.ts';
import { noVerdict } from '../../review/result.ts';

const FIXES = 'Fixes: 0123456789ab ("a commit")';
const SAME = 'No functional change.';
const claims = (...messages) =>
  claimsOf(messages.map((commitMessage) => ({ subject: 'net: a patch', commitMessage })));
const result = (verdict, fields = {}) => ({ ...noVerdict(verdict, 'title', ''), ...fields });
const CHANGED = result('changed', { differences: [{}] });
const contradicted = (messages, on) =>
  judgeClaims(claims(...messages), on).map((claim) => claim.contradicted);

test.each([
  ['Tidy up. No functional\nchanges intended.', true],
  ['No functional change intended\n\nSigned-off-by: A <a@example.org>', true],
  ['There is no change in behaviour.', true],
  ['This should not cause any functional change.', true],
  ['No functional change in this patch.', true],
  [`${SAME}\n\n${FIXES}`, true],
  ['No functional change for IPv4.', false],
  ['Other than that, no functional change.', false],
  ['No functional change is expected unless the option is set.', false],
  ['> No functional change.\n\nThat was wrong.', false],
  ['This is a functional change.', false],
])('%j promises no change: %s', (message, promises) => {
  expect(claims(message).map(({ kind }) => kind)).toEqual(promises ? ['no-functional-change'] : []);
});

test.each([
  [SAME, CHANGED, true],
  [SAME, result('incomplete', { differences: [{}] }), true],
  [SAME, result('regression', { findings: [{ change: 'broken' }] }), true],
  [SAME, result('unchanged', { findings: [{ change: 'still-violated' }] }), false],
  [SAME, result('changed', { measures: [{ before: 2, after: 1 }] }), false],
  [FIXES, result('unchanged'), false],
  [FIXES, result('not-covered'), false],
  [FIXES, result('incomplete'), false],
  [FIXES, CHANGED, false],
])('only evidence contradicts (%#)', (message, on, expected) => {
  expect(contradicted([message], on)).toEqual([expected]);
});

test("a patch is not blamed for another's difference", () => {
  expect(contradicted([SAME, 'Send less.'], CHANGED)).toEqual([false]);
  expect(contradicted([SAME, SAME], CHANGED)).toEqual([true, true]);
  const series = ['unchanged', 'changed'].map((verdict, at) => ({ index: at + 1, verdict }));
  expect(contradicted([SAME, SAME], { ...CHANGED, series })).toEqual([false, true]);
});
