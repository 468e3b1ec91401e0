// The files of a guest that runs other programs than the agent: copies of those, and nothing else of the host.
import fs from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { findProgram, librariesOf, pythonFolders } from '../host/guest-programs.ts';
import { type CpioEntry, FILE, FOLDER, LINK } from './cpio.ts';

/** Wherever a distribution keeps them, the guest has programs in /bin and libraries in /lib. */
const LINKS = {
  sbin: '/bin',
  lib64: '/lib',
  'usr/bin': '/bin',
  'usr/sbin': '/bin',
  'usr/lib': '/lib',
  'usr/lib64': '/lib',
  'var/run': '/run',
};

export const OWN_FILES = {
  'etc/passwd': 'root:x:0:0::/tmp:/bin/sh\ntcpdump:x:72:72::/:\nnobody:x:65534:65534::/:\n',
  'etc/group': 'root:x:0:\ntcpdump:x:72:\nnogroup:x:65534:\n',
  'etc/hosts': '127.0.0.1 localhost\n::1 localhost ip6-localhost\n',
  'etc/iproute2/group': '0 default\n',
  'etc/iproute2/rt_scopes': '0 global\n200 site\n253 link\n254 host\n255 nowhere\n',
  'etc/services': 'ftp 21/tcp\nssh 22/tcp\ndomain 53/udp\nhttp 80/tcp\nhttps 443/tcp\n',
  'etc/protocols':
    'ip 0\nicmp 1\nigmp 2\ntcp 6\nudp 17\nipv6 41\ngre 47\nesp 50\nah 51\nipv6-icmp 58\nsctp 132\n',
  // Process 1 has loaded every module that there is.
  ...Object.fromEntries(
    ['modprobe', 'modinfo', 'lsmod'].map((name) => [`bin/${name}`, '#!/bin/sh\n']),
  ),
};

/** What a program loads by itself, from a folder beside the C library. */
const PLUGINS: readonly [program: RegExp, folder: string][] = [
  [/tables/, 'xtables'],
  [/^tc$/, 'tc'],
];
const NEEDLESS_PYTHON =
  /(^|\/)(tests?|idlelib|tkinter|turtledemo|lib2to3|ensurepip|pydoc_data|site-packages|config-[^/]*)\/|\.opt-\d\.pyc$/;

const libraryPath = (path: string): string => path.replace(/^(\/usr)?\/lib(64)?\//, 'lib/');

function copyOf(path: string, name: string): CpioEntry {
  // Python compiles a module anew if its time is not the one that it has noted.
  const modified = Math.floor(fs.statSync(path).mtimeMs / 1000);
  return { name, mode: FILE | 0o755, content: fs.readFileSync(path), modified };
}

/** Each as its path, and its name in the guest. Links are left out, since they may lead to /etc. */
function filesUnder(folder: string, name: string): [path: string, name: string][] {
  if (!fs.existsSync(folder)) return [];
  return (fs.readdirSync(folder, { recursive: true }) as string[])
    .filter((path) => !NEEDLESS_PYTHON.test(path) && isOwnFile(folder, path))
    .map((path) => [join(folder, path), join(name, path)]);
}

function isOwnFile(folder: string, path: string): boolean {
  const status = fs.statSync(join(folder, path), { throwIfNoEntry: false });
  return (
    !!status?.isFile() && fs.realpathSync(join(folder, path)).startsWith(fs.realpathSync(folder))
  );
}

function companionsOf(name: string, path: string): [path: string, name: string][] {
  if (name === 'python3') {
    const { library, yaml } = pythonFolders(path);
    const home = `lib/${basename(library)}`;
    return [...filesUnder(library, home), ...(yaml ? filesUnder(yaml, `${home}/yaml`) : [])];
  }
  const plugins = PLUGINS.find(([programs]) => programs.test(name))?.[1];
  const libc = plugins && librariesOf([path]).find((each) => basename(each).startsWith('libc.'));
  const folder = libc && join(dirname(libc), plugins);
  return folder ? filesUnder(folder, libraryPath(folder)) : [];
}

const copies = new Map<string, CpioEntry>();
const needs = new Map<string, CpioEntry[]>();

/** The program and all that it loads. Nothing, if the host lacks it. */
function entriesFor(name: string): CpioEntry[] {
  const path = findProgram(name);
  if (!path) return [];
  const companions = companionsOf(name, path);
  const loaded = [path, ...companions.map(([each]) => each).filter((each) => each.endsWith('.so'))];
  const libraries = librariesOf(loaded).map((each) => [each, `lib/${basename(each)}`] as const);
  return [[path, `bin/${name}`] as const, ...companions, ...libraries].map(
    ([from, to]) => copies.get(to) ?? copies.set(to, copyOf(from, to)).get(to)!,
  );
}

/** `files` are by their paths in the guest, without the first slash. */
export function userlandOf(
  programs: Iterable<string>,
  files: ReadonlyMap<string, Buffer>,
): CpioEntry[] {
  const own = Object.entries(OWN_FILES).map(([name, text]) => [name, Buffer.from(text)] as const);
  const entries = [
    ...new Set(
      [...programs].flatMap(
        (name) => needs.get(name) ?? needs.set(name, entriesFor(name)).get(name)!,
      ),
    ),
    ...[...own, ...files].map(([name, content]) => ({ name, mode: FILE | 0o755, content })),
    ...Object.entries(LINKS).map(([name, to]) => ({
      name,
      mode: LINK | 0o777,
      content: Buffer.from(to),
    })),
  ];
  const folders = new Set(['run', 'tmp', 'var', 'var/tmp']);
  for (const { name } of entries)
    for (let folder = dirname(name); folder !== '.'; folder = dirname(folder)) folders.add(folder);
  return [...[...folders].sort().map((name) => ({ name, mode: FOLDER | 0o1777 })), ...entries];
}
