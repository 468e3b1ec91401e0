import { expect, test } from 'vitest';
import { patchwitnessJson, scratchFolder } from '../support/cli.ts';
import { NEWEST, diffOf, kernelTree } from '../support/trees.ts';

const scratch = scratchFolder();
const tree = kernelTree(NEWEST);
const HASH = 'net/ipv4/inet_hashtables.c';

const review = (diff, ...flags) =>
  patchwitnessJson(['review', '-', '--tree', tree, ...flags], { input: diff });

test('a condition that went only one way is no pass, in one run or in shards', () => {
  const diff = diffOf(tree, [
    [HASH, 'inet_lhash2_lookup', /score > hiscore/, '$& && READ_ONCE(sk->sk_mark) != 7'],
  ]);
  const whole = review(diff, '--model', 'reuseport', '--set', 'changes=0');
  expect(whole).toMatchObject({
    status: 3,
    verdict: 'not-covered',
    coverage: { gaps: [expect.stringMatching(/only one way.*sk_mark/)] },
  });
  const shards = ['1/2', '2/2'].map((shard, at) =>
    scratch.write(
      `${at}.json`,
      JSON.stringify(review(diff, '--model', 'reuseport', '--set', 'changes=0', '--shard', shard)),
    ),
  );
  expect(patchwitnessJson(['merge', ...shards])).toMatchObject({
    verdict: 'not-covered',
    coverage: whole.coverage,
  });
});

const DRIVER = 'drivers/net/ethernet/intel/e1000/e1000_main.c';

test('code that never runs, or is not compiled in, is not covered', () => {
  const result = review(
    diffOf(tree, [
      ['net/ipv4/raw.c', 'raw_sendmsg', /0xFFFF/, '0xFFFE'],
      [DRIVER, 'e1000_open', /\{\n/, '{\n\tnetdev->mtu++;\n'],
      [HASH, 'inet_unhash', /\n\}/, '\n#ifdef CONFIG_SMP\n\tsk->sk_mark = 0;\n#endif\n}'],
      [HASH, 'inet_hash', /\{\n/, '{\n\tint never_used;\n'],
    ]),
    '--model',
    'reuseport',
  );
  expect(result).toMatchObject({
    status: 3,
    verdict: 'not-covered',
    warnings: [expect.stringContaining('never_used')],
  });
  expect(result.coverage.gaps).toEqual([
    expect.stringMatching(/^net\/ipv4\/raw.c: raw_sendmsg\(\) never ran lines -\d+ \+\d+$/),
    `${DRIVER}: it is not compiled in: it needs CONFIG_ETHERNET, which is for hardware that the guest lacks`,
    expect.stringContaining(
      `${HASH}: part of inet_unhash() is not compiled in: it needs CONFIG_SMP`,
    ),
  ]);
});

test("build-failed shows the compiler's error, and that the tree builds without the patch", () => {
  const result = review(
    diffOf(tree, [[HASH, 'inet_hash', /\{\n/, '{\n\tno_such_thing++;\n']]),
    '--model',
    'reuseport',
  );
  expect(result).toMatchObject({ status: 3, verdict: 'build-failed', baseBuilds: true });
  expect(result.log).toMatch(/^net\/ipv4\/inet_hashtables.c:\d+:\d+: error: .*no_such_thing/m);
});

test('a header that goes into a program of the build is refused', () => {
  const path = 'include/linux/license.h';
  const result = review(
    diffOf(tree, [[path, 'license_is_gpl_compatible', /\{\n/, '{\n\t/* runs on the host */\n']]),
  );
  expect(result).toMatchObject({
    status: 3,
    verdict: 'not-applied',
    reason: expect.stringContaining('--allow-build-changes'),
  });
});
