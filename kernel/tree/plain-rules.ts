// The Makefile and Kconfig lines that a patch may change unasked. They only say what is compiled
// into the kernel. Whatever this grammar does not know is taken to run on the host.
import { basename } from 'node:path';
import { diffArrays } from 'diff';

/** Kbuild does not descend from these folders into tools/ or Documentation/, where anything goes. */
const KERNEL_FOLDERS =
  /^(net|drivers|kernel|lib|fs|mm|crypto|security|block|io_uring|ipc|sound|virt)\//;

/** Diffing takes quadratic time, and a plain change is short. */
const MOST_CHANGED_LINES = 5000;

/** Names the file, and if it can the line, unless the change is plain. */
export function whatIsNotPlain(path: string, before: string, after: string): string | undefined {
  const grammar = grammarOf(path, `${before}\n${after}`);
  const parts =
    grammar &&
    diffArrays(grammar.linesOf(before), grammar.linesOf(after), {
      maxEditLength: MOST_CHANGED_LINES,
    });
  if (!parts) return path;
  const odd = parts
    .flatMap(({ added, removed, value }) => (added || removed ? value : []))
    .find((line) => !grammar.isPlain(line));
  return odd && `${path} ("${odd.trim().replace(/\s+/g, ' ').slice(0, 80)}")`;
}

interface Grammar {
  linesOf(text: string): string[];
  isPlain(line: string): boolean;
}

function grammarOf(path: string, text: string): Grammar | undefined {
  const name = KERNEL_FOLDERS.test(path) ? basename(path) : '';
  if (/^Kconfig(\.\w+)?$/.test(name)) return { linesOf: kconfigLines, isPlain: isPlainKconfig };
  if (name !== 'Makefile' && name !== 'Kbuild') return undefined;
  // Beside these, a list of objects may be that of a host program, or the text of a rule.
  const allowsLists = !/^[^#\n]*\b(hostprogs|userprogs|define)\b/m.test(text);
  return {
    linesOf: makeLines,
    isPlain: (line) => isBlankOrComment(line) || (allowsLists && isObjectList(line)),
  };
}

/** Nothing that make or Kconfig would expand, continue or take for the end of a line. */
const INERT = /^[\t -#%-[\]-~\x80-\xff]*$/;

const isBlankOrComment = (line: string): boolean => /^( *#|\s*$)/.test(line) && INERT.test(line);

const makeLines = (text: string): string[] => text.replaceAll('\\\n', ' ').split('\n');

const OBJECT_LIST =
  /^ *(\w[\w-]*)-(?:y|m|objs|\$\(CONFIG_\w+\))[ \t]*[+:]?=([ \t\w/.$()-]*)(#.*)?$/;
const OBJECT_OR_FOLDER = /^\w[\w-]*(\/\w[\w-]*)*(\.o|\/)$/;
const OTHER_LIST = /^\$\((\w[\w-]*)-(?:y|m|objs)\)$/;
/** The lists that mean something else to Kbuild than the parts of an object. */
const SPECIAL_LIST =
  /flags|^(host|user|always|extra|targets|subdir|clean|no-clean|dtb|multi|real|cmd|quiet|generic|generated|mandatory|syscall)(-|_|$)/i;

function isObjectList(line: string): boolean {
  const [, list, words = '', comment = ''] = OBJECT_LIST.exec(line) ?? [];
  if (list === undefined || SPECIAL_LIST.test(list) || !INERT.test(comment)) return false;
  return words.split(/[ \t]+/).every((word) => {
    const other = OTHER_LIST.exec(word)?.[1];
    return other ? !SPECIAL_LIST.test(other) : word === '' || OBJECT_OR_FOLDER.test(word);
  });
}

/** Marks a line of help, so that one which becomes a statement counts as changed. */
const HELP = '\n';
/** Marks a line that continues the statement above it. */
const CONTINUED = '\n\n';

function kconfigLines(text: string): string[] {
  // Undefined outside help, and 0 until its first line has said how far it is indented.
  let helpIndent: number | undefined;
  return text.split('\n').map((line, at, lines) => {
    if (line.trim() === '') return line;
    const indent = [.../^[ \t]*/.exec(line)![0]].reduce(
      (columns, each) => (each === ' ' ? columns + 1 : (columns & ~7) + 8),
      0,
    );
    if (helpIndent !== undefined && indent > 0 && indent >= (helpIndent ||= indent))
      return HELP + line;
    helpIndent = line.trim() === 'help' ? 0 : undefined;
    return lines[at - 1]?.endsWith('\\') ? CONTINUED + line : line;
  });
}

// There are no strings but prompts, since an option's value can reach a command line.
const EXPRESSION = String.raw`[\w !&|()=<>]+`;
const PROMPT = '"[^"]*"';
const STATEMENT = new RegExp(
  `^(?:${[
    String.raw`(?:menu)?config \w+`,
    `(?:bool|tristate|int|hex|prompt|menu|comment)(?: ${PROMPT}(?: if ${EXPRESSION})?)?`,
    `(?:default|def_bool|def_tristate|depends on|select|imply|range|visible if|if) ${EXPRESSION}`,
    'help|choice|endchoice|endmenu|endif',
    '',
  ].join('|')})(?: ?#.*)?$`,
);
/** After a syntax error, Kconfig may read as a statement what looks like help. */
const ACTIVE = /^\s*(source\s*["']|[\w-]+\s*[:+]?=|def\w+\s*["'])/;

function isPlainKconfig(line: string): boolean {
  const isStatement = (text: string): boolean =>
    INERT.test(text) && STATEMENT.test(text.trim().replace(/[ \t]+/g, ' '));
  // Only an expression may go on in the next line.
  const unended = line.replace(/(?<=\|\||&&)[ \t]*\\$/, '');
  if (line.startsWith(CONTINUED))
    return !ACTIVE.test(line) && isStatement(`if ${unended.slice(CONTINUED.length)}`);
  if (line.startsWith(HELP)) return INERT.test(line.slice(HELP.length)) && !ACTIVE.test(line);
  return isStatement(unended);
}
