// Taking a patch out puts lines from the mail into the tree, and they need the same care as any patch.
import { hostInputRefusal } from '../input/apply-safely.ts';
import type { TakenOut } from '../input/take-out.ts';
import type { KernelHost } from './kernel-host.ts';
import type { ChooseOptions } from './option-sets.ts';

/** No program that the build runs on the host is made from a file in these folders. */
const ONLY_FOR_THE_KERNEL = /^(net|drivers\/net|include\/net|tools\/testing|Documentation)\//;

/** Only a build of the user's own sources can tell whether the host would run those lines. */
export async function removalRefusal(
  host: KernelHost,
  { from, removal }: TakenOut,
  choose?: ChooseOptions,
): Promise<{ reason: string; errors?: string } | undefined> {
  if (removal.edits.every(({ path }) => ONLY_FOR_THE_KERNEL.test(path))) return undefined;
  const own = await host.buildFirst(from, choose);
  if (!own.ok) return { reason: 'The tree does not build as it is.', errors: own.errors };
  const reason = hostInputRefusal(removal, own.kernel, host.options);
  return reason ? { reason } : undefined;
}
