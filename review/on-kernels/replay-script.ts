// `replay FILE.pkt`: runs one packetdrill script on a tree's kernel, over each of its IP versions.
import type { Crash } from '../../checker/subject.ts';
import type { Guest } from '../../kernel/guest/guest.ts';
import { allFinished } from '../../kernel/host/all-finished.ts';
import type { KernelTree } from '../../kernel/tree/tree.ts';
import type { MailPatch } from '../../mail/read.ts';
import { type Case, casesOf, surroundingsOf } from '../../workloads/scripts/cases.ts';
import { packetdrill } from '../../workloads/scripts/packetdrill.ts';
import { type Mismatch, type Play, playScript } from '../../workloads/scripts/play/play.ts';
import { Malformed, Unsupported, problemText } from '../../workloads/scripts/read/problems.ts';
import type { Helpers } from '../../workloads/scripts/shell/shell.ts';
import { UsageError } from '../../checker/errors.ts';
import type { Options } from '../options.ts';
import { withKernels } from './replay.ts';

export type ScriptStatus = 'passes' | 'fails' | 'unsupported';

export interface ScriptReplay {
  readonly subject: string;
  readonly version: string;
  readonly status: ScriptStatus;
  readonly mismatch?: Omit<Mismatch, 'step' | 'lacking'>;
  readonly unsupported?: { readonly line?: number; readonly what: string };
  readonly crash?: Crash;
}

/** What `replay` answers for a script. Its status is that on the last kernel. */
export interface ScriptReport extends Pick<ScriptReplay, 'status' | 'unsupported'> {
  readonly script: string;
  readonly ok: boolean;
  readonly runs: readonly ScriptReplay[];
}

export interface ScriptFile {
  readonly name: string;
  readonly text: string;
  /** The shell scripts that lie beside it. */
  readonly helpers: Helpers;
}

type Kernel = Pick<Guest['kernel'], 'read' | 'filesIn' | 'options'>;

/** Before a kernel is built, a script is read as if it had every option. */
const EVERY_OPTION = Object.assign(new Set<string>(), { has: () => true });

export async function replayScript(
  file: ScriptFile,
  tree: KernelTree,
  patches: readonly MailPatch[],
  options: Options,
): Promise<ScriptReport> {
  const script = file.name;
  try {
    const cases = casesOf(file.name, file.text);
    // A patch may bring the names that the script needs.
    const unbuilt = { read: tree.read, filesIn: () => [], options: EVERY_OPTION };
    const [refusal] = cases
      .map((each) => play(file, each, unbuilt))
      .filter((each) => 'what' in each);
    if (refusal && patches.length === 0)
      return { script, ok: false, status: 'unsupported', unsupported: refusal, runs: [] };
    const all = await withKernels(packetdrill, tree, patches, options, (guests) =>
      allFinished(guests.map((guest, at) => runOn(guest, at > 0, file, cases))),
    );
    const statuses = all.at(-1)!.map(({ status }) => status);
    const status =
      (['fails', 'unsupported'] as const).find((each) => statuses.includes(each)) ?? 'passes';
    return { script, ok: status === 'passes', status, runs: all.flat() };
  } catch (error) {
    if (!(error instanceof Malformed)) throw error;
    throw new UsageError(`${script} is no packetdrill script: ${problemText(error)}.`);
  }
}

function play(
  file: ScriptFile,
  { statements, version }: Case,
  kernel: Kernel,
): Play | NonNullable<ScriptReplay['unsupported']> {
  const ofTree = surroundingsOf(kernel);
  const helpers: Helpers = (path) => file.helpers(path) ?? ofTree.helpers(path);
  try {
    return playScript(statements, version, { ...ofTree, helpers, abi: undefined });
  } catch (error) {
    if (error instanceof Unsupported) return { line: error.line, what: error.message };
    throw error;
  }
}

async function runOn(
  guest: Guest,
  isPatched: boolean,
  file: ScriptFile,
  cases: readonly Case[],
): Promise<ScriptReplay[]> {
  const subject = `Linux ${guest.kernel.version}${isPatched ? ' with the patch' : ''}`;
  return allFinished(
    cases.map(async (own): Promise<ScriptReplay> => {
      const about = { subject, version: own.version };
      const planned = play(file, own, guest.kernel);
      if ('what' in planned) return { ...about, status: 'unsupported', unsupported: planned };
      const [outcome] = await guest.with(packetdrill.boot).run([planned.script]);
      const { mismatch, crashes: [crash] = [], ended } = planned.read(outcome!);
      if (!mismatch) return { ...about, status: ended && !crash ? 'passes' : 'fails', crash };
      const { line, expected, came, lacking } = mismatch;
      if (!lacking || crash)
        return { ...about, status: 'fails', mismatch: { line, expected, came }, crash };
      const what = `it needs ${expected}, and this kernel gives ${came}`;
      return { ...about, status: 'unsupported', unsupported: { line, what } };
    }),
  );
}
