import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { openTreeForReading } from '../../kernel/tree/tree.ts';
import { readInput } from '../../mail/read.ts';
import { admit } from '../../review/input/apply-safely.ts';
import { selectWorkloads } from '../../review/on-kernels/workloads.ts';
import { runnable } from '../../workloads/workload.ts';
import { loadCatalogue } from '../../review/catalogue/load-catalogue.ts';
import { fakeTree, temporaryFolder } from '../kernel/fake-tree.ts';

async function admitNewFile(path, options = {}) {
  const root = fakeTree({ 'lib/Makefile': 'hostprogs := first \\\n\tgenerator\n' });
  symlinkSync(temporaryFolder(), join(root, 'net/elsewhere'));
  const { patches } = await readInput(
    Buffer.from(`--- /dev/null\n+++ b/${path}\n@@ -0,0 +1 @@\n+text\n`),
    'test',
  );
  return admit(patches, openTreeForReading(root), options);
}

test.each(['../outside.c', 'net/../../outside.c', 'net/elsewhere/a.c', '.git/config'])(
  '%s is refused, whatever is allowed',
  async (path) => {
    expect(await admitNewFile(path, { allowBuildChanges: true })).toMatchObject({
      applied: false,
      reason: expect.stringMatching(/inside the tree|symbolic link/),
    });
  },
);

test.each([
  'net/ipv4/Makefile',
  'net/Kbuild',
  'lib/Kconfig.debug',
  'Documentation/Kconfig',
  'scripts/basic/a.c',
  'kernel/a.sh',
  'lib/generator.c',
  'tools/objtool/a.c',
])('%s needs --allow-build-changes', async (path) => {
  expect((await admitNewFile(path)).reason).toContain('--allow-build-changes');
  expect((await admitNewFile(path, { allowBuildChanges: true })).applied).toBe(true);
});

test.each([
  'net/new.c',
  'lib/other.c',
  'tools/testing/selftests/net/Makefile',
  'tools/testing/selftests/net/a.sh',
  'Documentation/a.rst',
])('%s is let in', async (path) => {
  expect((await admitNewFile(path)).applied).toBe(true);
});

test('a kernel without DCCP skips those models by name', async () => {
  const all = selectWorkloads(await loadCatalogue(), ['reuseport', 'dccp-close', 'write-queue']);
  const { workloads, skipped } = runnable(all, [{ present: new Set(['IPV6']) }]);
  expect(workloads.map(({ name }) => name)).toEqual(['reuseport']);
  expect(skipped).toEqual(
    ['dccp-close', 'write-queue'].map((model) => ({
      model,
      reason: 'the kernel lacks CONFIG_IP_DCCP',
    })),
  );
});
