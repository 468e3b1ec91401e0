import fs from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { markUnfinished, repairIfInterrupted } from '../../kernel/build/interruption.ts';
import { temporaryFolder, writeFiles } from './fake-tree.ts';

it('removes what a killed make may have left half-written, and nothing else', () => {
  const [objects, sources] = [temporaryFolder(), temporaryFolder()];
  writeFiles(objects, { 'old.o': '', 'redone.o': '', '.half.o.cmd': '\n$(deps_half.o):\n' });
  for (const name of fs.readdirSync(objects)) fs.utimesSync(join(objects, name), 1, 1);
  markUnfinished(objects);
  writeFiles(objects, {
    'done.o': '',
    '.done.o.cmd': '\n$(deps_done.o):\n',
    'half.o': '',
    'cut.o': '',
    '.cut.o.cmd': 'deps_cut.o := ',
    'redone.gcno': '',
    vmlinux: '',
  });
  writeFiles(sources, { 'a.c': '' });
  fs.symlinkSync(sources, join(objects, 'source'));

  repairIfInterrupted(objects);

  const kept = ['.done.o.cmd', '.half.o.cmd', 'done.o', 'old.o', 'source'];
  expect(fs.readdirSync(objects).sort()).toEqual(kept);
  expect(fs.readdirSync(sources)).toEqual(['a.c']);
});
