// Reads the lists and flags of a selftests' Makefile. It may come from a patch, so make never runs it.

const ASSIGNMENT = /^(?:([^:=\t#][^:=]*):\s*)?(\w+)\s*([:+?]?)=(.*)/;
const RULE = /^\$\(OUTPUT\)\/%(\w*):\s*%\.c\n((?:\t.*\n)*)/gm;
const MOST_CHARACTERS = 1 << 16;

export interface Recipe {
  /** Within the folder. */
  readonly source: string;
  /** Only definitions and libraries, since other flags can make a compiler run programs. */
  readonly flags: readonly string[];
  /** Whether it is linked with the folder's own library, in lib/. */
  readonly hasLibrary: boolean;
}

export class Makefile {
  private readonly variables = new Map<string, string>();
  private readonly forTargets: { targets: string[]; value: string }[] = [];
  private readonly patterns: { suffix: string; commands: string }[];

  /** Both ways of a conditional are taken. */
  constructor(source: string) {
    const text = source.replaceAll('\\\n', ' ').replace(/#.*/g, '');
    for (const line of text.split('\n')) {
      const [, targets, name, kind, value = ''] = ASSIGNMENT.exec(line) ?? [];
      if (name === undefined) continue;
      const earlier = kind === '+' ? (this.variables.get(name) ?? '') : '';
      if (targets === undefined)
        this.variables.set(name, `${earlier} ${this.expand(value)}`.slice(0, MOST_CHARACTERS));
      else
        this.forTargets.push({ targets: wordsOf(this.expand(targets)), value: this.expand(value) });
    }
    this.patterns = [...text.matchAll(RULE)].map(([, suffix, commands]) => ({
      suffix: suffix!,
      commands: commands!,
    }));
  }

  /** The plain file names in these variables. */
  names(...variables: string[]): string[] {
    const words = variables.flatMap((name) => wordsOf(this.variables.get(name) ?? ''));
    return [...new Set(words.filter((word) => /^\w[\w.-]*$/.test(word)))];
  }

  recipeOf(program: string): Recipe {
    const pattern = this.patterns.find(({ suffix }) => suffix && program.endsWith(suffix));
    const text = [
      ...['CFLAGS', 'CPPFLAGS', 'LDLIBS', 'LDFLAGS'].map((name) => this.variables.get(name)),
      ...this.forTargets
        .filter(({ targets }) => targets.includes(`/${program}`))
        .map(({ value }) => value),
      pattern?.commands,
    ].join(' ');
    return {
      source: `${program.slice(0, program.length - (pattern?.suffix.length ?? 0))}.c`,
      flags: [...new Set(text.match(/(?<=\s)-(?:D\w+(?:=\w*)?|l\w+)(?=[\s)]|$)/g))],
      hasLibrary: /\.a\b/.test(text),
    };
  }

  /** Knows $(NAME) and $(NAME:%=pattern). A call of a function stays as it is. */
  private expand(text: string): string {
    let room = MOST_CHARACTERS;
    return text.replace(/\$[({](\w+)(?::%=([^)}]*))?[)}]/g, (_, name: string, pattern?: string) => {
      const words = room > 0 ? wordsOf(this.variables.get(name) ?? '') : [];
      const expanded = words.map((word) => pattern?.replace('%', word) ?? word).join(' ');
      room -= expanded.length;
      return expanded;
    });
  }
}

const wordsOf = (text: string): string[] => text.split(/\s+/).filter(Boolean);
