import { test } from 'vitest';
import { expectOnlyToChange, expectToBreak } from '../support/kernel-expectations.ts';
import { THE_REST } from '../support/kernel-patches.ts';
import { REDUNDANT_PACKETS } from '../support/redundant-packets.ts';

test.each(THE_REST)('%s: %s breaks %s', (model, _, property, edits) =>
  expectToBreak(model, property, edits),
);

test.each(REDUNDANT_PACKETS)('%s: nothing breaks if %s', (model, _, edits) =>
  expectOnlyToChange(model, edits),
);
