import { spawn } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { afterEach, beforeEach, describe, expect, it, vi } from 'vitest';
import { buildKernel, type BuildResult, type Edit } from '../../kernel/build/build.ts';
import { DEFAULT_PROFILE, SMALL } from '../../kernel/build/profile.ts';
import { BUILD_TOOLS, hasTool } from '../../kernel/host/tools.ts';
import { openTree } from '../../kernel/tree/tree.ts';
import { isBuiltFrom } from '../../review/coverage/changed-files.ts';
import { fakeTree, isRunning, temporaryFolder, writeFiles } from './fake-tree.ts';

const canBuild =
  process.platform === 'linux' && process.arch === 'x64' && BUILD_TOOLS.every(hasTool);
const PATIENCE = { timeout: 60_000 };

let cache: string;
beforeEach(() => void (cache = temporaryFolder()));
afterEach(() => vi.unstubAllEnvs());

function attempt(root: string, files: Record<string, Edit['content']> = {}): Promise<BuildResult> {
  const edits = Object.entries(files).map(([path, content]) => ({ path, content }));
  return buildKernel({ tree: openTree(root), edits, cache, jobs: 1 });
}

async function build(root: string, files: Record<string, Edit['content']> = {}) {
  const result = await attempt(root, files);
  if (!result.ok) throw new Error(result.errors);
  const linked = fs.readFileSync(result.kernel.image, 'latin1').trim().replaceAll('\n', ' ');
  return { ...result, linked };
}

function snapshot(root: string): unknown[] {
  const paths = ['.', ...fs.readdirSync(root, { recursive: true, encoding: 'utf8' })];
  return paths.sort().map((path) => [path, fs.statSync(join(root, path)).ctimeMs]);
}

