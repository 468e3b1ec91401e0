import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { builtInObjects } from '../../kernel/build/by-products.ts';
import { examine, examinePtrace } from '../../kernel/doctor.ts';
import { librariesOf } from '../../kernel/host/guest-programs.ts';
import { distributionIn, remediesFor } from '../../kernel/host/packages.ts';
import { compiler, requireTools } from '../../kernel/host/tools.ts';
import { temporaryFolder } from './fake-tree.ts';

afterEach(() => vi.unstubAllEnvs());

/** Makes PATH hold only programs that print these versions. */
function install(versions: Record<string, string>): string {
  const folder = temporaryFolder();
  for (const [name, version] of Object.entries(versions))
    writeFileSync(join(folder, name), `#!/bin/sh\necho '${version}'\n`, { mode: 0o755 });
  vi.stubEnv('PATH', folder);
  return folder;
}

test.each([
  ['', 'gcc'],
  ['gcc-14', 'gcc-14'],
  ['/opt/gcc/bin/gcc', '/opt/gcc/bin/gcc'],
])('the compiler "%s" is %s', (chosen, expected) => {
  vi.stubEnv('PATCHWITNESS_CC', chosen);
  expect(compiler()).toBe(expected);
});

describe.runIf(process.platform === 'linux' && process.arch === 'x64')(
  'on a host for kernels',
  () => {
    test.each([
      ['gcc-99', /gcc-99 not found.*--cc/],
      ['ccache gcc', /ccache gcc not found.*one gcc program/],
      ['clang', /it is clang/],
    ])('the compiler "%s" is refused', (chosen, why) => {
      install({ clang: 'Debian clang version 14.0.6' });
      vi.stubEnv('PATCHWITNESS_CC', chosen);
      expect(() => requireTools(['gcc'])).toThrow(why);
    });

    test('doctor sees missing binutils', async () => {
      install({ gcc: 'gcc (GCC) 15.1.1 20250425' });
      const checks = await examine(temporaryFolder());
      expect(Object.fromEntries(checks.map(({ name, problem }) => [name, problem]))).toMatchObject({
        gcc: undefined,
        nm: 'not found on PATH',
        addr2line: 'not found on PATH',
      });
    });
  },
);

test.each([
  ['ID=ubuntu\nID_LIKE=debian\n', 'sudo apt-get install libelf-dev libc6-dev'],
  [
    'ID="rocky"\nID_LIKE="rhel centos fedora"\n',
    'sudo dnf install elfutils-libelf-devel glibc-static',
  ],
  ['NAME="Arch Linux"\nID=arch\n', 'sudo pacman -S --needed libelf glibc'],
])('the remedy for %j comes first', (osRelease, command) => {
  const remedies = remediesFor(['libelf', 'static libc'], distributionIn(osRelease));
  expect(remedies).toHaveLength(3);
  expect(remedies[0]!.command).toBe(command);
});

test('AMX rules out User-Mode Linux only up to 6.12', () => {
  const TOO_LARGE = 2;
  const versions = ['5.15.0', '6.12.121', '6.13.0-rc1', '7.3.0'];
  expect(versions.map((version) => examinePtrace(TOO_LARGE, version).ok)).toEqual([
    false,
    false,
    true,
    true,
  ]);
  expect(examinePtrace(TOO_LARGE)).toMatchObject({
    ok: true,
    note: expect.stringContaining('--tree'),
  });
});

test.each([
  ['ar', 'echo net/a.o; echo "malformed archive" >&2; exit 1', /ar fails in .*: malformed archive/],
  ['ar', 'echo net/a.o; kill -KILL $$', /ar fails in .*: it ends with SIGKILL/],
  ['ar', undefined, /ar fails in .*ENOENT/],
  ['ldd', 'exit 2', /ldd fails: it ends with 2/],
  ['ldd', undefined, /ldd fails: .*ENOENT/],
])('%s that does %j is an error, and gives no short list', (name, script, error) => {
  const folder = install({});
  if (script) writeFileSync(join(folder, name), `#!/bin/sh\n${script}\n`, { mode: 0o755 });
  expect(() => (name === 'ar' ? builtInObjects(folder) : librariesOf([folder]))).toThrow(error);
});

test('ldd may exit with 1, as it does for a script', () => {
  const folder = install({});
  const script = `#!/bin/sh\nprintf '%s:\\n\\tlibc.so.6 => /lib/libc.so.6 (0x1)\\n' $1; exit 1\n`;
  writeFileSync(join(folder, 'ldd'), script, { mode: 0o755 });
  expect(librariesOf([folder])).toEqual(['/lib/libc.so.6']);
});
