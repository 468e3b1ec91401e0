// `explore --reach`: aims at a folder, a file or a line of one kernel, with no patch.
import type { ModelEvent, Vocabulary } from '../../checker/define/model.ts';
import { UsageError } from '../../checker/errors.ts';
import type { CounterMap } from '../../kernel/coverage/counter-map.ts';
import type { SourceLine } from '../../kernel/coverage/notes.ts';
import type { KernelTree } from '../../kernel/tree/tree.ts';
import { CALLS_BOOT, VOCABULARY as CALLS } from '../../workloads/calls/run/source.ts';
import { Catalogue } from '../../workloads/calls/catalogue.ts';
import { familiesFor, withHelpers } from '../../workloads/calls/families.ts';
import { CallLanguage } from '../../workloads/calls/search/language.ts';
import { exploration } from '../../workloads/exploration/exploration.ts';
import { CorpusGrower, type Scope } from '../../workloads/exploration/search/grow.ts';
import { shrinkOnOne } from '../../workloads/exploration/search/shrink-on-one.ts';
import { DEFAULT_SEED } from '../../workloads/workload.ts';
import type { Options } from '../options.ts';
import { buildOrExplain } from './conformance.ts';
import {
  type ExploreReport,
  type Reached,
  coverageOf,
  crashesOf,
  shownTrace,
} from './explore-report.ts';
import { EXPLORED_TRACES, growerFromCorpus } from './explore.ts';
import { type KernelHost, withKernelHost } from './kernel-host.ts';
import { optionsForFiles, sourcesAt } from './option-sets.ts';

interface Searched extends Pick<ExploreReport, 'traces' | 'crashes'>, Pick<Reached, 'witness'> {
  readonly taken: Uint8Array;
}

/** Of the traces, where both the moves of exploration and the calls lead into the code. */
const MOVES_SHARE = 0.25;
const MOST_UNENTERED = 60;

export function reachIn(
  tree: KernelTree,
  target: string,
  options: Options,
): Promise<ExploreReport> {
  const [, path = '', number] = /^(?:\.\/)?(.*?)\/*(?::(\d+))?$/.exec(target)!;
  const paths = sourcesAt(tree, path);
  if (paths.length === 0 || (number && paths[0] !== path))
    throw new UsageError(
      `--reach ${target}: the tree has no such ${number ? 'C file' : 'C file, nor folder with any'}. Give the path from the top of the tree, as in net/sched or net/sched/sch_fq.c:120.`,
    );
  const scope = { paths, goal: number ? { path, line: Number(number) } : undefined };
  const { traces: budget = EXPLORED_TRACES } = options;
  const families = familiesFor(paths);
  const hasMoves = families.length === 0 || families.some(({ isExplored }) => isExplored);
  const hasOthers = families.some(({ isExplored }) => !isExplored);

  return withKernelHost([tree], options, async (host) => {
    const kernel = await buildOrExplain(host, tree, [], optionsForFiles(tree, paths, options));
    if (!kernel.present.has('UML')) throw new UsageError('--reach needs User-Mode Linux.');
    const guest = host.guest(kernel);
    const language = new CallLanguage(new Catalogue(withHelpers(families), kernel), families);
    const ofCalls = new CorpusGrower(guest.with(CALLS_BOOT), language, scope);
    const { map } = ofCalls;
    if (map.arcs === 0)
      throw new UsageError(
        `--reach ${target}: this kernel does not compile it as networking code.`,
      );
    if (scope.goal && ofCalls.arcsTo(scope.goal).length === 0)
      throw new UsageError(`--reach ${target}: that line has no code of its own in this kernel.`);

    const all: Searched[] = [];
    let corpus = 0;
    if (hasMoves) {
      const { grower, size } = await growerFromCorpus(host, guest, { scope });
      const share = families.length === 0 ? 1 : hasOthers ? MOVES_SHARE : 1 - MOVES_SHARE;
      all.push(
        await search(host, grower, exploration.vocabulary, scope, Math.ceil(budget * share)),
      );
      corpus = size;
    }
    if (families.length > 0 && !all[0]?.witness)
      all.push(await search(host, ofCalls, CALLS, scope, budget - (all[0]?.traces ?? 0)));
    const taken = new Uint8Array(map.arcs).map((_, arc) =>
      Number(all.some((each) => each.taken[arc])),
    );
    const witness = all.at(-1)!.witness;
    return {
      kernel: kernel.version,
      traces: all.reduce((sum, { traces }) => sum + traces, 0),
      corpus,
      coverage: coverageOf(map, taken).filter((file) => paths.includes(file.path)),
      crashes: all.flatMap(({ crashes }) => crashes),
      reach: {
        path,
        line: scope.goal?.line,
        witness,
        nearest: scope.goal && !witness ? nearestTo(scope.goal, map, taken) : undefined,
        unentered: unenteredIn(map, taken).slice(0, MOST_UNENTERED),
        calls: [...language.tallies.values()].sort((a, b) => (a.name < b.name ? -1 : 1)),
        lacking: language.catalogue.lacking,
      },
    };
  });
}

async function search<Item extends ModelEvent>(
  host: KernelHost,
  grower: CorpusGrower<Item>,
  vocabulary: Vocabulary,
  { goal }: Scope,
  budget: number,
): Promise<Searched> {
  const { map, taken, language, guest } = grower;
  const { seed = DEFAULT_SEED } = host.options;
  const arcs = goal ? grower.arcsTo(goal) : [];
  let traces = 0;
  while (traces < budget && !grower.shortestThrough(arcs)) {
    host.progress(`${vocabulary.name}: ${traces} of ${budget} traces`);
    traces += await grower.round(seed * 1_000_003 + traces, budget - traces);
  }
  const found = grower.shortestThrough(arcs);
  const runsIt = ({ counts }: { counts: string }): boolean =>
    arcs.some((arc) => map.taken([counts])[arc]);
  const short = found && (await shrinkOnOne(guest, language, language.traceOf(found), runsIt));
  return {
    taken,
    traces,
    witness: short && shownTrace(vocabulary, short, guest),
    crashes: await crashesOf(grower, vocabulary, (text) => host.progress(text)),
  };
}

function nearestTo({ path, line }: SourceLine, map: CounterMap, taken: Uint8Array): string {
  const counts = map.lineCounts(taken).get(path)!;
  if (counts.get(line)!.ran)
    return 'It ran among other traces, but no trace runs it in a boot of its own.';
  const own = map.functions.find(({ lines }) =>
    lines.some((block) => block.some((each) => each.path === path && each.line === line)),
  )!;
  const ran = own.lines.flat().filter((each) => each.path === path && counts.get(each.line)?.ran);
  const [nearest] = ran.sort(
    (a, b) =>
      Number(a.line > line) - Number(b.line > line) ||
      Math.abs(a.line - line) - Math.abs(b.line - line),
  );
  return nearest
    ? `The nearest line of ${own.name}() that ran is ${nearest.line}.`
    : `${own.name}() never ran.`;
}

function unenteredIn(map: CounterMap, taken: Uint8Array): Reached['unentered'] {
  return map.functions
    .filter(({ firstArc, arcs }) => !taken.subarray(firstArc, firstArc + arcs.length).includes(1))
    .map(({ name, lines }) => {
      const own = lines.flat().filter(({ path }) => path.endsWith('.c'));
      return { path: own[0]?.path ?? '', name, lines: new Set(own.map(({ line }) => line)).size };
    })
    .sort((a, b) => b.lines - a.lines);
}
