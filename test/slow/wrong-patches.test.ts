import { test } from 'vitest';
import { expectToBreak } from '../support/kernel-expectations.ts';
import { THE_REST } from '../support/kernel-patches.ts';
import { kernelTree } from '../support/trees.ts';

const tree = kernelTree('6.12');

test.each(THE_REST)('%s: %s breaks %s', (model, _, property, edits) =>
  expectToBreak(tree, model, property, edits),
);
