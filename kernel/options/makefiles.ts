// Reads from Kbuild's Makefiles which options compile a file. They are never run.
import { posix } from 'node:path';
import type { ModuleTarget } from '../build/plan.ts';
import type { KernelTree } from '../tree/tree.ts';
import { type Condition, UNKNOWN, all, any, not, option } from './condition.ts';
import type { Configuration } from './configuration.ts';

/** Such as `bridge-$(CONFIG_SYSFS) += br_sysfs_if.o`, whose list is `bridge`. */
interface Assignment {
  readonly list: string;
  readonly when: Condition;
  /** Those that can make its objects modules, the nearest first. */
  readonly options: readonly string[];
  /** Objects and folders. Another list stands as the object of its name. */
  readonly words: readonly string[];
}

const LINKED_LISTS = ['obj', 'lib'];

export class Makefiles {
  private readonly tree: Pick<KernelTree, 'read'>;
  private readonly byFolder = new Map<string, Assignment[]>();

  constructor(tree: Pick<KernelTree, 'read'>) {
    this.tree = tree;
  }

  /** False if no Makefile names the source's object. */
  conditionFor(source: string): Condition {
    return this.reach(source.replace(/\.[cS]$/, '.o'));
  }

  /** Those in and below a folder that a configuration compiles, in the order of the link. */
  targetsUnder(folder: string, configuration: Configuration): ModuleTarget[] {
    const isTristate = (name: string): boolean => !!configuration.kconfig.get(name)?.isTristate;
    return this.assignmentsIn(folder)
      .filter(({ list, when }) => list === 'obj' && configuration.holds(when))
      .flatMap(({ words, options }) =>
        words.flatMap((word) => {
          const path = posix.join(folder, word).replace(/(\/|\.o)$/, '');
          if (word.endsWith('/')) return this.targetsUnder(path, configuration);
          const option = options.find(isTristate) ?? options[0];
          return option && word.endsWith('.o') ? { path, option } : [];
        }),
      );
  }

  /** The object that a source is linked into, as the path of a target. */
  holderOf(source: string): string | undefined {
    const within = (folder: string, word: string, seen: readonly string[]): string[] =>
      this.assignmentsIn(folder)
        .filter(({ list, words }) => words.includes(word) && !seen.includes(list))
        .flatMap(({ list }) =>
          list === 'obj'
            ? `${folder}/${word.slice(0, -2)}`
            : within(folder, `${list}.o`, [...seen, list]),
        );
    const object = source.replace(/\.[cS]$/, '.o');
    for (let folder = posix.dirname(object); folder !== '.'; folder = posix.dirname(folder)) {
      const [holder] = within(folder, object.slice(folder.length + 1), []);
      if (holder) return holder;
    }
    return undefined;
  }

  /** An object, or a folder with its last slash, may be named by any Makefile above it. */
  private reach(target: string): Condition {
    const ways: Condition[] = [];
    let folder = posix.dirname(target);
    if (folder === '.') return true;
    for (; folder !== '.'; folder = posix.dirname(folder))
      ways.push(this.reachFrom(folder, target.slice(folder.length + 1), []));
    return any(...ways);
  }

  private reachFrom(folder: string, word: string, within: readonly string[]): Condition {
    const naming = this.assignmentsIn(folder).filter(
      ({ list, words }) => words.includes(word) && !within.includes(list),
    );
    return any(
      ...naming.map(({ list, when }) =>
        all(
          LINKED_LISTS.includes(list)
            ? this.reach(`${folder}/`)
            : this.reachFrom(folder, `${list}.o`, [...within, list]),
          when,
        ),
      ),
    );
  }

  private assignmentsIn(folder: string): Assignment[] {
    if (!this.byFolder.has(folder)) {
      const text = this.tree.read(`${folder}/Kbuild`) ?? this.tree.read(`${folder}/Makefile`);
      this.byFolder.set(folder, parseMakefile(text ?? ''));
    }
    return this.byFolder.get(folder)!;
  }
}

const ASSIGNMENT = /^([\w-]+?)(?:-(?:y|objs|(\$[({].*[)}])))?\s*[:+?]?=(.*)/;
const ONE_OPTION = /^\$[({]CONFIG_(\w+)[)}]$/;
/** The object is a module if either option is `m`. */
const WITH_PARENT = /^\$\(subst y,\$\(CONFIG_(\w+)\),\$\(CONFIG_(\w+)\)\)$/;

function parseMakefile(text: string): Assignment[] {
  const assignments: Assignment[] = [];
  const open: { own: Condition; earlier: Condition }[] = [];
  for (const whole of text.replace(/\\\r?\n/g, ' ').split('\n')) {
    const line = whole.replace(/#.*/, '').trim();
    if (/^ifn?(eq|def)\b/.test(line)) open.push({ own: testOf(line), earlier: false });
    else if (/^endif\b/.test(line)) open.pop();
    else if (/^else\b/.test(line) && open.length > 0) {
      const { own, earlier } = open.pop()!;
      open.push({ own: line === 'else' || testOf(line.slice(5)), earlier: any(earlier, own) });
    }
    const [, list, suffix = '', value = ''] = ASSIGNMENT.exec(line) ?? [];
    if (list === undefined) continue;
    const around = open.map(({ own, earlier }) => all(not(earlier), own));
    assignments.push({
      list,
      when: all(...around, ...optionsOf(suffix)),
      options: (ONE_OPTION.exec(suffix) ?? WITH_PARENT.exec(suffix))?.slice(1).reverse() ?? [],
      words: value.replace(/\$[({]([\w-]+?)(?:-y|-objs)?[)}]/g, '$1.o').split(/\s+/),
    });
  }
  return assignments;
}

function optionsOf(text: string): Condition[] {
  return Array.from(text.matchAll(/CONFIG_(\w+)/g), ([, name]) => option(name!));
}

function testOf(line: string): Condition {
  const [only, ...more] = optionsOf(line);
  if (only === undefined || more.length > 0) return UNKNOWN;
  const value = /def\b/.test(line) ? 'y' : /,\s*([ym]?)\s*\)$/.exec(line)?.[1];
  if (value === undefined) return UNKNOWN;
  const equal = value === 'y' ? only : value === '' && not(only);
  return line.startsWith('ifn') ? not(equal) : equal;
}
