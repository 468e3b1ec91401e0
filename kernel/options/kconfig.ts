// Reads a tree's Kconfig files. Nothing in them is run, so a test of the compiler counts as failed.
import type { Runner } from '../build/profile.ts';
import type { KernelTree } from '../tree/tree.ts';
import {
  type Condition,
  all,
  any,
  not,
  option,
  parseCondition,
  tokensOf,
  unquoted,
} from './condition.ts';

export interface Default {
  /** Its tokens. */
  readonly value: readonly string[];
  readonly when: Condition;
}

/** One `config` or `choice` entry. An option may have several. */
export interface Definition {
  readonly file: string;
  /** With what the menus and ifs around it ask. */
  depends: Condition;
  /** When it can be set by hand, if `depends` holds. */
  prompt: Condition;
  readonly defaults: Default[];
}

export interface Choice extends Definition {
  readonly members: string[];
}

export interface KconfigOption {
  /** Whether it is on or off, and not a number or a string. */
  isSwitch: boolean;
  /** Whether it can be a module. */
  isTristate?: boolean;
  choice?: Choice;
  readonly definitions: Definition[];
  readonly selects: string[];
  readonly selectedBy: Reverse[];
  readonly impliedBy: Reverse[];
}

export interface Reverse {
  readonly name: string;
  readonly from: Definition;
  readonly when: Condition;
}

/** By name, without CONFIG_. One that is only ever selected has no definitions. */
export type Kconfig = ReadonlyMap<string, KconfigOption>;

export function defines(kconfig: Kconfig, name: string): boolean {
  return (kconfig.get(name)?.definitions.length ?? 0) > 0;
}

export function triggerOf({ name, from, when }: Reverse): Condition {
  return all(option(name), from.depends, when);
}

export function readKconfig(tree: Pick<KernelTree, 'read'>, runner: Runner): Kconfig {
  const reader = new Reader(tree, runner);
  reader.readFile('Kconfig');
  return reader.options;
}

type Block = Definition & Partial<Choice>;

class Reader {
  readonly options = new Map<string, KconfigOption>();
  private readonly tree: Pick<KernelTree, 'read'>;
  private readonly variables: Readonly<Record<string, string>>;
  private readonly reading = new Set<string>();
  /** The open menus, ifs and choices. A menu's `prompt` is its `visible if`. */
  private readonly blocks: Block[] = [{ file: '', depends: true, prompt: true, defaults: [] }];
  /** What the next attribute belongs to. */
  private entry: { definition: Definition; name?: string } | undefined;

  constructor(tree: Pick<KernelTree, 'read'>, runner: Runner) {
    this.tree = tree;
    const [ARCH, SRCARCH] = runner === 'uml' ? ['um', 'um'] : ['x86_64', 'x86'];
    this.variables = { ARCH, SRCARCH, SUBARCH: 'x86', HEADER_ARCH: 'x86' };
  }

  readFile(file: string): void {
    if (this.reading.has(file)) return;
    this.reading.add(file);
    for (const line of statementsIn(this.tree.read(file) ?? '')) {
      const tokens = tokensOf(line.includes('$(') ? this.expand(line) : line);
      const comment = tokens.indexOf('#');
      const [keyword = '', ...rest] = comment < 0 ? tokens : tokens.slice(0, comment);
      if (!this.readStructure(file, keyword, rest)) this.readAttribute(keyword, rest);
    }
    this.reading.delete(file);
  }

  private expand(line: string): string {
    const marked = line.replace(/\$\((\w+)\)/g, (_, name: string) => this.variables[name] ?? 'n');
    let [text, depth] = ['', 0];
    for (const part of marked.split(/(\$?\(|\))/)) {
      if (depth > 0) depth += part.endsWith('(') ? 1 : part === ')' ? -1 : 0;
      else if (part === '$(') [text, depth] = [`${text}n`, 1];
      else text += part;
    }
    return text;
  }

  private readStructure(file: string, keyword: string, rest: readonly string[]): boolean {
    const outer = this.blocks.at(-1)!;
    const begin = (prompt: Condition): Block => ({
      file,
      depends: outer.depends,
      prompt,
      defaults: [],
    });
    switch (keyword) {
      case 'config':
      case 'menuconfig': {
        const name = rest[0] ?? '';
        this.entry = { name, definition: begin(false) };
        this.named(name).definitions.push(this.entry.definition);
        const choice = this.blocks.findLast(({ members }) => members) as Choice | undefined;
        choice?.members.push(name);
        this.named(name).choice ??= choice;
        return true;
      }
      case 'if':
        this.blocks.push({
          ...begin(outer.prompt),
          depends: all(outer.depends, parseCondition(rest)),
        });
        return true;
      case 'menu':
      case 'choice':
        this.blocks.push({ ...begin(outer.prompt), ...(keyword === 'choice' && { members: [] }) });
        this.entry = { definition: this.blocks.at(-1)! };
        return true;
      case 'endif':
      case 'endmenu':
      case 'endchoice':
        if (this.blocks.length > 1) this.blocks.pop();
        return true;
      case 'comment':
        this.entry = undefined;
        return true;
      case 'source':
        this.readFile(unquoted(rest[0] ?? ''));
        return true;
      default:
        return false;
    }
  }

  private readAttribute(keyword: string, rest: readonly string[]): void {
    if (!this.entry) return;
    const { definition, name } = this.entry;
    const split = rest.indexOf('if');
    const value = split < 0 ? rest : rest.slice(0, split);
    const when = split < 0 || parseCondition(rest.slice(split + 1));
    if (keyword === 'depends')
      definition.depends = all(definition.depends, any(not(when), parseCondition(value.slice(1))));
    if (keyword === 'visible') definition.prompt = all(definition.prompt, when);
    if (/^def(ault|_bool|_tristate)$/.test(keyword)) definition.defaults.push({ value, when });
    if (/^(bool|tristate|int|hex|string|prompt)$/.test(keyword) && value.length > 0)
      definition.prompt = all(this.blocks.at(-1)!.prompt, when);
    if (name === undefined) return;
    if (/^(def_)?(bool|tristate)$/.test(keyword)) this.named(name).isSwitch = true;
    if (keyword.endsWith('tristate')) this.named(name).isTristate = true;
    const [target = ''] = value;
    if (keyword === 'imply') this.named(target).impliedBy.push({ name, from: definition, when });
    if (keyword !== 'select') return;
    this.named(target).selectedBy.push({ name, from: definition, when });
    this.named(name).selects.push(target);
  }

  private named(name: string): KconfigOption {
    let known = this.options.get(name);
    if (!known) {
      known = { isSwitch: false, definitions: [], selects: [], selectedBy: [], impliedBy: [] };
      this.options.set(name, known);
    }
    return known;
  }
}

/** The lines that are neither comments nor help. Help ends where the indentation falls back. */
function statementsIn(text: string): string[] {
  const statements: string[] = [];
  let helpIndent: number | undefined;
  for (const line of text.replaceAll('\\\n', ' ').split('\n')) {
    const words = line.trim();
    if (words === '') continue;
    if (helpIndent !== undefined) {
      const indent = indentOf(line);
      helpIndent ||= indent;
      if (indent > 0 && indent >= helpIndent) continue;
    }
    helpIndent = words === 'help' ? 0 : undefined;
    if (helpIndent === undefined && words[0] !== '#') statements.push(words);
  }
  return statements;
}

function indentOf(line: string): number {
  let columns = 0;
  for (let at = 0; line[at] === ' ' || line[at] === '\t'; at++)
    columns = line[at] === ' ' ? columns + 1 : (columns & ~7) + 8;
  return columns;
}
