// What `explore` answers, with or without --reach.
import { type Trace, signatureOf } from '../../checker/subject.ts';
import { type ModelEvent, type Vocabulary, describeEvent } from '../../checker/define/model.ts';
import type { CounterMap } from '../../kernel/coverage/counter-map.ts';
import type { Crash } from '../../kernel/guest/crashes.ts';
import type { Guest } from '../../kernel/guest/guest.ts';
import { symbolise } from '../../kernel/guest/stack.ts';
import type { CallTally } from '../../workloads/calls/search/language.ts';
import type { CorpusGrower } from '../../workloads/exploration/search/grow.ts';
import { shrinkOnOne } from '../../workloads/exploration/search/shrink-on-one.ts';
import type { OptionSet } from '../../kernel/build/profile.ts';

export interface FileCoverage {
  readonly path: string;
  /** How many lines have code, and how many of them ran. */
  readonly lines: number;
  readonly ran: number;
  /** In a shard, their numbers, for `merge`. */
  readonly linesRun?: readonly number[];
}

/** It can be replayed as a saved trace. */
export interface ShownTrace {
  readonly model: string;
  readonly parameters: Trace['parameters'];
  readonly trace: Trace['events'];
  readonly steps: readonly string[];
  readonly optionSet?: OptionSet;
}

export interface KernelCrash extends Crash, ShownTrace {
  readonly stack: readonly string[];
  /** Whether the trace gave it again in a boot of its own. */
  readonly repeats: boolean;
}

export interface Reached {
  /** As it was asked for. */
  readonly path: string;
  readonly line?: number;
  /** For a line: the shortest trace that runs it, or else how near the search came. */
  readonly witness?: ShownTrace;
  readonly nearest?: string;
  /** The functions that never ran, the longest first. */
  readonly unentered: readonly { path: string; name: string; lines: number }[];
  readonly calls: readonly CallTally[];
  /** What the families ask for and this tree lacks. */
  readonly lacking: readonly string[];
}

export interface ExploreReport {
  readonly kernel: string;
  /** How many new traces ran, and how many the corpus now has. */
  readonly traces: number;
  readonly corpus: number;
  readonly coverage: readonly FileCoverage[];
  readonly crashes: readonly KernelCrash[];
  readonly reach?: Reached;
}

export function shownTrace(
  vocabulary: Vocabulary,
  { parameters, events }: Trace,
  { kernel }: Guest,
): ShownTrace {
  const { optionSet } = kernel.profile;
  return {
    model: vocabulary.name,
    parameters,
    trace: events,
    steps: events.map((event) => describeEvent(vocabulary, event)),
    ...(optionSet?.forCalls && { optionSet }),
  };
}

/** The crashes that the grower met, each with its trace shrunk. */
export async function crashesOf<Item extends ModelEvent>(
  { crashes, guest, language }: CorpusGrower<Item>,
  vocabulary: Vocabulary,
  onProgress: (text: string) => void,
): Promise<KernelCrash[]> {
  const all: KernelCrash[] = [];
  const plain = guest.with({ watch: [] });
  // One fault often gives several reports, and the trace that was shrunk for the first serves them all.
  const explained = new Map<string, Trace>();
  for (const { crash, trace } of crashes.values()) {
    if (!explained.has(crash.signature)) {
      onProgress(`shrinking: ${crash.title}`);
      const shrunk = await shrinkOnOne(plain, language, trace, (outcome) =>
        outcome.crashes.map(signatureOf).includes(crash.signature),
      );
      const outcomes = await plain.run(
        shrunk ? [language.drive(shrunk.events as Item[]).script] : [],
      );
      for (const other of outcomes.flatMap((outcome) => outcome.crashes.map(signatureOf)))
        if (!explained.has(other)) explained.set(other, shrunk!);
    }
    const short = explained.get(crash.signature);
    const { stack } = await symbolise(guest.kernel, crash.report);
    const shown = shownTrace(vocabulary, short ?? trace, guest);
    all.push({ ...crash, ...shown, stack, repeats: short !== undefined });
  }
  return all;
}

export function coverageOf(map: CounterMap, taken: Uint8Array, listsLines = false): FileCoverage[] {
  return [...map.lineCounts(taken)]
    .filter(([path]) => path.endsWith('.c'))
    .map(([path, lines]): FileCoverage => {
      const linesRun = [...lines].flatMap(([line, { ran }]) => (ran ? [line] : []));
      return { path, lines: lines.size, ran: linesRun.length, ...(listsLines && { linesRun }) };
    })
    .sort((a, b) => (a.path < b.path ? -1 : 1));
}
