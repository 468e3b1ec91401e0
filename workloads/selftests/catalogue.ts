// The networking selftests of a tree, and the files that each one needs.
import { basename, dirname, join } from 'node:path';
import { UsageError } from '../../checker/errors.ts';
import type { BuiltKernel } from '../../kernel/build/build.ts';
import { type KernelTree, pathsIn } from '../../kernel/tree/tree.ts';
import { Makefile, type Recipe } from './makefile.ts';
import { withoutScapy } from './tdc-cases.ts';

export const TOP = 'tools/testing/selftests';
const [NET, TDC] = [`${TOP}/net`, `${TOP}/tc-testing`];
/** packetdrill's scripts are a workload of their own, and benchmarks judge nothing. */
const NOT_TESTS = /\/(packetdrill|bench|lib)$/;
/** Where a test finds what it sources or runs, besides its own folder. */
const SHARED_FOLDERS = [
  NET,
  `${NET}/lib`,
  `${NET}/lib/sh`,
  `${NET}/forwarding`,
  `${TOP}/kselftest`,
];
const FOR_PYTHON = [
  `${NET}/lib/py`,
  'tools/net/ynl/pyynl',
  'tools/net/ynl/lib',
  'Documentation/netlink',
];
const HARNESS = 'kselftest_harness.h';
export const INCLUDE_FOLDERS = [TOP, `${NET}/lib`];

export type Sources = Pick<BuiltKernel, 'read' | 'filesIn'>;

export interface Selftest {
  /** Its path below tools/testing/selftests, such as net/mptcp/diag.sh. */
  readonly name: string;
  /** Where it runs. */
  readonly folder: string;
  readonly command: string;
  /** The path of the script, C file or list of cases that is the test. */
  readonly source: string;
}

/** A C program that a test is, or runs. */
export interface Program extends Recipe {
  readonly path: string;
  /** Its sources, and the tree's headers that they include. */
  readonly files: ReadonlyMap<string, string>;
}

export interface Parts {
  readonly files: ReadonlyMap<string, string>;
  readonly programs: readonly Program[];
  /** Every word of its scripts and sources, comments apart. */
  readonly words: ReadonlySet<string>;
}

/** Throws if the tree lacks one, before any kernel is built for it. */
export function requireSelftests(tree: KernelTree, names: readonly string[]): Selftest[] {
  if (names.length === 0) return [];
  const catalogue = new Catalogue({ read: tree.read, filesIn: (folder) => pathsIn(tree, folder) });
  return names.flatMap((name) => catalogue.named(name));
}

export class Catalogue {
  readonly tests: readonly Selftest[];
  private readonly sources: Sources;
  private readonly texts = new Map<string, string | undefined>();
  private readonly words = new Map<string, string[]>();
  private readonly makefiles = new Map<string, Makefile>();
  private readonly offers = new Map<string, Map<string, 'file' | 'program'>>();
  private readonly parts = new Map<Selftest, Parts>();

  constructor(sources: Sources) {
    this.sources = sources;
    const folders = [NET, ...this.subfolders(NET)].filter((folder) => !NOT_TESTS.test(folder));
    const cases = this.filesUnder(`${TDC}/tc-tests`).filter((path) =>
      /^[\w./-]+\.json$/.test(path),
    );
    this.tests = [
      ...folders.flatMap((folder) => this.testsIn(folder)),
      ...cases.map((source) => ({
        name: source.slice(TOP.length + 1).replace('/tc-tests', ''),
        folder: TDC,
        command: `python3 tdc.py -f ${source.slice(TDC.length + 1)}`,
        source,
      })),
    ];
  }

  read(path: string): string | undefined {
    if (!this.texts.has(path)) this.texts.set(path, this.sources.read(path));
    return this.texts.get(path);
  }

