import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, vi } from 'vitest';
import { boot, type BootResult } from '../../kernel/guest/boot.ts';
import { compileAgent, makeInitrd } from '../../kernel/guest/initrd.ts';
import { secondsGranted } from '../../kernel/guest/stall.ts';
import { hasTool } from '../../kernel/host/tools.ts';
import { isRunning, temporaryFolder, writeFiles } from './fake-tree.ts';

const onLinux = process.platform === 'linux' && process.arch === 'x64';

/** Boots a shell script in the kernel's place. */
function bootScript(script: string, stallSeconds = 60): Promise<BootResult> {
  const folder = temporaryFolder();
  const image = join(folder, 'linux');
  fs.writeFileSync(image, `#!/bin/sh\n${script}\n`, { mode: 0o755 });
  return boot({ image }, { init: image, files: {}, cache: folder, stallSeconds });
}

describe.runIf(onLinux)('booting', () => {
  it('keeps every line of both streams, in order', async () => {
    const { console, end } = await bootScript('seq 100000; echo last >&2');
    expect(end).toBe('powered-off');
    expect(console.split('\n').slice(99_999)).toEqual(['100000', 'last', '']);
  });

  it('survives a guest that signals its whole group as it dies', async () => {
    expect(await bootScript('echo panic; kill -TERM 0')).toEqual({
      console: 'panic\n',
      end: 'crashed',
    });
  });

  it.each([
    ['sleeps', 'wait'],
    ['spins', 'while :; do :; done'],
    ['only complains', 'echo "@@ready |"; while :; do echo waiting; done'],
  ])('ends a guest that %s, with its children', async (_, hang) => {
    const { console, end } = await bootScript(`sleep 600 & echo $!; ${hang}`, 0.3);
    expect(end).toBe('stalled');
    await vi.waitUntil(() => !isRunning(parseInt(console)), { timeout: 60_000 });
  });
});

it('does not count waiting for the host as a stall', () => {
  const waiting = { cpuSeconds: 1, heldUp: true };
  const asleep = { cpuSeconds: 1, heldUp: false };
  expect(secondsGranted(waiting, waiting, 10)).toBe(0);
  expect(secondsGranted(waiting, { cpuSeconds: 1.5, heldUp: true }, 10)).toBe(0.5);
  expect(secondsGranted(asleep, asleep, 10)).toBe(10);
});

it('packs an initrd with aligned entries and a trailer', () => {
  const initrd = makeInitrd(Buffer.from('odd'), { batch: 'x' }).toString('latin1');
  const entries = [...initrd.matchAll(/070701[0-9a-f]{104}([^\0]+)\0/g)];
  expect(entries.map((entry) => entry[1]).slice(-4)).toEqual([
    'dev/ppp',
    'init',
    'batch',
    'TRAILER!!!',
  ]);
  expect(entries.filter((entry) => entry.index % 4 !== 0)).toEqual([]);
});

function canLinkStatically(): boolean {
  if (!onLinux || !hasTool('gcc')) return false;
  return execFileSync('gcc', ['-print-file-name=libc.a'], { encoding: 'utf8' }).startsWith('/');
}

describe.runIf(canLinkStatically())('compiling the agent', () => {
  const main = '#include <stdio.h>\n#include "word.h"\nint main(void) { puts(WORD); }\n';
  const compile = (header: string, cache: string): Promise<string> => {
    const folder = temporaryFolder();
    writeFiles(folder, { 'main.c': main, 'word.h': header });
    return compileAgent([join(folder, 'main.c'), join(folder, 'word.h')], cache);
  };

  it('caches by content, headers included', async () => {
    const cache = temporaryFolder();
    const first = await compile('#define WORD "one"', cache);
    const { ino } = fs.statSync(first);
    expect(fs.statSync(await compile('#define WORD "one"', cache)).ino).toBe(ino);
    const second = await compile('#define WORD "two"', cache);
    expect([first, second].map((path) => String(execFileSync(path)))).toEqual(['one\n', 'two\n']);
  });

  it('compiles again what is damaged in the cache', async () => {
    const cache = temporaryFolder();
    fs.truncateSync(await compile('#define WORD "one"', cache), 4096);
    expect(String(execFileSync(await compile('#define WORD "one"', cache)))).toBe('one\n');
  });

  it("passes on the compiler's complaint", async () => {
    await expect(compile('', temporaryFolder())).rejects.toThrow(/main\.c.*WORD/);
  });
});
