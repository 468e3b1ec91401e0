import fs from 'node:fs';
import { basename, dirname, join, posix, relative } from 'node:path';
import type { BuiltKernel } from './build.ts';
import { withScratch } from './cache.ts';
import { KernelSetupError } from './errors.ts';
import { filesUnder } from './interruption.ts';
import { runGroup } from './process-group.ts';

/** For each file, whether each line that has code of its own ran. */
export type LineCounts = ReadonlyMap<string, ReadonlyMap<number, boolean>>;

interface GcovReport {
  readonly files: readonly {
    file: string;
    lines: readonly { line_number: number; count: number }[];
  }[];
}

/** Reads the gcov counts of some source files of one kernel. */
export class LineCounter {
  private readonly kernel: BuiltKernel;
  private readonly paths: ReadonlySet<string>;
  private readonly cache: string;
  /** The objects that have code from those files, without their suffix. */
  private readonly objects: readonly string[];

  constructor(kernel: BuiltKernel, paths: readonly string[], cache: string) {
    this.kernel = kernel;
    this.paths = new Set(paths);
    this.cache = cache;
    const notes = paths.length > 0 && fs.existsSync(kernel.notes) ? filesUnder(kernel.notes) : [];
    this.objects = notes
      .filter((file) => {
        const content = fs.readFileSync(file);
        return paths.some((path) => content.includes(`${basename(path)}\0`));
      })
      .map((file) => relative(kernel.notes, file).replace(/\.gcno$/, ''));
  }

  /** `folders` hold the counts of boots. A line ran if it did in any of them. */
  async read(folders: readonly string[]): Promise<LineCounts> {
    const counts = new Map<string, Map<number, boolean>>();
    if (this.objects.length === 0) return counts;
    await withScratch(this.cache, async (scratch) => {
      // gcov wants the notes beside the counts. Notes alone tell which lines have code.
      const inputs = (folders.length > 0 ? folders : [scratch]).flatMap((folder, index) => {
        const found = new Map(
          filesUnder(folder).map((file) => [
            relative(folder, file).replace(/^.*\.build\//, ''),
            file,
          ]),
        );
        return this.objects.map((object) => {
          const stem = join(scratch, String(index), object);
          const data = found.get(`${object}.gcda`);
          fs.mkdirSync(dirname(stem), { recursive: true });
          fs.symlinkSync(join(this.kernel.notes, `${object}.gcno`), `${stem}.gcno`);
          if (data) fs.symlinkSync(data, `${stem}.gcda`);
          return relative(scratch, `${stem}.gcno`);
        });
      });
      const command = ['gcov', '--json-format', '--stdout', ...inputs];
      const { status, stderr } = await runGroup(command, { cwd: scratch }, (line) =>
        this.add(line, counts),
      );
      if (status !== 0)
        throw new KernelSetupError(
          `gcov, which must be of gcc's version, failed: ${stderr.trim()}`,
        );
    });
    return counts;
  }

  private add(json: string, counts: Map<string, Map<number, boolean>>): void {
    if (!json.startsWith('{')) return;
    for (const { file, lines } of (JSON.parse(json) as GcovReport).files) {
      // The compiler ran one folder below the sources.
      const path = posix.join('.build', file);
      if (!this.paths.has(path)) continue;
      const ran = counts.get(path) ?? new Map<number, boolean>();
      for (const { line_number: line, count } of lines)
        ran.set(line, count > 0 || ran.get(line) === true);
      counts.set(path, ran);
    }
  }
}