  /** By its whole name or the end of it, with or without the suffix. kselftest's net:NAME will do too. */
  named(given: string): Selftest[] {
    const wanted = `/${given.replace(`${TOP}/`, '').replace('/tc-tests', '').replace(':', '/')}`;
    const stem = (name: string): string => name.replace(/\.\w+$/, '');
    const found = this.tests.filter(
      ({ name }) => `/${name}`.endsWith(wanted) || `/${stem(name)}`.endsWith(wanted),
    );
    if (found.length > 0) return found;
    const alike = this.tests.filter(({ name }) =>
      name.includes(stem(basename(wanted)).slice(0, 5)),
    );
    const hint = alike
      .slice(0, 8)
      .map(({ name }) => name)
      .join(', ');
    throw new UsageError(
      `The Makefiles of the tree list no networking selftest "${given}".${hint && ` They have: ${hint}.`}`,
    );
  }

  /**
   * The shell line that runs it. A program may repeat its tests for a dozen variants, such as
   * ciphers. Those past the first two go last, so that a run which is cut short has tried every test.
   */
  commandFor({ command, source, folder }: Selftest): string {
    const { ids = [] } = folder === TDC ? withoutScapy(this.read(source)!) : {};
    const skips = ids.map((id, at) => `echo 'ok ${at + 1} ${id} # SKIP it needs scapy' && `);
    if (skips.length > 0) return `${skips.join('')}exec ${command}`;
    const seen = new Map<string, number>();
    const [early, all] = [new Set<string>(), new Set<string>()];
    const text = this.hasHarness(source) ? this.read(source)! : '';
    for (const [, fixture, variant] of text.matchAll(/^FIXTURE_VARIANT_ADD\((\w+), *(\w+)\)/gm)) {
      if (seen.set(fixture!, (seen.get(fixture!) ?? 0) + 1).get(fixture!)! <= 2)
        early.add(variant!);
      all.add(variant!);
    }
    const late = [...all].filter((variant) => !early.has(variant));
    if (late.length === 0) return `exec ${command}`;
    const run = (flag: string): string => `${command} ${flag} ${late.join(` ${flag} `)}`;
    return `{ ${run('-V')}; first=$?; ${run('-v')} && exit $first; }`;
  }

  /** Whether it is built on kselftest's harness, in a version that can pick tests. */
  private hasHarness(source: string): boolean {
    return (
      !!this.read(source)?.includes(HARNESS) &&
      !!this.read(`${TOP}/${HARNESS}`)?.includes('getopt(')
    );
  }

  /** A test needs each file whose name it says, and what those name in turn. */
  partsOf(test: Selftest): Parts {
    if (this.parts.has(test)) return this.parts.get(test)!;
    const [files, programs, words] = [
      new Map<string, string>(),
      new Map<string, Program>(),
      new Set<string>(),
    ];
    const folders = [...new Set([test.folder, ...SHARED_FOLDERS])];
    const addWords = (path: string): void => this.wordsIn(path).forEach((word) => words.add(word));
    const add = (path: string): void => {
      const isProgram = this.offersOf(dirname(path)).get(basename(path)) === 'program';
      if (files.has(path) || programs.has(path)) return;
      if (isProgram)
        return addWords(
          join(dirname(path), programs.set(path, this.programAt(path)).get(path)!.source),
        );
      files.set(path, this.read(path) ?? '');
      addWords(path);
      for (const word of this.wordsIn(path))
        for (const folder of folders.filter((each) => this.offersOf(each).has(word)))
          add(join(folder, word));
    };
    add(test.folder === TDC ? test.source : `${TOP}/${test.name}`);
    if (test.folder === TDC) files.set(test.source, withoutScapy(files.get(test.source)!).text);
    for (const path of this.companionsOf(test, files)) {
      files.set(path, this.read(path)!);
      if (path.startsWith(TOP)) addWords(path);
    }
    return this.parts.set(test, { files, programs: [...programs.values()], words }).get(test)!;
  }

