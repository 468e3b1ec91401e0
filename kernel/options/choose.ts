// Chooses the set of options that compiles a change.
import { type OptionSet, type Profile, SMALL, isSwitchedOn } from '../build/profile.ts';
import { isKconfigFile } from '../build/config.ts';
import { digest } from '../cache/digest.ts';
import { type Edit, type KernelTree, withEdits } from '../tree/tree.ts';
import { hardBars } from './bars.ts';
import { option } from './condition.ts';
import type { Configuration } from './configuration.ts';
import { type Kconfig, defines, readKconfig } from './kconfig.ts';
import { type ChangedSource, type Need, TreeOptions } from './needs.ts';
import { reasonFor } from './reasons.ts';
import { isSolved, solve } from './solve.ts';
import { optionsOfSubsystem, subsystemOf, withSubsystem } from './subsystems.ts';
import { SELFTEST_FOLDERS, optionsIn, withSelftestOptions } from './wide.ts';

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

/** The small kernel compiles much of this, but only the wide one runs its selftests. */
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

/** Whether a change to this file is one for the wide kernel, whichever compiles it. */
export function callsForWide(path: string): boolean {
  return HAS_SELFTESTS.test(path) || (isSelftest(path) && !path.includes('/packetdrill/'));
}

/** A series' own test always runs. */
function isWideForTests(files: readonly { path: string }[], runsSelftests?: boolean): boolean {
  const paths = files.map(({ path }) => path).filter(callsForWide);
  return paths.some(isSelftest) || (runsSelftests ?? paths.length > 0);
}

export function wideSet(tree: KernelTree, profile: Profile): OptionSet {
  const { wide, small } = new TreeOptions(tree, profile);
  return { name: 'wide', options: wide.beyond(small).sort() };
}

/** `changes` are those that the edits make. `runsSelftests` overrules what their paths suggest. */
export function chooseForPatch(
  tree: KernelTree,
  { edits, changes }: { edits: readonly Edit[]; changes: readonly Change[] },
  profile: Profile,
  runsSelftests?: boolean,
): Choice {
  const sameKconfig = !edits.some(({ path }) => isKconfigFile(path));
  const sidesWith = (kconfig: Kconfig): Sides => ({
    before: new TreeOptions(tree, profile, kconfig),
    after: new TreeOptions(withEdits(tree, edits), profile, sameKconfig ? kconfig : undefined),
  });
  const isCalledFor = isWideForTests(edits, runsSelftests);
  if (sameKconfig && !isCalledFor) {
    // Most reviews end here, and drivers are most of the time that Kconfig takes to read.
    const sides = sidesWith(readKconfig(withoutDrivers(tree), profile.runner));
    if (needsOf(changes, sides).every(({ condition }) => sides.before.small.holds(condition)))
      return { set: SMALL, whyLeftOut: explainer(sides, profile) };
  }
  const sides = sidesWith(readKconfig(tree, profile.runner));
  const needs = [...needsOf(changes, sides), ...newOptions(sides)];
  const forTests = edits
    .filter(({ path }) => path.endsWith('/config') && callsForWide(path))
    .flatMap(({ content }) => optionsIn(content ?? ''));
  return {
    set: completed(isCalledFor || wideCompilesMore(needs, sides), needs, forTests, sides),
    whyLeftOut: explainer(sides, profile),
  };
}

function withoutDrivers(tree: KernelTree): Pick<KernelTree, 'read'> {
  const skipped = /^(sound|fs\/\w+|drivers\/(net\/[^/]+|(?!net\/)[^/]+))\//;
  return { read: (path) => (skipped.test(path) ? undefined : tree.read(path)) };
}

/** Only the small kernel or the wide one, since two releases differ all over. */
export function chooseForTrees(
  trees: readonly [KernelTree, KernelTree],
  changes: readonly Change[] | undefined,
  profile: Profile,
  runsSelftests?: boolean,
): OptionSet {
  const [before, after] = [new TreeOptions(trees[0], profile), new TreeOptions(trees[1], profile)];
  const isWide =
    !changes ||
    isWideForTests(changes, runsSelftests) ||
    wideCompilesMore(needsOf(changes, { before, after }), { before, after });
  if (!isWide) return SMALL;
  // The second tree may have renamed an option, or put a new one in front of it.
  const newer = after.wide.beyond(after.small).filter((name) => !defines(before.kconfig, name));
  return { name: 'wide', options: [...before.wide.beyond(before.small), ...newer].sort() };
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

/** The options besides these that would meet the need. Undefined if none would. */
function missingFor(
  { side, condition }: SidedNeed,
  options: readonly string[],
  sides: Sides,
): string[] | undefined {
  const from = sides[side].small.with(options);
  const solution = solve(condition, from, hardBars(from.kconfig));
  return isSolved(solution) ? solution.beyond(from) : undefined;
}

function wideCompilesMore(needs: readonly SidedNeed[], sides: Sides): boolean {
  const { before } = sides;
  // The patch's own options can be added to either.
  const isMet = (need: SidedNeed, base: Configuration): boolean =>
    !!missingFor(need, [...base.asked], sides)?.every((name) => !defines(before.kconfig, name));
  return needs.some((need) => !isMet(need, before.small) && isMet(need, before.wide));
}

/** The base set, then whole subsystems, and then single options for what is still left out. */
function completed(
  isWide: boolean,
  needs: readonly SidedNeed[],
  forTests: readonly string[],
  sides: Sides,
): OptionSet {
  const { before, after } = sides;
  const { kconfig, small } = before;
  const base = isWide ? before.wide : small;
  const ours = needs.filter(({ path, lines }) => isNetworking(path) || lines.length === 0);
  const missing = ours.flatMap((need) => missingFor(need, [...base.asked], sides) ?? []);
  const subsystems = [...new Set(missing.flatMap((name) => subsystemOf(kconfig, name) ?? []))];
  // A subsystem that is partly in the wide kernel has tests, which need the rest of that kernel.
  const hasTests = (subsystem: string): boolean =>
    optionsOfSubsystem(kconfig, subsystem).some(
      (name) => before.wide.isOn(name) && !small.isOn(name),
    );
  if (!isWide && subsystems.some(hasTests)) return completed(true, needs, forTests, sides);

  const shared = subsystems.sort().reduce(withSubsystem, base).beyond(small);
  const patched = after.small.with(shared);
  const single = withSelftestOptions(
    patched,
    forTests.filter((name) => !patched.isOn(name)),
  ).beyond(patched);
  for (const need of ours) single.push(...(missingFor(need, [...shared, ...single], sides) ?? []));
  const old = single.filter((name) => defines(kconfig, name)).sort();
  const added = single.filter((name) => !defines(kconfig, name)).sort();
  return {
    name: setName(isWide ? 'wide' : 'small', subsystems, old),
    options: [...shared, ...old].sort(),
    ...(added.length > 0 && { added }),
  };
}

/** It names a folder, so all but a few subsystems go by a hash. */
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
    const configuration = side.small.with([...options, ...added].filter(isSwitchedOn));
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
