// How many of the C files under net/ that differ between two trees get compiled by the chosen options.
// Usage: tsx bench/compiled-files.ts OLD NEW
// Nothing is built. The kernel's own conf says which options take, and make which objects they give.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { wantedConfig } from '../kernel/build/config.ts';
import { DEFAULT_PROFILE, type OptionSet } from '../kernel/build/profile.ts';
import { chooseForPatch } from '../kernel/options/choose.ts';
import { planOf } from '../kernel/options/plan.ts';
import { listBuildInputs } from '../kernel/tree/listing.ts';
import { openTree } from '../kernel/tree/tree.ts';
import { changesOfTrees } from '../review/coverage/changed-files.ts';

const [old, now] = process.argv.slice(2);
if (old === undefined || now === undefined) throw new Error('Name the two trees.');
const trees = [openTree(old), openTree(now)] as const;
const scratch = mkdtempSync(join(tmpdir(), 'patchwitness-options-'));
process.on('exit', () => rmSync(scratch, { recursive: true }));

const LISTING = `include .config
include $(src)/Makefile
parts = $(foreach o,$(filter %.o,$1),$($(o:.o=-y)) $($(o:.o=-m)) $($(o:.o=-objs)))
$(info $(obj-y) $(obj-m) $(call parts,$(obj-y) $(obj-m)))
listing: ; @:
`;

function make(...args: string[]): string {
  return execFileSync('make', ['-s', ...args], { cwd: scratch, encoding: 'utf8' });
}

function sourcesUnder(folder: string): string[] {
  const src = join(trees[0].path, folder);
  if (!existsSync(join(src, 'Makefile'))) return [];
  return make('-f', 'listing.mk', `src=${src}`, 'listing')
    .split(/\s+/)
    .filter(Boolean)
    .flatMap((word) =>
      word.endsWith('/') ? sourcesUnder(folder + word) : [folder + word.replace(/\.o$/, '.c')],
    );
}

const compiledBySet = new Map<string, Set<string>>();

function compiledBy(optionSet: OptionSet): Set<string> {
  const profile = { ...DEFAULT_PROFILE, optionSet };
  const plan = planOf(trees[0], [], profile);
  const config = wantedConfig(profile, plan.settings);
  if (!compiledBySet.has(config)) {
    writeFileSync(join(scratch, 'wanted.config'), config);
    writeFileSync(join(scratch, 'listing.mk'), LISTING);
    const variables = ['ARCH=um', `O=${scratch}`, 'KCONFIG_ALLCONFIG=wanted.config'];
    make('-C', trees[0].path, ...variables, 'allnoconfig');
    compiledBySet.set(config, new Set(sourcesUnder('net/')));
  }
  return compiledBySet.get(config)!;
}

const paths = listBuildInputs(trees[1], 'wide').filter(
  (path) => /^net\/.*\.c$/.test(path) && trees[0].read(path) !== trees[1].read(path),
);
const patchOf = (some: readonly string[]): Parameters<typeof chooseForPatch>[1] => ({
  edits: some.map((path) => ({ path, content: trees[1].read(path)! })),
  changes: changesOfTrees(trees, some) ?? [],
});

const bySet = new Map<string, number>();
let compiled = 0;
for (const path of paths) {
  const patch = patchOf([path]);
  const { set, whyLeftOut } = chooseForPatch(trees[0], patch, DEFAULT_PROFILE);
  bySet.set(set.name, (bySet.get(set.name) ?? 0) + 1);
  const reasons = new Set(patch.changes.flatMap((each) => [...whyLeftOut(each, set).values()]));
  const isCompiled = compiledBy(set).has(path);
  compiled += Number(isCompiled);
  if (!isCompiled || reasons.size > 0)
    console.log(`${isCompiled ? 'partly' : 'not'} compiled: ${path}: ${[...reasons].join('; ')}`);
}
console.log(`${bySet.size} sets: ${[...bySet].map((each) => each.join(' ')).join(', ')}`);

console.log(`${compiled} of ${paths.length} (${((100 * compiled) / paths.length).toFixed(1)} %)`);
