import { variantOfRelease } from '../../checker/define/patch.ts';
import type { Crash, Subject } from '../../checker/subject.ts';
import { type Conformance, conform } from '../../checker/trials/conform.ts';
import { KernelSetupError } from '../../kernel/errors.ts';
import type { BuiltKernel, Edit } from '../../kernel/build/build.ts';
import type { KernelTree } from '../../kernel/tree/tree.ts';
import { unpatchedSubject } from '../../workloads/drive.ts';
import { modelWorkload } from '../../workloads/models/model-workload.ts';
import { type Skipped, runnable } from '../../workloads/workload.ts';
import type { Entry } from '../catalogue/catalogue.ts';
import { type KernelHost, withKernelHost } from './kernel-host.ts';
import type { ChooseOptions } from './option-sets.ts';
import type { Options } from '../options.ts';

/** What `conform` answers. */
export interface ConformReport {
  readonly ok: boolean;
  readonly kernel: string;
  readonly models: readonly Conformance[];
  readonly skipped: readonly Skipped[];
}

export async function buildOrExplain(
  host: KernelHost,
  tree: KernelTree,
  edits: readonly Edit[] = [],
  choose?: ChooseOptions,
): Promise<BuiltKernel> {
  const built = await (edits.length > 0 ? host.build(tree, edits) : host.buildFirst(tree, choose));
  if (built.ok) return built.kernel;
  throw new KernelSetupError(
    `${tree.path} does not build${edits.length > 0 ? ' with the patch' : ''}:\n${built.errors}`,
  );
}

export async function conformTree(
  tree: KernelTree,
  entries: readonly Entry[],
  options: Options,
): Promise<ConformReport> {
  return withKernelHost([tree], options, async (host) => {
    const kernel = await buildOrExplain(host, tree);
    const guest = host.guest(kernel);
    const { workloads, skipped } = runnable(
      entries.map((entry) => modelWorkload(asOf(kernel, entry))),
      [kernel],
    );
    host.progress(`running ${workloads.map(({ name }) => name).join(', ')}`);
    const undefinedBehaviour = new Set<string>();
    const models = await Promise.all(
      workloads.map((each) =>
        conform(
          each.vocabulary,
          each.plan(options),
          withoutUbsan(unpatchedSubject(guest, each), undefinedBehaviour),
        ),
      ),
    );
    for (const title of undefinedBehaviour)
      options.onProgress?.(`the kernel gave a report that is no mismatch: ${title}`, 'lasting');
    return conformReport(kernel.version, models, skipped);
  });
}

/** UBSAN tells of the kernel's C, and not of what it does. So its reports are set aside, by their titles. */
function withoutUbsan(subject: Subject, titles: Set<string>): Subject {
  const isUbsan = ({ title }: Crash): boolean => title.startsWith('UBSAN:');
  return {
    run: async (traces, seed) =>
      (await subject.run(traces, seed)).map(({ crashes = [], ...run }) => {
        for (const { title } of crashes.filter(isUbsan)) titles.add(title);
        return { ...run, crashes: crashes.filter((crash) => !isUbsan(crash)) };
      }),
  };
}

/** The model without the patches that are newer than the kernel. */
function asOf({ version }: BuiltKernel, entry: Entry): Entry {
  const older = variantOfRelease(entry.patches, version);
  return older ? { ...entry, model: { ...entry.model, machine: older.machine } } : entry;
}

export function conformReport(
  kernel: string,
  models: readonly Conformance[],
  skipped: readonly Skipped[],
): ConformReport {
  const conforms = (each: Conformance): boolean =>
    each.mismatches.length + each.incomplete.length === 0 &&
    each.transitionsCovered === each.transitions;
  return { ok: models.length > 0 && models.every(conforms), kernel, models, skipped };
}
