import { expect, test } from 'vitest';
import { openTree } from '../../kernel/tree/tree.ts';
import { readInput } from '../../mail/read.ts';
import { admit } from '../../review/input/apply-safely.ts';
import { expectWhatMakeGives } from '../support/plain-make.ts';
import { reuseportThread } from '../support/saved-thread.ts';
import { WITH_DCCP, kernelTree } from '../support/trees.ts';

const tree = kernelTree(WITH_DCCP);
const thread = reuseportThread(tree);

test.runIf(thread)("the README's example has the machine code that make gives", async () => {
  const { patches } = await readInput(Buffer.from(thread), 'thread');
  const { edits } = admit(patches, openTree(tree), {});
  // The comment keeps the kernel out of the cache.
  const editors = edits.map(({ path, content }) => [path, () => `${content}/* ${Date.now()} */\n`]);
  const { make } = await expectWhatMakeGives(tree, Object.fromEntries(editors));
  expect(make).toBeGreaterThan(100);
});
