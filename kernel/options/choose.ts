// Chooses the set of options that compiles a change: the modules that hold it, and those for its tests.
import { FOR_TC_TESTS, type OptionSet, type Profile, isSwitchedOn } from '../build/profile.ts';
import { digest } from '../cache/digest.ts';
import type { Edit, KernelTree } from '../tree/tree.ts';
import { hardBars } from './bars.ts';
import { option } from './condition.ts';
import { defines } from './kconfig.ts';
import { type ChangedSource, type Need, type TreeOptions, optionsOf } from './needs.ts';
import { reasonFor } from './reasons.ts';
import { isSolved, solve } from './solve.ts';
import { optionsOfSubsystem, subsystemOf } from './subsystems.ts';
import { NET_TESTS, SELFTEST_FOLDERS, TC_TESTS, optionsIn, withSelftestOptions } from './wide.ts';

export interface Change extends ChangedSource {
  readonly side: 'before' | 'after';
}

export interface Choice {
  readonly set: OptionSet;
  /** By line, why a set leaves out some of a change. */
  whyLeftOut(change: Change, set: OptionSet): Map<number, string>;
}

type Sides = Readonly<Record<Change['side'], TreeOptions>>;
type SidedNeed = Need & Pick<Change, 'side' | 'path'>;

/** The models need much of this too, but only the selftests try it. */
const HAS_SELFTESTS = new RegExp(
  '^net/((sched|ethtool|packet)/.*|(core|ipv4|ipv6)/((ip6_)?fib\\w*|route|nexthop|neighbour|arp|ndisc' +
    '|addrconf\\w*|addrlabel|devinet|rtnetlink|dev|dev_\\w+|net-sysfs|link_watch))\\.[ch]$',
);

export function isNetworking(path: string): boolean {
  return /^(net|drivers\/net|include)\//.test(path);
}

export function isSelftest(path: string): boolean {
  return SELFTEST_FOLDERS.some((folder) => path.startsWith(`${folder}/`));
}

/** Whether a change to this file is one for the selftests, whichever options compile it. */
function callsForTests(path: string): boolean {
  return HAS_SELFTESTS.test(path) || (isSelftest(path) && !path.includes('/packetdrill/'));
}

const testsFor = (path: string): string =>
  path.startsWith('net/sched/') || path.startsWith(TC_TESTS) ? TC_TESTS : NET_TESTS;

/** For a command that has no change to go by. `tests` are the paths of the selftests that it runs. */
export const chooseForTests = (tests: readonly string[]): OptionSet => ({
  name: baseName(tests.map(testsFor)),
  options: [],
});

/** `changes` are those that the edits make. With `tests`, no other selftest runs but the series' own. */
export function chooseForPatch(
  tree: KernelTree,
  { edits, changes }: { edits: readonly Edit[]; changes: readonly Change[] },
  profile: Profile,
  tests?: readonly string[],
): Choice {
  const sides = { before: optionsOf(tree, profile), after: optionsOf(tree, profile, edits) };
  const needs = [...needsOf(changes, sides), ...newOptions(sides)];
  const forTests = edits
    .filter(({ path }) => path.endsWith('/config') && callsForTests(path))
    .flatMap(({ content }) => optionsIn(content ?? ''));
  return {
    set: completed(testFolders(edits, needs, sides, tests), needs, forTests, sides),
    whyLeftOut: explainer(sides, profile),
  };
}

/** Two releases differ all over, so they get all that the selftests need, and no other module. */
export function chooseForTrees(
  trees: readonly [KernelTree, KernelTree],
  changes: readonly Change[] | undefined,
  profile: Profile,
  tests?: readonly string[],
): OptionSet {
  const sides = { before: optionsOf(trees[0], profile), after: optionsOf(trees[1], profile) };
  const folders = changes
    ? testFolders(changes, needsOf(changes, sides), sides, tests)
    : (tests?.map(testsFor) ?? SELFTEST_FOLDERS);
  return { name: baseName(folders), options: [] };
}

function needsOf(changes: readonly Change[], sides: Sides): SidedNeed[] {
  return changes.flatMap((change) =>
    sides[change.side]
      .needsOf(change)
      .map((need) => ({ ...need, side: change.side, path: change.path })),
  );
}

