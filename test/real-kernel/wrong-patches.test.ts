import { test } from 'vitest';
import { expectOnlyToChange, expectToBreak } from '../support/kernel-expectations.ts';
import { A_FEW } from '../support/kernel-patches.ts';
import { REDUNDANT_PACKETS } from '../support/redundant-packets.ts';

test.each(A_FEW)('%s: %s breaks %s', (model, _, property, edits) =>
  expectToBreak(model, property, edits),
);

test.each(REDUNDANT_PACKETS.slice(0, 2))('%s: nothing breaks if %s', (model, _, edits) =>
  expectOnlyToChange(model, edits, '--model', model),
);
