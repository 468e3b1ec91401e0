// Finds a C file of the networking code through which a header gets compiled.
import { posix } from 'node:path';
import { type KernelTree, sourcesUnder } from '../tree/tree.ts';
import { type Condition, all } from './condition.ts';
import type { Configuration } from './configuration.ts';
import { lineConditions } from './directives.ts';
import type { Makefiles } from './makefiles.ts';

interface Include {
  readonly path: string;
  readonly when: Condition;
}

export class Includes {
  private readonly tree: KernelTree;
  private readonly makefiles: Makefiles;
  private readonly byFile = new Map<string, Include[]>();
  private readonly existing = new Map<string, boolean>();
  private sources: string[] | undefined;

  constructor(tree: KernelTree, makefiles: Makefiles) {
    this.tree = tree;
    this.makefiles = makefiles;
  }

  /**
   * The condition of one way to the header that is open in this configuration or, without one,
   * in some. Undefined if there is none.
   */
  wayTo(header: string, configuration?: Configuration): Condition | undefined {
    const seen = new Set<string>();
    const search = ({ path, when }: Include): Condition | undefined => {
      if (seen.has(path) || !(configuration?.holds(when) ?? when)) return undefined;
      if (path === header) return when;
      seen.add(path);
      for (const include of this.includesOf(path)) {
        const rest = search(include);
        if (rest !== undefined) return all(when, rest);
      }
      return undefined;
    };
    // include/net/sctp/sm.h is best reached from net/sctp.
    const words = new Set(header.split(/[/.]/));
    const likeness = (path: string): number =>
      path.split(/[/.]/).filter((word) => words.has(word)).length;
    this.sources ??= ['net', 'drivers/net'].flatMap((top) => sourcesUnder(this.tree, top));
    for (const path of this.sources.toSorted((a, b) => likeness(b) - likeness(a))) {
      const way = search({ path, when: this.makefiles.conditionFor(path) });
      if (way !== undefined) return way;
    }
    return undefined;
  }

  private includesOf(file: string): Include[] {
    if (!this.byFile.has(file)) {
      const source = this.tree.read(file) ?? '';
      // Most of a file comes after its last #include.
      const head = source.slice(0, source.indexOf('\n', source.lastIndexOf('#include')) + 1);
      const conditions = lineConditions(head);
      const includes = head.split('\n').flatMap((line, at): Include[] => {
        const name = /^\s*#\s*include\s*["<]([^">]+)/.exec(line)?.[1];
        const [path, when] = [name && this.find(name, file), conditions[at]];
        return path && when !== undefined ? [{ path, when }] : [];
      });
      this.byFile.set(file, includes);
    }
    return this.byFile.get(file)!;
  }

  private find(name: string, from: string): string | undefined {
    return ['include', 'include/uapi', posix.dirname(from)]
      .map((folder) => posix.join(folder, name))
      .find((path) => {
        if (!this.existing.has(path)) this.existing.set(path, this.tree.read(path) !== undefined);
        return this.existing.get(path);
      });
  }
}
