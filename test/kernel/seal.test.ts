import fs from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { openCache, readRecord, writeRecord } from '../../kernel/cache/cache.ts';
import { isIntactFolder, sealFolder } from '../../kernel/cache/seal.ts';
import { Recording } from '../../kernel/guest/recording.ts';
import { Script } from '../../kernel/script/script.ts';
import { temporaryFolder, writeFiles } from './fake-tree.ts';

const alter = (path, from, to) =>
  fs.writeFileSync(path, fs.readFileSync(path, 'latin1').replace(from, to), 'latin1');

test('a folder is intact only as it was sealed, at any depth', () => {
  const folder = temporaryFolder();
  writeFiles(folder, { 'notes/net/a.gcno': 'abc' });
  expect(isIntactFolder(folder)).toBe(false);
  sealFolder(folder);
  expect(isIntactFolder(folder)).toBe(true);
  alter(join(folder, 'notes/net/a.gcno'), 'b', 'B');
  expect(isIntactFolder(folder)).toBe(false);
});

test('a record that is damaged, but still JSON, is not believed', async () => {
  const cache = openCache(temporaryFolder());
  const path = join(cache, 'record.json');
  for (const value of [true, [1], {}, { hash: 'right' }]) {
    await writeRecord(cache, path, value);
    expect(readRecord(path)).toEqual(value);
  }
  alter(path, 'right', 'wrong');
  expect(readRecord(path)).toBeUndefined();
});

test("nor is a recording's list of parts", async () => {
  const cache = openCache(temporaryFolder());
  await Recording.of([new Script()], [{ results: [], crashes: [], counts: '' }]).save(cache, 'key');
  expect(Recording.load(cache, 'key')).toBeDefined();
  alter(join(cache, 'runs/key'), 'results', 'resultz');
  expect(Recording.load(cache, 'key')).toBeUndefined();
});
