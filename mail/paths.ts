import { bytesToText, textToBytes } from './encoding.ts';

const QUOTED = /^"((?:[^"\\]|\\.)*)"/;
const ESCAPES: Record<string, string> = {
  a: '\x07',
  b: '\b',
  f: '\f',
  n: '\n',
  r: '\r',
  t: '\t',
  v: '\v',
};

/** Undoes the C-style quoting that git gives to unusual names. */
export function unquotePath(name: string): string {
  const quoted = QUOTED.exec(name)?.[1];
  if (quoted === undefined) return name;
  const bytes = textToBytes(quoted).replace(/\\([0-3][0-7]{2}|.)/g, (_, code: string) =>
    code.length === 3 ? String.fromCharCode(parseInt(code, 8)) : (ESCAPES[code] ?? code),
  );
  return bytesToText(bytes);
}

/** Drops `a/` or `linux.orig/`, as `patch -p1` does. */
export function stripPrefix(name: string): string {
  return name.slice(name.indexOf('/') + 1).replace(/^(?:\.\/)+/, '');
}

export const TOP_FOLDERS = new Set(
  (
    'Documentation LICENSES arch block certs crypto drivers fs include init io_uring ipc kernel lib ' +
    'mm net rust samples scripts security sound tools usr virt'
  ).split(' '),
);

/** A plain diff that was made inside the tree has no prefix to drop: it needs `patch -p0`. */
export function pathInTree(name: string): string {
  const [first = '', second = '', ...rest] = name.split('/');
  // A checkout is often called kernel or net, and neither folder holds another of these names.
  const isCheckout = /^(?:kernel|net)$/.test(first) && TOP_FOLDERS.has(second) && rest.length > 0;
  return TOP_FOLDERS.has(first) && !isCheckout ? name : stripPrefix(name);
}

/** The name in a `---` or `+++` line, or null when the file does not exist on that side. */
export function sideName(line: string): string | null {
  const rest = line.slice('--- '.length);
  // The tab before the time may have become a space.
  const name = unquotePath(rest.split(/\t| \d{4}-\d\d-\d\d \d\d:/, 1)[0]!.trim());
  // `diff -N` dates an absent file at the epoch, in local time.
  const time = /\s(19(?:69|70)-\d\d-\d\d) (\d\d:\d\d:\d\d)(?:\.0+)? ([-+]\d\d):?(\d\d)$/.exec(rest);
  const atEpoch = time && Date.parse(`${time[1]}T${time[2]}${time[3]}:${time[4]}`) === 0;
  return name === '/dev/null' || atEpoch ? null : name;
}

/** The two names in a `diff --git` line, when they can be told apart. */
export function gitLineNames(line: string): [string, string] | undefined {
  const rest = line.slice('diff --git '.length).trimEnd();
  const quoted = QUOTED.exec(rest)?.[0];
  if (quoted) return [unquotePath(quoted), unquotePath(rest.slice(quoted.length + 1))];
  const words = rest.split(' ');
  // In a quote, the second name may have been wrapped away.
  if (words.length === 1 && rest.startsWith('a/')) return [rest, `b${rest.slice(1)}`];
  if (words.length % 2 !== 0) return undefined;
  // Outside a rename, which has its own lines, both names have the same number of spaces.
  const half = words.length / 2;
  return [words.slice(0, half).join(' '), unquotePath(words.slice(half).join(' '))];
}
