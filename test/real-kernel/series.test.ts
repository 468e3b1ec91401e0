import { join } from 'node:path';
import { expect, test } from 'vitest';
import { mail, text } from '../mail/fixtures.ts';
import { patchwitnessJson, scratchFolder } from '../support/cli.ts';
import { WRONG_PATCHES } from '../support/kernel-patches.ts';
import { NEWEST, diffOf, kernelTree, patchedCopy } from '../support/trees.ts';

const scratch = scratchFolder();
const tree = kernelTree(NEWEST);

test('--each names the patch that breaks, though the next one mends it', () => {
  const [, , property, edits] = WRONG_PATCHES.find(
    ([, name]) => name === 'the last member is never picked',
  );
  const [[path, name]] = edits;
  const breaking = diffOf(tree, edits);
  const broken = patchedCopy(tree, breaking, join(scratch.path, 'broken'));
  const mending = diffOf(broken, [[path, name, /hash, num_socks - 1\)/, 'hash, num_socks)']]);
  const stale = text(
    '--- a/MAINTAINERS',
    '+++ b/MAINTAINERS',
    '@@ -1 +1 @@',
    '-no such line',
    '+a',
  );
  const input =
    mail('[PATCH 3/3] mend', mending) +
    mail('[PATCH 1/3] list', stale) +
    mail('[PATCH 2/3] break', breaking);

  const flags = ['--each', '--model', 'reuseport', '--set', 'changes=0', '--walks', '0'];
  const result = patchwitnessJson(['review', '-', '--tree', tree, ...flags], { input });
  expect(result).toMatchObject({ status: 1, verdict: 'regression', evidence: 'kernel' });
  expect(result.reason).toMatch(new RegExp(`^Patch 2 of 3 \\("break"\\) breaks .*${property}`));
  expect(result.series.slice(0, 2).map(({ verdict }) => verdict)).toEqual([
    'not-covered',
    'regression',
  ]);
  expect(result.series[2].findings).toContainEqual(
    expect.objectContaining({ property, change: 'fixed' }),
  );
  expect(result.notes).toContainEqual(expect.stringContaining('MAINTAINERS'));
});