describe.runIf(canBuild)('building a kernel', () => {
  it('builds the tree with the edits, and leaves the tree alone', async () => {
    const root = fakeTree();
    const before = snapshot(root);
    const base = await build(root);
    const patched = await build(root, { 'net/b.c': 'B\xff\n' });
    expect(base).toMatchObject({ linked: 'a b c flags:', filesCompiled: 3, cached: false });
    expect(patched).toMatchObject({ linked: 'a B\xff c flags:', filesCompiled: 1 });
    expect(snapshot(root)).toEqual(before);
  });

  it('compiles for another set of options only what differs, and keeps the first set', async () => {
    const tree = openTree(fakeTree());
    const compiled = async (optionSet, content) => {
      const profile = { ...DEFAULT_PROFILE, optionSet };
      const edits = [{ path: 'net/a.c', content }];
      const { filesCompiled, kernel } = await buildKernel({ tree, edits, cache, profile });
      return [filesCompiled, kernel.options.has('VETH')];
    };
    const wide = { name: 'wide', options: ['VETH'] };
    expect(await compiled(undefined, 'one')).toEqual([3, false]);
    expect(await compiled(wide, 'one')).toEqual([0, true]);
    expect(await compiled(SMALL, 'one')).toEqual([0, false]);
    expect(await compiled(SMALL, 'two')).toEqual([1, false]);
  });

  it("names an option of the user's that Kconfig does not take", async () => {
    const tree = openTree(fakeTree({ 'net/Kconfig': 'CONFIG_ODD\n' }));
    const optionSet = { name: 'small+1', options: ['ODD'], required: ['ODD'] };
    await expect(
      buildKernel({ tree, edits: [], cache, profile: { ...DEFAULT_PROFILE, optionSet } }),
    ).rejects.toThrow('would not take CONFIG_ODD=y from --config');
  });

  it("does not build again for a selftest's Makefile", async () => {
    const root = fakeTree();
    await build(root);
    const patched = await build(root, { 'tools/testing/selftests/net/Makefile': 'TESTS += a\n' });
    expect(patched.cached).toBe(true);
  });

  it('counts a C file as built if an object beside it includes it', async () => {
    const files = { 'net/a.c': '#include "part.c"\n', 'net/part.c': '', 'net/idle.c': '' };
    const { kernel } = await build(fakeTree(files));
    expect(['net/part.c', 'net/idle.c'].map((path) => isBuiltFrom(kernel, path))).toEqual([
      true,
      false,
    ]);
  });

  it('exports the headers of the unpatched tree, and again if they are damaged', async () => {
    const root = fakeTree({ 'include/uapi/a.h': 'old' });
    const rule = 'headers:\n\tmkdir -p $(O)/usr\n\tcp -r include/uapi $(O)/usr/include\n';
    fs.appendFileSync(join(root, 'Makefile'), rule);
    const { kernel } = await build(root, { 'include/uapi/a.h': 'new' });
    const header = join(await kernel.exportedHeaders(), 'a.h');
    expect(fs.readFileSync(header, 'utf8')).toBe('old');
    fs.truncateSync(header);
    await (await build(root)).kernel.exportedHeaders();
    expect(fs.readFileSync(header, 'utf8')).toBe('old');
  });

  it('keys kernels by content, not by path or time', async () => {
    const patched = await build(fakeTree(), { 'net/b.c': 'B\n' });
    const copy = await build(fakeTree({ 'net/b.c': 'B\n', 'Documentation/x.rst': 'x' }));
    expect(copy).toMatchObject({ cached: true, kernel: { key: patched.kernel.key } });
  });

  it('sees a change that keeps the size and the modification time', async () => {
    const root = fakeTree();
    fs.utimesSync(join(root, 'net/a.c'), 1, 1);
    await build(root);
    writeFiles(root, { 'net/a.c': 'A\n' });
    fs.utimesSync(join(root, 'net/a.c'), 1, 1);
    expect(await build(root)).toMatchObject({ linked: 'A b c flags:', filesCompiled: 1 });
  });

  it('ignores what a build in the tree left behind', async () => {
    const clean = await build(fakeTree());
    const leftovers = ['.config', 'vmlinux', 'include/config/auto.conf', 'net/a.o', 'net/a.c.orig']
      .concat('arch/um/include/generated/x.h', 'lib/table.h', 'lib/.table.h.cmd', '.git/HEAD')
      .concat('out/.config', 'out/Makefile');
    const dirty = fakeTree(Object.fromEntries(leftovers.map((path) => [path, 'stale'])));
    expect((await build(dirty)).kernel.key).toBe(clean.kernel.key);
  });

  it("ignores the user's build variables", async () => {
    vi.stubEnv('CFLAGS', '-O0');
    vi.stubEnv('KBUILD_OUTPUT', 'elsewhere');
    vi.stubEnv('MAKEFLAGS', '--dry-run');
    expect((await build(fakeTree())).linked).toBe('a b c flags:');
  });

  it('takes back the old objects after a patch to a header', async () => {
    const root = fakeTree();
    await build(root);
    const header = await build(root, { 'include/all.h': 'h\n' });
    expect(header).toMatchObject({ linked: 'a h b h c h flags:', filesCompiled: 3 });
    const next = await build(root, { 'net/a.c': 'A\n' });
    expect(next).toMatchObject({ linked: 'A b c flags:', filesCompiled: 1 });
    const again = await build(root, { 'include/all.h': 'h\n', 'net/c.c': 'C\n' });
    expect(again).toMatchObject({ linked: 'a h b h C h flags:', filesCompiled: 1 });
  });

  it('shares objects between trees of one series, and keeps each series apart', async () => {
    await build(fakeTree());
    expect((await build(fakeTree({}, '6.1.9'))).filesCompiled).toBe(3);
    expect((await build(fakeTree({ 'net/c.c': 'C\n' }))).filesCompiled).toBe(1);
  });

  it("returns the compiler's lines, and recovers", async () => {
    const root = fakeTree();
    expect(await attempt(root, { 'net/b.c': 'ERROR\n' })).toEqual({
      ok: false,
      errors: 'net/b.c:ERROR',
    });
    expect((await build(root)).linked).toBe('a b c flags:');
  });

  it('adds and deletes files, and never links the object of a deleted one', async () => {
    const root = fakeTree();
    const added = await build(root, { 'net/d.c': 'd\n', 'net/Makefile': 'net/a.o net/d.o\n' });
    expect(added.linked).toBe('a d flags:');
    expect(await attempt(root, { 'net/a.c': null })).toMatchObject({
      errors: expect.stringMatching(/No rule to make target .*net\/a\.o/),
    });
  });

  it('copies more of the tree when the build asks for it', async () => {
    const root = fakeTree({ 'drivers/odd/odd.c': 'odd\n' });
    expect((await build(root, { 'net/Makefile': 'drivers/odd/odd.o\n' })).linked).toBe(
      'odd flags:',
    );
  });

  it('remembers that a tree needs more than the usual files', async () => {
    const root = fakeTree({ 'drivers/odd/odd.c': 'odd\n', 'net/Makefile': 'drivers/odd/odd.o\n' });
    await build(root);
    const lines: string[] = [];
    await buildKernel({
      tree: openTree(root),
      edits: [],
      cache,
      onProgress: (line) => lines.push(line),
    });
    expect(lines.join()).not.toContain('compiling');
  });

  it.each(['linux', 'config', 'contents.json', 'by-products.json'])(
    'builds again if the cached %s is cut short, altered or gone',
    async (name) => {
      const root = fakeTree();
      const file = join((await build(root)).kernel.image, '..', name);
      const whole = fs.readFileSync(file);
      const altered = Buffer.from(whole).fill(whole[3]! ^ 1, 3, 4);
      for (const damage of [
        () => fs.truncateSync(file, 2),
        () => fs.writeFileSync(file, altered),
        () => fs.rmSync(file),
      ]) {
        damage();
        expect(await build(root)).toMatchObject({ cached: false, linked: 'a b c flags:' });
      }
      expect((await build(root)).cached).toBe(true);
    },
  );

  it('compiles an object again that was cut short in the workspace', async () => {
    const root = fakeTree();
    await build(root);
    fs.truncateSync(join(cache, 'workspaces/6.12/linux/.build/net/a.o'));
    expect((await build(root, { 'net/b.c': 'B\n' })).linked).toBe('a B c flags:');
  });

  it('says which kernel it will build and for how long, unless that is in the cache', async () => {
    const tree = openTree(fakeTree());
    const said = async (edits) => {
      const lines: string[] = [];
      const compiledAmong = () => Array.from({ length: 200 }, (_, at) => `net/${'abc'[at % 3]}.c`);
      const plan = {
        settings: [],
        all: [],
        forEveryGuest: [],
        forCalls: [],
        forOwnTests: [],
        forTests: [],
        compiledAmong,
      };
      const onProgress = (text, kind) => kind === 'lasting' && lines.push(text);
      await buildKernel({ tree, edits, cache, jobs: 1, plan, onProgress });
      return lines.join('\n');
    };
    expect(await said([])).toMatch(
      /^building Linux 6.12.3 \(User-Mode Linux, with its checks, small options\): this first build takes about \d+ min$/,
    );
    expect(await said([])).toBe('');
    expect(await said([{ path: 'net/a.c', content: 'A' }])).toMatch(
      /with the patch .*: this takes under a minute$/,
    );
    expect(await said([{ path: 'include/all.h', content: 'h' }])).toMatch(/about \d+ min at most$/);
  });

  it('refuses a wanted option that the tree does not know', async () => {
    await expect(attempt(fakeTree({ 'net/Kconfig': 'CONFIG_SYSCTL\n' }))).rejects.toThrow(
      /turn on SYSCTL\./,
    );
  });

  it('refuses an edit outside the tree', async () => {
    await expect(attempt(fakeTree(), { 'net/../../x.c': '' })).rejects.toThrow(/outside/);
  });

  it('accepts an option that the tree lacks, but not one that it refuses', async () => {
    const { options } = (await build(fakeTree())).kernel;
    expect([options.has('TUN'), options.has('IP_DCCP')]).toEqual([true, false]);
    await expect(attempt(fakeTree({ 'net/Kconfig': 'TUN\n' }))).rejects.toThrow(/turn on TUN\./);
  });

  it('gives builds that run at once their own results', async () => {
    const root = fakeTree();
    const results = await Promise.all(
      ['1', '2', '1'].map((text) => build(root, { 'net/a.c': `${text}\n` })),
    );
    expect(results.map(({ linked }) => linked[0])).toEqual(['1', '2', '1']);
    expect(results.filter(({ cached }) => cached)).toHaveLength(1);
  });

  it('reports its steps', async () => {
    const lines: string[] = [];
    await buildKernel({
      tree: openTree(fakeTree()),
      edits: [],
      cache,
      onProgress: (line) => lines.push(line),
    });
    expect(lines.join('\n')).toMatch(
      /configuring[^]*compiling[^]*6\.12\.3: built \(3 files compiled, \d+ s\)/,
    );
  });

  it.each(['SIGKILL', 'SIGINT'] as const)(
    'leaves no process after %s, and resumes',
    async (signal) => {
      const gate = join(temporaryFolder(), 'gate');
      fs.writeFileSync(gate, '');
      const root = fakeTree({ 'net/b.c': `PAUSE ${gate}\n` });
      const script = `
      const { buildKernel } = await import('./kernel/build/build.ts');
      const { openTree } = await import('./kernel/tree/tree.ts');
      await buildKernel({ tree: openTree(process.argv[1]), edits: [], cache: process.argv[2], jobs: 1 });`;
      const run = spawn(process.execPath, [
        '--import=tsx',
        '--input-type=module',
        '-e',
        script,
        root,
        cache,
      ]);
      const compiler = await vi.waitUntil(() => parseInt(fs.readFileSync(gate, 'utf8')), PATIENCE);
      run.kill(signal);
      await vi.waitUntil(() => !isRunning(compiler), PATIENCE);
      fs.rmSync(gate);
      expect(await build(root)).toMatchObject({
        linked: `a PAUSE ${gate} c flags:`,
        filesCompiled: 2,
      });
    },
  );
});
