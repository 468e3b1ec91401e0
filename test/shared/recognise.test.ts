import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { SHARED, patchwitnessJson } from '../support/cli.ts';

const thread = readFileSync(join(SHARED, 'documents/001_cf5942b1c13e4867.txt'), 'utf8');
const review = (input) => patchwitnessJson(['review', '-'], { input });

test('the reuseport patch is recognised by its changed lines, whatever its subject', () => {
  expect(review(thread.replace(/^Subject: .*/m, 'Subject: Re: other'))).toMatchObject({
    status: 1,
    verdict: 'regression',
    evidence: 'model',
    id: 'reuseport/ordered-insert-as-posted',
  });
});

test('with one changed line altered, it is not covered', () => {
  expect(review(thread.replace('+= 10', '+= 11'))).toMatchObject({
    status: 3,
    verdict: 'not-covered',
    evidence: 'none',
  });
});

test('the decrement is recognised, though its hunk is trimmed', () => {
  const result = patchwitnessJson(['review', join(SHARED, 'documents/000_2bfc1543021d0210.txt')]);
  expect(result).toMatchObject({
    status: 1,
    evidence: 'model',
    id: 'defer-accept/decrement-counter',
  });
  const early = result.findings.find(({ property }) => property === 'no-accept-before-the-period');
  expect(early.trace.filter(({ type }) => type === 'connect')).toHaveLength(2);
});
