// Finds the changed lines that call what an option has turned into nothing.
import { type Compiled, Definitions } from '../../kernel/options/stubs/definitions.ts';
import { headerIndex } from '../../kernel/options/stubs/header-index.ts';
import { optionKinds } from '../../kernel/options/stubs/kinds.ts';
import { Stubs } from '../../kernel/options/stubs/stubs.ts';
import { type Item, type Span, contains, outline } from '../../kernel/tree/c-source.ts';
import { type Statement, endOf, skippedBy, statementsOf } from '../../kernel/tree/statements.ts';
import { closing, isName, tokenize } from '../../kernel/tree/tokens.ts';
import type { Both } from '../../workloads/workload.ts';
import type { ChangedFile } from './changed-files.ts';

/** Code that a stub makes idle: a call of it, or an `if` that hangs on such a call. */
interface IdleCode extends Span {
  readonly text: string;
  readonly gap: string;
}

/** For each file, the gaps by line. */
export function stubGaps(
  files: readonly ChangedFile[],
  { before, after }: Both<Compiled>,
): Map<ChangedFile, Map<number, string>> {
  const index = headerIndex([before, after], new Set(files.map(({ path }) => path)));
  const definitions = {
    before: new Definitions(before, index),
    after: new Definitions(after, index),
  };
  const kindOf = optionKinds(after);
  const found = new Map(
    files
      .filter(({ path }) => /\.[ch]$/.test(path))
      .map((file) => [file, idleCodeIn(file, new Stubs(definitions[file.side], file, kindOf))]),
  );
  return new Map(
    Array.from(found, ([file, own]) => {
      const twin = files.find(
        ({ side, source, counterpart }) =>
          side !== file.side && source === file.counterpart && counterpart === file.source,
      );
      const others = (twin && found.get(twin)?.map((code) => identityOf(code, twin))) ?? [];
      const gaps = new Map<number, string>();
      for (const code of own) {
        // What both versions have in the same place is no part of the change.
        const same = others.indexOf(identityOf(code, file));
        if (same >= 0) others.splice(same, 1);
        else for (const line of changedIn(code, file)) gaps.set(line, gaps.get(line) ?? code.gap);
      }
      return [file, gaps];
    }),
  );
}

/** Its place is the number of unchanged lines before it, which is the same in both versions. */
function identityOf({ first, text }: IdleCode, { lines }: ChangedFile): string {
  return `${first - lines.filter((line) => line < first).length} ${text}`;
}

function changedIn(span: Span, { lines, source, switchedOff }: ChangedFile): number[] {
  const { code } = outline(source);
  return lines.filter(
    (line) => contains(span, line) && code[line - 1]?.trim() && !switchedOff?.has(line),
  );
}

function idleCodeIn(file: ChangedFile, stubs: Stubs): IdleCode[] {
  const { items, code: written } = outline(file.source);
  const code = written.map((text, at) => (file.switchedOff?.has(at + 1) ? '' : text));
  const changed = changedIn({ first: 1, last: code.length }, file);
  const isChanged = (span: Span): boolean => changed.some((line) => contains(span, line));
  return items
    .filter((item) => ['function', 'macro', 'static'].includes(item.kind) && isChanged(item))
    .flatMap((item) => {
      const calls = usesIn(code, item)
        .filter(isChanged)
        .flatMap((use) => {
          const why = whyIdle(use, stubs);
          return why ? { ...use, gap: `at LINES, ${why}` } : [];
        });
      const statements = item.kind === 'function' ? statementsOf(code, item) : [];
      return [...calls, ...idleBranches(statements, stubs, isChanged)];
    });
}

/** The compiler drops the code that a stub's answer rules out, and a test that guards only stubs. */
function idleBranches(
  all: readonly Statement[],
  stubs: Stubs,
  isChanged: (span: Span) => boolean,
): IdleCode[] {
  const whyOf = (text: string): string | undefined =>
    usesIn([text], { name: '', first: 1, last: 1 })
      .map((use) => whyIdle(use, stubs))
      .find(Boolean);
  return all.flatMap((head, at) => {
    if (!head.text.startsWith('if(')) return [];
    const end = endOf(all, at);
    const [taken, passed] = [all.slice(at + 1, end), skippedBy(all, at)];
    if (![head, ...taken, ...passed].some(isChanged)) return [];
    const truth = stubs.truthOf(head.text.slice('if'.length));
    const why = truth !== undefined && whyOf(head.text);
    if (why) {
      const ruledOut = truth ? passed : taken;
      // A goto may lead to a label, and so to all that follows it.
      const label = ruledOut.findIndex(({ kind }) => kind === 'label');
      return [
        { ...head, gap: `the condition at LINES goes only one way, since ${why}` },
        ...(label < 0 ? ruledOut : ruledOut.slice(0, label))
          .filter(({ text }) => !/^([{}]|else)$/.test(text))
          .map((each) => ({ ...each, gap: `LINES cannot run, since ${why}` })),
      ].filter(isChanged);
    }
    const guarded =
      isChanged(head) &&
      all[end]?.text !== 'else' &&
      stubs.doNothing(taken) &&
      whyOf(taken.map(({ text }) => text).join(' '));
    return guarded
      ? { ...head, gap: `the condition at LINES guards nothing, since ${guarded}` }
      : [];
  });
}

interface Use extends Span {
  readonly name: string;
  readonly isCalled: boolean;
  /** With its arguments. */
  readonly text: string;
}

/** Every name in an item but its own and those of members. */
function usesIn(code: readonly string[], item: Pick<Item, 'name' | 'first' | 'last'>): Use[] {
  const placed = code
    .slice(item.first - 1, item.last)
    .flatMap((text, at) =>
      /^\s*#\s*(?!define)\w/.test(text)
        ? []
        : tokenize(text).map((token) => ({ token, line: item.first + at })),
    );
  const tokens = placed.map(({ token }) => token);
  return tokens.flatMap((name, at) => {
    if (!isName(name) || name === item.name || ['.', '->'].includes(tokens[at - 1]!)) return [];
    const isCalled = tokens[at + 1] === '(';
    const end = isCalled ? closing(tokens, at + 1) : at;
    const text = tokens.slice(at, end + 1).join(' ');
    return { name, isCalled, text, first: placed[at]!.line, last: placed[end]!.line };
  });
}

function whyIdle({ name, isCalled }: Use, stubs: Stubs): string | undefined {
  const missing = stubs.missingFor(name, isCalled).map((option) => `CONFIG_${option}`);
  if (missing.length === 0) return undefined;
  return `${isCalled ? `${name}() does nothing` : `${name} is 0`} without ${missing.join(' and ')}`;
}
