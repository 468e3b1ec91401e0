// A tree's packetdrill scripts as cases: one for each script and IP version.
import { posix } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import type { Trace } from '../../checker/subject.ts';
import type { BuiltKernel } from '../../kernel/build/build.ts';
import { Abi } from '../exploration/tree/abi.ts';
import { type Play, type Surroundings, playScript } from './play/play.ts';
import { symbolsOf } from './play/symbols.ts';
import { type IpVersion, versionsOf } from './play/versions.ts';
import { parseScript } from './read/parse.ts';
import { isProblem, problemText } from './read/problems.ts';
import type { Statement } from './read/syntax.ts';

export const SCRIPTS_FOLDER = 'tools/testing/selftests/net/packetdrill';

export type Tree = Pick<BuiltKernel, 'read' | 'filesIn' | 'inEveryGuest'>;

export interface Case {
  /** The file's name. */
  readonly name: string;
  readonly text: string;
  readonly statements: readonly Statement[];
  readonly version: IpVersion;
}

/** A trace's parameters are numbers. */
export const VERSION_NUMBERS: Record<IpVersion, number> = {
  ipv4: 4,
  ipv6: 6,
  'ipv4-mapped-ipv6': 46,
};

export function traceOf({ statements, version }: Case): Trace {
  const lines = statements.map(({ line, text }) => ({ type: 'line', line, text }));
  return { parameters: { ip: VERSION_NUMBERS[version] }, events: [...lines, { type: 'end' }] };
}

/** By their names. */
export function scriptsIn(tree: Tree): Map<string, string> {
  return new Map(
    tree
      .filesIn(SCRIPTS_FOLDER)
      .filter((path) => path.endsWith('.pkt'))
      .flatMap((path): [string, string][] => {
        const text = tree.read(path);
        return text === undefined ? [] : [[posix.basename(path), text]];
      }),
  );
}

/** The scripts and what they call, each with its text. */
export const filesOfScripts = (tree: Tree): [path: string, text: string | undefined][] =>
  tree.filesIn(SCRIPTS_FOLDER).map((path) => [path, tree.read(path)]);

/** Whether one script is played alike on both trees. */
export function playAlike(trees: readonly [Tree, Tree]): boolean {
  const [one, other] = trees.map((tree) => {
    const { symbols, abi } = surroundingsOf(tree);
    const helpers = filesOfScripts(tree).filter(([path]) => !path.endsWith('.pkt'));
    const { constants, levels, tcpInfo } = abi!();
    return [symbols, constants, levels, tcpInfo, helpers];
  });
  return isDeepStrictEqual(one, other);
}

/** Throws if the script is malformed, or has the syntax of a fork. */
export function casesOf(name: string, text: string): Case[] {
  const statements = parseScript(text);
  return versionsOf(statements, name).map((version) => ({ name, text, statements, version }));
}

const known = new WeakMap<Tree, Surroundings>();

/** A script from another folder may call ../common/defaults.sh; it gets the tree's file of that name. */
export function surroundingsOf(tree: Tree): Surroundings {
  if (known.has(tree)) return known.get(tree)!;
  const helpers = new Map<string, string | undefined>();
  let abi: Abi | undefined;
  const surroundings: Surroundings = {
    symbols: symbolsOf(tree.read),
    options: tree.inEveryGuest,
    helpers(path) {
      const name = posix.basename(path);
      if (!helpers.has(name)) helpers.set(name, tree.read(`${SCRIPTS_FOLDER}/${name}`));
      return helpers.get(name);
    },
    abi: () => (abi ??= new Abi([tree.read])),
  };
  return known.set(tree, surroundings).get(tree)!;
}

export const playCase = ({ statements, version }: Case, tree: Tree): Play =>
  playScript(statements, version, surroundingsOf(tree));

/** A string says why the script cannot be run. */
export function orWhyNot<Result extends object>(work: () => Result): Result | string {
  try {
    return work();
  } catch (error) {
    if (isProblem(error)) return problemText(error);
    throw error;
  }
}

/** `unread` lists the scripts that could not be parsed, with the reasons. */
export function readAll(scripts: Iterable<[string, string]>): { cases: Case[]; unread: string[] } {
  const all = [...scripts].map(([name, text]) => ({
    name,
    own: orWhyNot(() => casesOf(name, text)),
  }));
  return {
    cases: all.flatMap(({ own }) => (typeof own === 'string' ? [] : own)),
    unread: all.flatMap(({ name, own }) => (typeof own === 'string' ? `${name} (${own})` : [])),
  };
}
