import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { MailError } from './errors.ts';

const byName = new Intl.Collator('en', { numeric: true }).compare;

/** The files of a Maildir, of a quilt series or of a folder of patches, in their order. */
export function filesOfFolder(folder: string): string[] {
  const boxes = ['cur', 'new'].map((name) => join(folder, name)).filter(isFolder);
  // A Maildir's names start with the time of delivery, whichever box they are in.
  const entries = (boxes.length > 0 ? boxes : [folder])
    .flatMap((box) => readdirSync(box).map((name) => ({ name, path: join(box, name) })))
    .filter(({ name, path }) => !/^\.|~$/.test(name) && statSync(path).isFile())
    .sort((a, b) => byName(a.name, b.name));
  const series = entries.find(({ name }) => name === 'series');
  return series ? quiltSeries(folder, series.path) : entries.map(({ path }) => path);
}

function isFolder(path: string): boolean {
  return statSync(path, { throwIfNoEntry: false })?.isDirectory() ?? false;
}

function quiltSeries(folder: string, input: string): string[] {
  return readFileSync(input, 'utf8')
    .split('\n')
    .flatMap((line, at) => {
      const [name, ...options] = line
        .replace(/(?:^|\s)#.*/, '')
        .trim()
        .split(/\s+/);
      if (!name) return [];
      if (name.split('/').includes('..') || options.some((option) => !/^-p[01]$/.test(option))) {
        const problem =
          'only a patch inside this folder, with no option but -p0 or -p1, can be read';
        throw new MailError({ input, line: at + 1 }, problem);
      }
      return [join(folder, name)];
    });
}
