import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { MailPatch } from '../mail/read.ts';
import { json } from '../report/json.ts';
import type { Baseline } from '../review/baseline.ts';
import { loadCatalogue } from '../review/load-catalogue.ts';
import { type KernelFinding, type Result, exitCodeFor } from '../review/result.ts';
import { readText, replaceText, shellWord, writeText } from './files.ts';
import type { Flags } from './flags.ts';
import { shardOf } from './options.ts';
import { write } from './output.ts';
import { renderResult } from './render-result.ts';

const fileName = ({ model, property, change }: KernelFinding, suffix: string): string =>
  `${model}.${property}.${change}`.replaceAll(/[^\w.-]/g, '_') + suffix;

/** `replayFlags` make `replay` run on the same subjects. Returns the exit code. */
export async function writeResult(
  found: Result,
  flags: Flags,
  replayFlags: readonly string[] = [],
  patches: readonly MailPatch[] = [],
): Promise<number> {
  const lean = (findings: Result['findings']): KernelFinding[] =>
    findings.map((finding) => ({ ...finding, reproducer: undefined }));
  const series = found.series?.map((step) => ({ ...step, findings: lean(step.findings) }));
  const result = await againstBaseline(
    { ...found, findings: lean(found.findings), series, ...(await asShard(found, patches, flags)) },
    flags,
  );
  const { saveTraces, reproducers } = flags;
  const traces = new Map(
    saveTraces
      ? result.findings.map((finding) => [
          finding,
          join(saveTraces, fileName(finding, '.trace.json')),
        ])
      : [],
  );
  const command = (path: string): string =>
    ['patchwitness', 'replay', path, ...replayFlags].map(shellWord).join(' ');
  const replays = new Map([...traces].map(([finding, path]) => [finding, command(path)]));
  write(await renderResult(result, flags, patches, replays), flags);
  for (const [{ model, property, parameters, trace, loop, rounds }, path] of traces) {
    writeText(
      path,
      json({ model, property, variants: result.variants, parameters, trace, loop, rounds }),
    );
  }
  for (const finding of found.findings) {
    if (reproducers && finding.reproducer)
      writeText(join(reproducers, fileName(finding, '.c')), finding.reproducer);
  }
  return exitCodeFor(result);
}

async function asShard(
  result: Result,
  patches: readonly MailPatch[],
  flags: Flags,
): Promise<Partial<Result>> {
  if (!flags.shard) return {};
  const order = (await loadCatalogue(flags.model))
    .selectForKernels(flags.model ?? [])
    .map(({ model }) => model.name);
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
  return (await import('../review/baseline.ts')).parseBaseline(await readText(baseline), baseline);
}

async function againstBaseline(result: Result, flags: Flags): Promise<Result> {
  let baseline = await readBaseline(flags);
  if (!baseline) return result;
  const { accepting, withBaseline } = await import('../review/baseline.ts');
  if (flags.accept !== undefined) {
    baseline = accepting(result, baseline, flags.accept);
    replaceText(flags.baseline!, json(baseline));
  }
  return withBaseline(result, baseline);
}
