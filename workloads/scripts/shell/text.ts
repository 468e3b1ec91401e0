// Commands that read and print: cat, grep and nstat.
import { Unsupported, excerpt } from '../read/problems.ts';
import { type Machine, type Program, exits, refuse } from './command.ts';

/** Gives undefined if there is no such file. */
export function contentOf({ script }: Machine, path: string): () => string | undefined {
  if (!/^\/proc\/(sys\/)?net\/\w[\w/-]{0,100}$/.test(path))
    throw new Unsupported(`reading ${excerpt(path)}`);
  const reply = script.readFile(path.replace('/proc/net/', '/proc/thread-self/net/'));
  return () => (reply.error ? undefined : Buffer.from(reply.detail, 'hex').toString('latin1'));
}

const linesOf = (text: string): string[] => (text ? text.replace(/\n$/, '').split('\n') : []);
const printed = (lines: readonly string[]): string => lines.map((line) => `${line}\n`).join('');

/** The letters of the flags, and the other arguments. */
function split(args: readonly string[]): [string, string[]] {
  const isFlag = (each: string): boolean => /^-./.test(each);
  return [
    args
      .filter(isFlag)
      .join(' ')
      .replace(/(^| )-/g, ''),
    args.filter((each) => !isFlag(each)),
  ];
}

export const echo: Program = (args) =>
  args[0] === '-n' ? exits(0, args.slice(1).join(' ')) : exits(0, `${args.join(' ')}\n`);

export const cat: Program = (args, machine) => {
  const contents = args.map((path) => contentOf(machine, path));
  return {
    exit(input) {
      const all = contents.map((content) => content());
      return { status: Number(all.includes(undefined)), output: args[0] ? all.join('') : input };
    },
  };
};

/** Without groups and with few repeats, no pattern can take long. */
function expressionOf(pattern: string, flags: string): RegExp | undefined {
  const source = flags.includes('F')
    ? pattern.replace(/\W/g, '\\$&')
    : flags.includes('E')
      ? pattern
      : pattern.replace(/\\[^]|[+?|(){}]/g, (each) =>
          each.length === 1 ? `\\${each}` : /[+?|(){}]/.test(each) ? each[1]! : each,
        );
  const operators = source.replace(/\\[^<>\dd]/g, '');
  if (/[({\\]|\[:/.test(operators) || operators.split(/[*+?]/).length > 3) return undefined;
  const [start, end] = flags.includes('x')
    ? ['^', '$']
    : flags.includes('w')
      ? ['(?<!\\w)', '(?!\\w)']
      : ['', ''];
  try {
    return new RegExp(`${start}(?:${source})${end}`, flags.includes('i') ? 'i' : '');
  } catch {
    return undefined;
  }
}

export const grep: Program = (args, machine) => {
  const [flags, [pattern, ...paths]] = split(args);
  const isKnown = /^[qsvcwxiEF]*$/.test(flags) && pattern !== undefined;
  const expression = (isKnown && expressionOf(pattern, flags)) || refuse('grep', args);
  const contents = paths.map((path) => contentOf(machine, path));
  return {
    exit(input) {
      const texts = paths.length > 0 ? contents.map((content) => content()) : [input];
      const found = texts.map((text) =>
        linesOf(text ?? '').filter((line) => expression.test(line) !== flags.includes('v')),
      );
      const output = found.flatMap((lines, at) =>
        (flags.includes('c') ? [String(lines.length)] : lines).map((line) =>
          paths.length > 1 ? `${paths[at]}:${line}` : line,
        ),
      );
      const [isFound, isQuiet] = [found.flat().length > 0, flags.includes('q')];
      const status = texts.includes(undefined) && !(isFound && isQuiet) ? 2 : Number(!isFound);
      return { status, output: isQuiet ? '' : printed(output) };
    },
  };
};

/** They are settings or gauges, and nstat leaves them out. */
const NO_COUNTERS =
  /^(IpForwarding|IpDefaultTTL|TcpRto(Algorithm|Min|Max)|TcpMaxConn|TcpCurrEstab)$/;

function countersIn(text: string): [string, number][] {
  const rows = linesOf(text).map((line) => line.trim().split(/\s+/));
  return rows.flatMap(([heading = '', ...words], at): [string, number][] => {
    if (!heading.endsWith(':')) return [[heading, Number(words[0])]];
    // A line of names, and then a line of values.
    const values = at % 2 === 0 ? rows[at + 1]?.slice(1) : undefined;
    return values
      ? words.map((name, own) => [heading.slice(0, -1) + name, Number(values[own])])
      : [];
  });
}

/** How much each counter has grown since it was last asked. */
export const nstat: Program = (args, machine) => {
  const [flags, patterns] = split(args);
  if (!/^[nszar]*$/.test(flags) || !patterns.every((each) => /^\*?\w*\*?$/.test(each)))
    refuse('nstat', args);
  const names = new RegExp(`^(${patterns.join('|').replaceAll('*', '.*') || '.*'})$`, 'i');
  const contents = ['snmp', 'snmp6', 'netstat'].map((name) =>
    contentOf(machine, `/proc/net/${name}`),
  );
  return {
    exit() {
      const { counters } = machine;
      const all = contents.flatMap((content) => countersIn(content() ?? ''));
      const lines = all.flatMap(([name, value]) => {
        const shown = value - (/[ar]/.test(flags) ? 0 : (counters.get(name) ?? 0));
        const isShown = (shown !== 0 || flags.includes('z')) && names.test(name);
        return isShown && !NO_COUNTERS.test(name)
          ? [`${name.padEnd(32)}${String(shown).padEnd(16)}   0.0`]
          : [];
      });
      if (!flags.includes('s')) for (const [name, value] of all) counters.set(name, value);
      return { status: 0, output: flags.includes('n') ? '' : printed(['#kernel', ...lines]) };
    },
  };
};
