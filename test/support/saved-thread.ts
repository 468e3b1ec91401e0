// The 2025 thread on reuseport ordering. Its patch adds a macro that 6.12 has gained since.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { SHARED } from './paths.ts';

const THREAD = join(SHARED, 'documents/001_cf5942b1c13e4867.txt');
const HEADER = 'include/linux/rculist_nulls.h';
const MACRO = 'hlist_nulls_pprev_rcu';

/** Undefined without the shared material, or on a tree that the patch does not apply to. */
export function reuseportThread(tree) {
  const applies = !readFileSync(join(tree, HEADER), 'utf8').includes(MACRO);
  return applies && existsSync(THREAD) ? readFileSync(THREAD, 'utf8') : undefined;
}

/** Only for a tree that the tests have fetched: its uses are written out, and its paragraph goes. */
export function removeLaterMacro(tree) {
  const paragraphs = readFileSync(join(tree, HEADER), 'utf8').split('\n\n');
  const at = paragraphs.findIndex((text) => text.includes(`#define ${MACRO}(`));
  if (at < 0) return;
  const [, parameter, body] = new RegExp(`#define ${MACRO}\\((\\w+)\\)[\\s\\\\]*([^]*)`).exec(
    paragraphs[at],
  );
  const text = paragraphs.toSpliced(at, 1).join('\n\n');
  const expanded = (_, argument) => body.replace(new RegExp(`\\b${parameter}\\b`), argument);
  writeFileSync(
    join(tree, HEADER),
    text.replace(new RegExp(`${MACRO}\\((\\w+)\\)`, 'g'), expanded),
  );
}