function newOptions({ before, after }: Sides): SidedNeed[] {
  return [...after.kconfig]
    .filter(
      ([name, { isSwitch, choice, definitions }]) =>
        isSwitch &&
        !choice &&
        !defines(before.kconfig, name) &&
        definitions.some(({ prompt }) => prompt !== false),
    )
    .map(([name, { definitions }]) => ({
      side: 'after',
      path: definitions[0]!.file,
      lines: [],
      condition: option(name),
    }));
}

/** The options besides those of `from` that would meet the need. None if nothing would. */
function missingFor(
  { side, condition }: SidedNeed,
  from: Iterable<string>,
  sides: Sides,
): string[] {
  const start = sides[side].small.with(from);
  const bars = hardBars(start.kconfig);
  // The base has a few drivers that its subsystems select, so their modules can be built too.
  const toAsk = (name: string): boolean => bars.toAsk(name) && !sides.before.base.isOn(name);
  const solution = solve(condition, start, { ...bars, toAsk });
  return isSolved(solution) ? solution.beyond(start) : [];
}

/** The folders of the selftests that may have something to say of the change. */
function testFolders(
  files: readonly { path: string }[],
  needs: readonly SidedNeed[],
  sides: Sides,
  tests: readonly string[] | undefined,
): string[] {
  const paths = files.map(({ path }) => path).filter(callsForTests);
  if (tests) return [...tests, ...paths.filter(isSelftest)].map(testsFor);
  const { kconfig, small, wide } = sides.before;
  const isTested = (name: string): boolean => wide.isOn(name) && !small.isOn(name);
  const tested = needs
    .filter(({ path }) => !callsForTests(path))
    .flatMap((need) => missingFor(need, [], sides))
    .flatMap((name) => {
      const subsystem = subsystemOf(kconfig, name);
      const kin = subsystem ? optionsOfSubsystem(kconfig, subsystem) : [name];
      return kin.some(isTested) ? `net/${subsystem}/` : [];
    });
  return [...paths, ...tested].map(testsFor);
}

function completed(
  folders: readonly string[],
  needs: readonly SidedNeed[],
  forTests: readonly string[],
  sides: Sides,
): OptionSet {
  const { kconfig, core, wide } = sides.before;
  const patched = sides.after.small.with(core.asked);
  const fresh = forTests.filter((name) => !wide.isOn(name));
  const all = withSelftestOptions(patched, fresh).beyond(patched);
  for (const need of needs.filter(({ path, lines }) => isNetworking(path) || lines.length === 0))
    all.push(...missingFor(need, [...core.asked, ...all], sides));
  const options = all.filter((name) => defines(kconfig, name)).sort();
  const added = all.filter((name) => !defines(kconfig, name)).sort();
  const subsystems = [...new Set(options.flatMap((name) => subsystemOf(kconfig, name) ?? []))];
  const single = options.filter((name) => !subsystemOf(kconfig, name));
  return {
    name: setName(baseName(folders), subsystems.sort(), subsystems.length > 0 ? [] : single),
    options,
    ...(added.length > 0 && { added }),
  };
}

function baseName(folders: readonly string[]): string {
  const base = folders.includes(NET_TESTS) ? 'wide' : 'small';
  return folders.includes(TC_TESTS) ? `${base}+${FOR_TC_TESTS}` : base;
}

/** All but a few subsystems go by a hash, which keeps the name short. */
export function setName(
  base: string,
  subsystems: readonly string[],
  settings: readonly string[],
): string {
  const rest = [...subsystems.slice(3), ...settings];
  const hash = rest.length > 0 ? [digest(rest.join(' ')).slice(0, 8)] : [];
  return [base, ...subsystems.slice(0, 3), ...hash].join('+');
}

function explainer(sides: Sides, { runner }: Profile): Choice['whyLeftOut'] {
  return (change, { options, added = [] }) => {
    const side = sides[change.side];
    const asked = [...sides.before.base.asked, ...[...options, ...added].filter(isSwitchedOn)];
    const configuration = side.small.with(asked);
    const reasons = new Map<number, string>();
    for (const { lines, condition } of side.needsOf(change)) {
      const reason = reasonFor(condition, configuration, runner);
      if (reason) lines.forEach((line) => reasons.set(line, reason));
    }
    const [, architecture = 'um'] = /^arch\/([^/]+)\//.exec(change.path) ?? [];
    if (!['um', 'x86'].includes(architecture))
      change.lines.forEach((line) => reasons.set(line, 'it is for another architecture'));
    return reasons;
  };
}
