import { spawnSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { afterAll } from 'vitest';
import { MAIN } from './paths.ts';

export { MAIN, ROOT, SHARED } from './paths.ts';

export function patchwitness(args, options = {}) {
  const { status, stdout, stderr } = spawnSync(process.execPath, [MAIN, ...args], {
    encoding: 'utf8',
    maxBuffer: 2 ** 28,
    ...options,
  });
  return { status, stdout, stderr };
}

/** Runs a command for its JSON, with the exit code beside the fields. */
export function patchwitnessJson(args, options) {
  const { status, stdout, stderr } = patchwitness([...args, '--format', 'json'], options);
  if (!stdout) throw new Error(`Exit ${status}, with no output:\n${stderr}`);
  return { status, ...JSON.parse(stdout) };
}

/** A folder that lasts as long as the test file, and a way to write into it. */
export function scratchFolder() {
  const path = mkdtempSync(join(tmpdir(), 'patchwitness-test-'));
  afterAll(() => rmSync(path, { recursive: true, force: true }));
  const write = (name, content) => {
    mkdirSync(dirname(join(path, name)), { recursive: true });
    writeFileSync(join(path, name), content);
    return join(path, name);
  };
  return { path, write };
}