  /** Python imports by other names than the files have. */
  private companionsOf({ folder }: Selftest, files: ReadonlyMap<string, string>): string[] {
    if (folder === TDC) return this.filesUnder(TDC).filter((path) => /\.(py|sh)$/.test(path));
    const imports = [...files].some(
      ([path, text]) => path.endsWith('.py') && text.includes('lib.py'),
    );
    return imports ? FOR_PYTHON.flatMap((each) => this.filesUnder(each)) : [];
  }

  private testsIn(folder: string): Selftest[] {
    return this.makefileOf(folder)
      .names('TEST_PROGS', 'TEST_GEN_PROGS', 'TEST_CUSTOM_PROGS')
      .filter((name) => this.offersOf(folder).has(name))
      .map((name) => ({
        name: `${folder.slice(TOP.length + 1)}/${name}`,
        folder,
        command: `./${name}`,
        source: join(
          folder,
          this.offersOf(folder).get(name) === 'file'
            ? name
            : this.makefileOf(folder).recipeOf(name).source,
        ),
      }));
  }

  private makefileOf(folder: string): Makefile {
    if (!this.makefiles.has(folder))
      this.makefiles.set(folder, new Makefile(this.read(`${folder}/Makefile`) ?? ''));
    return this.makefiles.get(folder)!;
  }

  /** By name, what a script can use of a folder. */
  private offersOf(folder: string): Map<string, 'file' | 'program'> {
    if (!this.offers.has(folder)) {
      const makefile = this.makefileOf(folder);
      const files = this.sources
        .filesIn(folder)
        .filter(
          (path) =>
            !/\.[ch]$|\/(Makefile|config|settings|README)$/.test(path) &&
            this.read(path) !== undefined,
        );
      const programs = makefile
        .names('TEST_GEN_PROGS', 'TEST_GEN_FILES', 'TEST_GEN_PROGS_EXTENDED', 'TEST_CUSTOM_PROGS')
        .filter((name) => this.read(join(folder, makefile.recipeOf(name).source)) !== undefined);
      // A tree in which the tests have been built has their binaries too. Ours replace them.
      this.offers.set(
        folder,
        new Map([
          ...files.map((path) => [basename(path), 'file'] as const),
          ...programs.map((name) => [name, 'program'] as const),
        ]),
      );
    }
    return this.offers.get(folder)!;
  }

  private programAt(path: string): Program {
    const folder = dirname(path);
    const recipe = this.makefileOf(folder).recipeOf(basename(path));
    const files = new Map<string, string>();
    const add = (file: string): void => {
      const text = this.read(file);
      if (text === undefined || files.has(file)) return;
      files.set(file, text);
      for (const [, name] of text.matchAll(/^\s*#\s*include\s*["<]([^">]+)/gm))
        for (const base of [
          dirname(file),
          folder,
          `${folder}/lib`,
          ...INCLUDE_FOLDERS,
          'tools/include',
        ])
          add(join(base, name!));
    };
    add(join(folder, recipe.source));
    if (recipe.hasLibrary)
      this.sources
        .filesIn(`${folder}/lib`)
        .filter((each) => each.endsWith('.c'))
        .forEach(add);
    return { ...recipe, path, files };
  }

  private wordsIn(path: string): string[] {
    if (!this.words.has(path)) {
      const code = (this.read(path) ?? '').replace(/^\s*#(?!!).*/gm, '');
      this.words.set(path, [...new Set(code.match(/\w[\w.-]*\w|\w/g))]);
    }
    return this.words.get(path)!;
  }

  private subfolders(folder: string): string[] {
    return this.sources
      .filesIn(folder)
      .filter((path) => /^[\w-]+$/.test(basename(path)) && this.read(path) === undefined);
  }

  private filesUnder(folder: string): string[] {
    return [
      ...this.sources.filesIn(folder).filter((path) => this.read(path) !== undefined),
      ...this.subfolders(folder)
        .filter((each) => !each.endsWith('__pycache__'))
        .flatMap((each) => this.filesUnder(each)),
    ];
  }
}
