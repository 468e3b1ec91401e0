// Works out what sh would have made of a list of commands, once the guest has run them all.
import type { Note } from '../play/stage.ts';
import { excerpt } from '../read/problems.ts';
import type { Command, Exit } from './command.ts';
import type { Pipeline } from './grammar.ts';

export interface ShellFailure {
  /** From 1, within the code. */
  readonly line: number;
  readonly command: string;
  readonly came: string;
  /** The kernel lacks something that the script needs, so the failure is not a kernel bug. */
  readonly lacking: boolean;
  readonly isNotBuilt?: boolean;
}

export interface Ran {
  readonly failure?: ShellFailure;
  /** Notes on the commands that failed without deciding the exit status. */
  readonly notes: readonly Note[];
}

/** A shell file has notes of its own. */
export type Planned = Pick<Command, 'changes'> & {
  exit(input: string): Exit & Partial<Pick<Ran, 'notes'>>;
};
type PlannedPipeline = Pipeline & { readonly planned: readonly Planned[] };

/** A script that discards a command's stderr expects that the command may fail. */
const HUSHED = /[2&]>\s*\/dev\/null|\/dev\/null\s+2>&1/;

const textOf = ({ commands }: Pipeline): string => commands.map(({ text }) => text).join(' | ');
export const isExit = (pipeline: Pipeline): boolean => /^exit\b/.test(textOf(pipeline));

/** As in sh, only the last status counts, unless `set -e` or `exit` ends the list early. */
export function statusOf(list: readonly PlannedPipeline[]): Ran {
  const notes: Note[] = [];
  let last: ReturnType<typeof finish> = { notes: [] };
  let mode: 'going on' | 'set -e' | 'ended' = 'going on';
  for (const [at, pipeline] of list.entries()) {
    const { after, isNegated, commands, planned } = pipeline;
    if (mode === 'ended' && last.failure) break;
    if (mode === 'ended' || (after !== ';' && (after === '&&') === !!last.failure)) {
      if (!planned.some(({ changes }) => changes)) continue;
      const came = 'it ran, though a shell would have skipped it';
      const { line } = commands[0]!;
      return { failure: { line, command: textOf(pipeline), came, lacking: true }, notes };
    }
    if (last.ifPassedOver && after !== '||') notes.push(last.ifPassedOver);
    last = finish(pipeline);
    notes.push(...last.notes);
    const isTested = isNegated || (list[at + 1]?.after ?? ';') !== ';';
    if (isExit(pipeline) || (mode === 'set -e' && last.failure && !isTested)) mode = 'ended';
    else if (/^set\s+-\w*e/.test(textOf(pipeline))) mode = 'set -e';
  }
  if (last.ifPassedOver && !last.failure) notes.push(last.ifPassedOver);
  return { failure: last.failure, notes };
}

/** `ifPassedOver` is the note to give if this pipeline's trouble does not decide the status. */
function finish(pipeline: PlannedPipeline): Ran & { ifPassedOver?: Note } {
  const { isNegated, commands, planned } = pipeline;
  const [line, command] = [commands[0]!.line, textOf(pipeline)];
  const exits: ReturnType<Planned['exit']>[] = [];
  for (const each of planned) exits.push(each.exit(exits.at(-1)?.output ?? ''));
  const { status } = exits.at(-1)!;
  const { refusal, isNotBuilt } = exits.find((each) => each.refusal) ?? {};
  const input = excerpt(exits.at(-2)?.output ?? '', 200);
  const read = planned.length > 1 ? `, having read "${input}"` : '';
  const came = refusal ?? `exit status ${isNegated ? 1 : status}${read}`;
  const fails = (status === 0) === isNegated;
  const isWorthNote = (fails || refusal) && !isNegated && (isNotBuilt || !HUSHED.test(command));
  const text = `"${excerpt(command, 100)}" failed (${came}), and the shell went on`;
  return {
    failure: fails ? { line, command, came, lacking: !!refusal, isNotBuilt } : undefined,
    notes: exits.flatMap(({ notes = [] }) => notes.map((note) => ({ ...note, line }))),
    ifPassedOver: isWorthNote ? { line, text, isNotBuilt } : undefined,
  };
}
