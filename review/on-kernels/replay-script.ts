// `replay FILE.pkt`: runs one packetdrill script on a tree's kernel, over each of its IP versions.
import type { Crash } from '../../checker/subject.ts';
import type { Guest } from '../../kernel/guest/guest.ts';
import { allFinished } from '../../kernel/host/all-finished.ts';
import type { KernelTree } from '../../kernel/tree/tree.ts';
import { bytesToText, toByteString } from '../../mail/encoding.ts';
import type { MailPatch } from '../../mail/read.ts';
import { type Case, casesOf, surroundingsOf } from '../../workloads/scripts/cases.ts';
import { packetdrill } from '../../workloads/scripts/packetdrill.ts';
import { type Mismatch, type Play, playScript } from '../../workloads/scripts/play/play.ts';
import type { Note } from '../../workloads/scripts/play/stage.ts';
import { scriptIn } from '../../workloads/scripts/read/from-mail.ts';
import { Malformed, Unsupported, problemText } from '../../workloads/scripts/read/problems.ts';
import { unwrapFile } from '../../workloads/scripts/read/unwrap.ts';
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
  /** What went wrong without failing the script. */
  readonly notes?: readonly string[];
}

/** What `replay` answers for a script. Its status is that on the last kernel. */
export interface ScriptReport extends Pick<ScriptReplay, 'status' | 'unsupported'> {
  readonly script: string;
  readonly ok: boolean;
  readonly runs: readonly ScriptReplay[];
  /** How the script was recovered from a mail or a web page. */
  readonly notes?: readonly string[];
}

export interface ScriptFile {
  readonly name: string;
  readonly bytes: Uint8Array;
  /** Reads a file by its path from the script's folder. */
  beside(path: string): Uint8Array | undefined;
}

type Kernel = Pick<Guest['kernel'], 'read' | 'filesIn' | 'inEveryGuest'>;

/** Before a kernel is built, a script is read as if it had every option. */
const EVERY_OPTION = Object.assign(new Set<string>(), { has: () => true });

export async function replayScript(
  file: ScriptFile,
  tree: KernelTree,
  patches: readonly MailPatch[],
  options: Options,
): Promise<ScriptReport> {
  const about: { script: string; notes?: readonly string[] } = { script: file.name };
  try {
    const { text, notes } = await scriptIn(file.bytes, file.name);
    if (notes.length > 0) about.notes = notes;
    const cases = casesOf(file.name, text);
    // A patch may bring the names that the script needs.
    const unbuilt = { read: tree.read, filesIn: () => [], inEveryGuest: EVERY_OPTION };
    const [refusal] = cases
      .map((each) => play(file, each, unbuilt))
      .filter((each) => 'what' in each);
    if (refusal && patches.length === 0) throw new Unsupported(refusal.what, refusal.line);
    const all = await withKernels(packetdrill, tree, patches, options, (guests) =>
      allFinished(guests.map((guest) => runScriptOn(guest, file, cases))),
    );
    const runs = all.map((own, kernel) =>
      own.map((run, at) => ({
        subject: `Linux ${tree.version}${kernel > 0 ? ' with the patch' : ''}`,
        ...judged(run, all[0]![at]!),
      })),
    );
    const statuses = runs.at(-1)!.map(({ status }) => status);
    const status =
      (['fails', 'unsupported'] as const).find((each) => statuses.includes(each)) ?? 'passes';
    return { ...about, ok: status === 'passes', status, runs: runs.flat() };
  } catch (error) {
    if (error instanceof Unsupported) {
      const unsupported = { line: error.line, what: error.message };
      return { ...about, ok: false, status: 'unsupported', unsupported, runs: [] };
    }
    if (!(error instanceof Malformed)) throw error;
    const how = about.notes ? ` Before that, ${about.notes.join('; ')}.` : '';
    throw new UsageError(
      `${file.name} is not a valid packetdrill script: ${problemText(error)}.${how}`,
    );
  }
}

/** `notBuilt` is a set-up command that failed for want of a kernel option. */
type Ran = Omit<ScriptReplay, 'subject'> & {
  readonly notBuilt?: Note;
  readonly ended?: boolean;
  readonly counts?: string;
};

/** A failure after such a command says nothing of the kernel, unless the unpatched one passes. */
function judged(whole: Ran, unpatched: Ran): Omit<ScriptReplay, 'subject'> {
  const { notBuilt, version, status, unsupported, crash, notes } = whole;
  const run = { version, status, mismatch: whole.mismatch, unsupported, crash, notes };
  if (!notBuilt || !run.mismatch || run.crash || unpatched.status === 'passes') return run;
  const { mismatch, ...rest } = run;
  const what = `${notBuilt.text}. Then line ${mismatch.line} failed with: ${mismatch.came}`;
  return { ...rest, status: 'unsupported', unsupported: { line: notBuilt.line, what } };
}

function play(
  file: Pick<ScriptFile, 'beside'>,
  { statements, version }: Case,
  kernel: Kernel,
  options = kernel.inEveryGuest,
): Play | NonNullable<ScriptReplay['unsupported']> {
  const ofTree = surroundingsOf(kernel);
  const helpers: Helpers = (path) => {
    const own = file.beside(path);
    return own ? unwrapFile(bytesToText(toByteString(own))).text : ofTree.helpers(path);
  };
  const liesInSuite = file.beside('ksft_runner.sh') !== undefined;
  try {
    return playScript(statements, version, {
      ...ofTree,
      options,
      helpers,
      liesInSuite,
      abi: undefined,
    });
  } catch (error) {
    if (error instanceof Unsupported) return { line: error.line, what: error.message };
    throw error;
  }
}

export function runScriptOn(
  guest: Guest,
  file: Pick<ScriptFile, 'beside'>,
  cases: readonly Case[],
  randomSeed = packetdrill.boot.randomSeed,
): Promise<Ran[]> {
  const loaded = guest.modules.map(({ option }) => option);
  const options = new Set([...guest.kernel.inEveryGuest, ...loaded]);
  return allFinished(
    cases.map(async (own): Promise<Ran> => {
      const where = { version: own.version };
      const planned = play(file, own, guest.kernel, options);
      if ('what' in planned) return { ...where, status: 'unsupported', unsupported: planned };
      const [outcome] = await guest.with({ ...packetdrill.boot, randomSeed }).run([planned.script]);
      const { mismatch, crashes: [crash] = [], ended, notes = [] } = planned.read(outcome!);
      const told = notes.map(({ line, text }) => `line ${line}: ${text}`);
      const about = {
        ...where,
        ended,
        counts: outcome!.counts,
        ...(told.length > 0 && { notes: told }),
      };
      const notBuilt = notes.find(({ isNotBuilt }) => isNotBuilt);
      if (!mismatch) return { ...about, status: ended && !crash ? 'passes' : 'fails', crash };
      const { line, expected, came, lacking } = mismatch;
      if (!lacking || crash)
        return { ...about, status: 'fails', mismatch: { line, expected, came }, crash, notBuilt };
      const what = `it needs ${expected}, which is not so on this kernel: ${came}`;
      return { ...about, status: 'unsupported', unsupported: { line, what } };
    }),
  );
}
