import { createHash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { SMALL } from '../kernel/build/profile.ts';
import type { MailPatch } from '../mail/read.ts';
import { json } from '../report/json.ts';
import type { Baseline } from '../review/saved/baseline.ts';
import { claimsOf, judgeClaims } from '../review/input/claims.ts';
import { loadCatalogue } from '../review/catalogue/load-catalogue.ts';
import { type KernelFinding, type Result, exitCodeFor } from '../review/result.ts';
import { readText, replaceText, shellWord, writeText } from './files.ts';
import type { Flags } from './flags.ts';
import { shardOf } from './options.ts';
import { write } from './output.ts';
import { pipedInputs } from './read-patches.ts';
import { renderResult } from './render-result.ts';

type Shown = KernelFinding | Result['differences'][number];

/** Each finding and difference, with the path of its file in `folder`. */
function filesIn(folder: string | undefined, result: Result, suffix: string): [Shown, string][] {
  if (!folder) return [];
  const uses = new Map<string, number>();
  return [...result.findings, ...result.differences].map((each: Shown) => {
    const what = 'property' in each ? `${each.property}.${each.change}` : 'changed';
    const name = `${each.model}.${what}`.replaceAll(/[^\w.-]/g, '_');
    const use = (uses.get(name) ?? 0) + 1;
    uses.set(name, use);
    return [each, join(folder, `${name}${use > 1 ? `.${use}` : ''}${suffix}`)];
  });
}

const lean = <Each extends Shown>(all: readonly Each[]): Each[] =>
  all.map((each) => ({ ...each, reproducer: undefined, delay: undefined, script: undefined }));

/** A patch that was piped in is saved with the traces, so that their replay lines have a file to name. */
function copiesIn(folder: string): Map<string, { path: string; bytes: Buffer }> {
  return new Map(
    [...pipedInputs].map(([name, bytes]) => {
      const hash = createHash('sha256').update(bytes).digest('hex').slice(0, 12);
      return [name, { path: join(folder, `input-${hash}.patch`), bytes }];
    }),
  );
}

/** `replayFlags` make `replay` run on the same subjects. Returns the exit code. */
export async function writeResult(
  found: Result,
  flags: Flags,
  replayFlags: readonly string[] = [],
  patches: readonly MailPatch[] = [],
): Promise<number> {
  const claims = judgeClaims(found.claims ?? claimsOf(patches), found);
  const result = await againstBaseline(
    {
      ...found,
      findings: lean(found.findings),
      differences: lean(found.differences),
      series: found.series?.map((step) => ({ ...step, findings: lean(step.findings) })),
      claims: claims.length > 0 ? claims : undefined,
      expected: flags.expect ?? found.expected,
      ...(await asShard(found, patches, flags)),
    },
    flags,
  );
  const traces = filesIn(flags.saveTraces, result, '.trace.json').filter(
    // The user has the test already.
    ([{ model }]) => model !== 'tests',
  );
  const copies = copiesIn(flags.saveTraces ?? '');
  const subjects = replayFlags.map((word) => copies.get(word)?.path ?? word);
  const command = (path: string): string =>
    ['patchwitness', 'replay', path, ...subjects].map(shellWord).join(' ');
  const replays = new Map(traces.map(([each, path]) => [each, command(path)]));
  write(await renderResult(result, flags, patches, replays), flags);
  const { variants, optionSet: set } = result;
  const optionSet = set && (set.name !== SMALL.name || set.added || set.forCalls) ? set : undefined;
  for (const [each, path] of traces) {
    const { model, parameters, trace, loop, rounds } = each;
    const property = 'property' in each ? each.property : undefined;
    writeText(
      path,
      json({ model, property, variants, parameters, trace, loop, rounds, optionSet }),
    );
  }
  for (const { path, bytes } of copies.values())
    if (traces.length > 0 && subjects.includes(path) && !existsSync(path)) writeText(path, bytes);
  for (const [{ reproducer, delay, script }, path] of filesIn(flags.reproducers, found, '')) {
    if (reproducer) writeText(`${path}.c`, reproducer);
    if (delay) writeText(`${path}.patch`, delay);
    if (script) writeText(`${path}.pkt`, script);
  }
  return exitCodeFor(result);
}

async function asShard(
  result: Result,
  patches: readonly MailPatch[],
  flags: Flags,
): Promise<Partial<Result>> {
  if (!flags.shard) return {};
  const { selectWorkloads } = await import('../review/on-kernels/workloads.ts');
  const order = selectWorkloads(await loadCatalogue(flags.model), flags.model ?? []).map(
    ({ name }) => name,
  );
  const subject = [
    result.title,
    result.kernel,
    result.commit,
    result.builds,
    patches.map(({ files }) => files),
  ];
  return shardOf(flags, order, subject) as Partial<Result>;
}

/** Undefined without `--baseline`. It is also called before any slow work, to fail early. */
export async function readBaseline({ baseline, accept }: Flags): Promise<Baseline | undefined> {
  if (baseline === undefined) return undefined;
  if (accept !== undefined && !existsSync(baseline)) return { accepted: [] };
  return (await import('../review/saved/baseline.ts')).parseBaseline(
    await readText(baseline),
    baseline,
  );
}

async function againstBaseline(result: Result, flags: Flags): Promise<Result> {
  let baseline = await readBaseline(flags);
  if (!baseline) return result;
  const { accepting, withBaseline } = await import('../review/saved/baseline.ts');
  if (flags.accept !== undefined) {
    baseline = accepting(result, baseline, flags.accept);
    replaceText(flags.baseline!, json(baseline));
  }
  return withBaseline(result, baseline);
}
