// What a workload knows of the unpatched kernel. Writing its scripts and reading their answers takes
// longer than a whole review may, so the cache keeps what came of it, for this release of our code.
import fs from 'node:fs';
import { createRequire } from 'node:module';
import { extname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { readPacked, writePacked } from '../kernel/cache/cache.ts';
import { digest } from '../kernel/cache/digest.ts';
import type { CounterRange, Counts } from '../kernel/coverage/counts.ts';
import type { Outcome } from '../kernel/guest/console-log.ts';
import type { Crash } from '../kernel/guest/crashes.ts';
import type { Guest } from '../kernel/guest/guest.ts';
import { type Ending, Recording, resultsIn } from '../kernel/guest/recording.ts';
import { allFinished } from '../kernel/host/all-finished.ts';
import type { Written } from '../kernel/script/written.ts';
import type { Reach } from './workload.ts';

/** Of the cases that do not reach the change, one in so many runs all the same. */
const SAMPLE_EVERY = 256;
/** So many cases go first for each way in which they run the changed functions. */
const FIRST_OF_EACH_WAY = 4;

const OUR_CODE = ['checker', 'kernel', 'models', 'patches', 'properties', 'review', 'workloads'];
const PACKAGES_THAT_PLAN = ['fast-check', 'xstate'];

/** The cases of some recordings, numbered through them all. */
export class Cases {
  readonly recordings: readonly Recording[];
  readonly endings: readonly Ending[];
  private written: Written[] | undefined;
  private answers: string[] | undefined;

  constructor(recordings: readonly Recording[]) {
    this.recordings = recordings;
    this.endings = recordings.flatMap(({ endings }) => endings);
  }

  /** Each batch is kept by itself, so that one can change while the others stay in the cache. */
  static async record(guest: Guest, batches: readonly (readonly Written[])[]): Promise<Cases> {
    const some = batches.filter(({ length }) => length > 0);
    return new Cases(await allFinished(some.map((batch) => guest.recorded(batch))));
  }

  get scripts(): readonly Written[] {
    return (this.written ??= this.recordings.flatMap((each) => each.scripts()));
  }

  get results(): readonly string[] {
    return (this.answers ??= this.recordings.flatMap((each) => each.results()));
  }

  /** One of each. */
  get warnings(): Crash[] {
    const all = this.endings.flatMap(({ crashes }) =>
      crashes.filter(({ kind }) => kind === 'warning'),
    );
    return [...new Map(all.map((crash) => [crash.signature, crash])).values()];
  }

  counts(ranges?: readonly CounterRange[]): Counts[] {
    return this.recordings.flatMap((each) => each.counts(ranges));
  }

  /** Those that reach the change, and a sample of the rest. */
  bearingOn({ reaches }: Reach, counts: readonly Counts[]): number[] {
    return [...counts.keys()].filter(
      (at) => at % SAMPLE_EVERY === 0 || !this.endings[at]!.hasCounts || reaches(counts[at]!),
    );
  }

  outcome(at: number, counts: Counts = ''): Outcome {
    return { results: resultsIn(this.results[at]!), crashes: this.endings[at]!.crashes, counts };
  }
}

/** A few cases for each way through the changed functions, and then the others. */
export function mostPromisingFirst(chosen: readonly number[], counts: readonly Counts[]): number[] {
  const seen = new Map<Counts, number>();
  const ranked = chosen.map((at) => {
    seen.set(counts[at]!, (seen.get(counts[at]!) ?? 0) + 1);
    return { at, isLater: Number(seen.get(counts[at]!)! > FIRST_OF_EACH_WAY) };
  });
  return ranked.sort((a, b) => a.isLater - b.isLater).map(({ at }) => at);
}

export interface Baseline<Summary> {
  readonly cases: Cases;
  /** Plain data. */
  readonly summary: Summary;
}

/**
 * `inputs` are all that `work` depends on, besides the guest and our own code. Without them, as for
 * a user's model, which may import anything, it is always done.
 */
export async function baselineOf<Summary>(
  guest: Guest,
  inputs: readonly unknown[] | undefined,
  work: () => Promise<Baseline<Summary>>,
): Promise<Baseline<Summary>> {
  if (!inputs) return work();
  const { cache } = guest.resources;
  const key = digest(JSON.stringify([ownFingerprint(), await guest.fingerprint(), inputs]));
  const entry = join(cache, 'runs', key);
  const known = readPacked<{ keys: string[]; summary: Summary }>(entry);
  const recordings = known?.keys.flatMap((each) => Recording.load(cache, each) ?? []);
  if (known && recordings?.length === known.keys.length)
    return { cases: new Cases(recordings), summary: known.summary };
  const { cases, summary } = await work();
  const keys = cases.recordings.map((each) => each.key);
  if (keys.every(Boolean)) await writePacked(cache, entry, { keys, summary });
  return { cases, summary };
}

let fingerprint: string | undefined;

function ownFingerprint(): string {
  if (fingerprint) return fingerprint;
  const root = fileURLToPath(new URL('..', import.meta.url));
  const files = OUR_CODE.flatMap((folder) =>
    fs
      .readdirSync(join(root, folder), { recursive: true, encoding: 'utf8' })
      .filter((name) => extname(name) === extname(import.meta.url))
      .map((name) => join(root, folder, name)),
  );
  const packages = PACKAGES_THAT_PLAN.map((name) =>
    createRequire(import.meta.url).resolve(`${name}/package.json`),
  );
  const texts = [...files.sort(), ...packages].map((file) => fs.readFileSync(file, 'latin1'));
  return (fingerprint = digest(texts.join('\0')));
}
