import { rmSync, symlinkSync, utimesSync } from 'node:fs';
import { join, relative } from 'node:path';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { defaultCacheDir, openCache } from '../../kernel/cache/cache.ts';
import { KernelSetupError } from '../../kernel/errors.ts';
import { listBuildInputs } from '../../kernel/tree/listing.ts';
import { openTree, openTreeForReading } from '../../kernel/tree/tree.ts';
import { fakeTree, temporaryFolder, writeFiles } from './fake-tree.ts';

afterEach(() => vi.unstubAllEnvs());

describe('a kernel tree', () => {
  it('gives its version, and its files byte for byte', () => {
    const tree = openTreeForReading(fakeTree({ 'net/a.c': 'caf\xe9 \xff' }));
    expect(tree.version).toBe('6.12.3');
    expect(tree.read('net/a.c')).toBe('caf\xe9 \xff');
    expect(['net/none.c', 'net', 'net/a.c/x', 'a\0b'].map(tree.read)).toEqual(
      Array(4).fill(undefined),
    );
  });

  it('is listed again wherever a file has come or gone, or a link leads elsewhere', () => {
    const root = fakeTree({ 'net/kept.c': '', 'lib/gone.c': '' });
    symlinkSync('../lib/gone.c', join(root, 'net/link.c'));
    const [tree, known] = [openTreeForReading(root), {}];
    const settled = vi.spyOn(Date, 'now').mockReturnValue(Date.now() + 60_000);
    const sources = (onLearn) =>
      listBuildInputs(tree, 'wide', known, onLearn).filter((path) =>
        /(kept|gone|come|link)\.c$/.test(path),
      );
    expect(sources().sort()).toEqual(['lib/gone.c', 'net/kept.c', 'net/link.c']);
    expect(sources(() => expect.unreachable()).length).toBe(3);
    rmSync(join(root, 'lib/gone.c'));
    writeFiles(root, { 'lib/come.c': '' });
    // The file system's clock is coarse, and may not have moved.
    utimesSync(join(root, 'lib'), 1, 1);
    expect(sources().sort()).toEqual(['lib/come.c', 'net/kept.c']);
    settled.mockRestore();
  });

  it('follows links inside the tree, and no path out of it', () => {
    const [root, outside] = [fakeTree(), temporaryFolder()];
    writeFiles(outside, { other: 'not in the tree' });
    symlinkSync(outside, join(root, 'out'));
    symlinkSync('a.c', join(root, 'net/link.c'));
    const tree = openTreeForReading(root);
    expect(tree.read('net/link.c')).toBe('a\n');
    for (const path of ['out/other', join(outside, 'other'), relative(root, `${outside}/other`)]) {
      expect(tree.read(path)).toBeUndefined();
    }
  });

  it('is checked before the tools are', () => {
    vi.stubEnv('PATH', temporaryFolder());
    expect(() => openTree(join(temporaryFolder(), 'none'))).toThrow(/none does not exist/);
    expect(() => openTree(temporaryFolder())).toThrow(/is not a kernel tree/);
    expect(() => openTree(fakeTree({ Makefile: 'all:\n' }))).toThrow(/is not a kernel tree/);
    expect(() => openTree(fakeTree())).toThrow(KernelSetupError);
  });

  it.runIf(process.platform === 'linux' && process.arch === 'x64')('names missing tools', () => {
    vi.stubEnv('PATH', temporaryFolder());
    expect(() => openTree(fakeTree())).toThrow(/gcc, .*bison.* not found.*apt-get install gcc/);
  });
});

describe('the cache folder', () => {
  it('comes from our variable, else from XDG, else from the home folder', () => {
    vi.stubEnv('HOME', '/home/user');
    vi.stubEnv('XDG_CACHE_HOME', '/xdg');
    vi.stubEnv('PATCHWITNESS_CACHE', '/own');
    expect(defaultCacheDir()).toBe('/own');
    vi.stubEnv('PATCHWITNESS_CACHE', '');
    expect(defaultCacheDir()).toBe('/xdg/patchwitness');
    vi.stubEnv('XDG_CACHE_HOME', '');
    expect(defaultCacheDir()).toBe('/home/user/.cache/patchwitness');
  });

  it('may not lie in the tree, even by a link', () => {
    const [root, elsewhere] = [fakeTree(), temporaryFolder()];
    symlinkSync(root, join(elsewhere, 'link'));
    expect(() => openCache(join(elsewhere, 'link/new'), root)).toThrow(/inside the kernel tree/);
  });

  it('must be writable, and have a path that make can take', () => {
    const root = fakeTree();
    expect(() => openCache(join(root, 'Makefile/cache'))).toThrow(/not writable/);
    expect(() => openCache(join(temporaryFolder(), 'a b'), root)).toThrow(/a space/);
  });
});
