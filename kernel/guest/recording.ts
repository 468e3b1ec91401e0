// What a kernel made of some scripts, with every counter. A review needs little of that, so each
// part is packed by itself, and the counts are kept by counter, not by script.
import fs from 'node:fs';
import { join } from 'node:path';
import { gunzipSync, gzipSync } from 'node:zlib';
import { markUsed, publish, withScratch } from '../cache/cache.ts';
import { digest } from '../cache/digest.ts';
import { type CounterRange, type Counts, CountsWriter, forEachCount } from '../coverage/counts.ts';
import { type Written, written } from '../script/written.ts';
import type { Outcome } from './console-log.ts';

const COUNTERS_PER_COLUMN = 256;

/** All but the bulk of an outcome. */
export interface Ending {
  readonly crashes: Outcome['crashes'];
  /** A kernel that died has given no counts, and so may have run anything. */
  readonly hasCounts: boolean;
}

/** Where each part lies in the file, from the end of this list. */
type Contents = Record<string, [start: number, end: number]>;

const checksumOf = (contents: Contents, body: Buffer): string =>
  digest(JSON.stringify(contents) + digest(body));

export class Recording {
  /** Its name in the cache, if it is there. */
  key: string | undefined;
  readonly endings: readonly Ending[];
  private readonly bytes: Buffer;
  private readonly contents: Contents;
  private readonly body: Buffer;

  private constructor(bytes: Buffer) {
    const end = bytes.indexOf('\n');
    const head = JSON.parse(bytes.toString('latin1', 0, end)) as [Contents, string];
    this.bytes = bytes;
    this.contents = head[0];
    this.body = bytes.subarray(end + 1);
    if (checksumOf(this.contents, this.body) !== head[1])
      throw new Error('The recording is damaged.');
    this.endings = JSON.parse(this.part('endings').join('')) as Ending[];
  }

  static of(scripts: readonly Written[], outcomes: readonly Outcome[]): Recording {
    const endings = outcomes.map(({ crashes, counts }) => ({ crashes, hasCounts: counts !== '' }));
    const parts = new Map([
      ['endings', [JSON.stringify(endings)]],
      ['scripts', scripts.map(String)],
      ['results', outcomes.map(({ results }) => results.join(' '))],
    ]);
    outcomes.forEach(({ counts }, script) => {
      for (const [column, own] of columnsOf(counts)) {
        const name = String(column);
        if (!parts.has(name)) parts.set(name, Array<string>(outcomes.length).fill(''));
        parts.get(name)![script] = String(own);
      }
    });
    const contents: Contents = {};
    let end = 0;
    const packed = Array.from(parts, ([name, texts]) => {
      const own = gzipSync(texts.join('\0'), { level: 1 });
      contents[name] = [end, (end += own.length)];
      return own;
    });
    const body = Buffer.concat(packed);
    const head = `${JSON.stringify([contents, checksumOf(contents, body)])}\n`;
    return new Recording(Buffer.concat([Buffer.from(head), body]));
  }

  /** One that is missing or damaged only means that its scripts run again. */
  static load(cache: string, key: string): Recording | undefined {
    try {
      const recording = new Recording(fs.readFileSync(join(cache, 'runs', key)));
      markUsed(join(cache, 'runs', key));
      recording.key = key;
      return recording;
    } catch {
      return undefined;
    }
  }

  async save(cache: string, key: string): Promise<void> {
    await withScratch(cache, (scratch) => {
      fs.writeFileSync(join(scratch, key), this.bytes);
      publish(join(scratch, key), join(cache, 'runs', key));
    });
    this.key = key;
  }

  scripts(): Written[] {
    return this.part('scripts').map(written);
  }

  /** Each script's, joined by spaces. */
  results(): string[] {
    return this.part('results');
  }

  /** Each script's, of these counters or of all. */
  counts(ranges?: readonly CounterRange[]): Counts[] {
    const writers = this.endings.map(() => new CountsWriter());
    const columns = Object.keys(this.contents).map(Number).filter(Number.isInteger);
    for (const column of columns.sort((a, b) => a - b)) {
      const start = column * COUNTERS_PER_COLUMN;
      const wanted = new Uint8Array(COUNTERS_PER_COLUMN).fill(ranges ? 0 : 1);
      for (const [first, count] of ranges ?? [])
        wanted.fill(1, Math.max(first - start, 0), Math.max(first + count - start, 0));
      if (!wanted.includes(1)) continue;
      this.part(String(column)).forEach((counts, script) =>
        forEachCount(counts, Infinity, (counter, count) => {
          if (wanted[counter]) writers[script]!.add(start + counter, count);
        }),
      );
    }
    return writers.map(String);
  }

  private part(name: string): string[] {
    return gunzipSync(this.body.subarray(...this.contents[name]!))
      .toString()
      .split('\0');
  }
}

/** Within a column, counters are numbered from its start. */
function columnsOf(counts: Counts): Map<number, CountsWriter> {
  const columns = new Map<number, CountsWriter>();
  forEachCount(counts, Infinity, (counter, count) => {
    const column = Math.floor(counter / COUNTERS_PER_COLUMN);
    const writer = columns.get(column) ?? columns.set(column, new CountsWriter()).get(column)!;
    writer.add(counter % COUNTERS_PER_COLUMN, count);
  });
  return columns;
}

/** A script's results again, from the way that a recording has them. */
export const resultsIn = (joined: string): string[] => (joined === '' ? [] : joined.split(' '));
