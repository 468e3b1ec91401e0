// The host's programs of which a guest may get a copy, and where they and their libraries lie.
import fs from 'node:fs';
import type { Need } from './packages.ts';
import { findAll, outputOf } from './tools.ts';

/** By what brings them. A program that is not listed never enters a guest. */
export const GUEST_PROGRAMS = {
  shell: [
    'sh bash env cat cp mv rm ln ls mkdir rmdir mktemp mkfifo touch chmod stat du dd sync truncate',
    'head tail cut tr sort uniq wc tee seq paste join comm od base64 md5sum sha1sum sha256sum cksum',
    'echo printf test true false expr sleep timeout date uname id nproc basename dirname readlink',
    'realpath stdbuf nohup nice shuf yes tac rev grep egrep sed awk find xargs diff cmp which',
    'mount umount unshare nsenter setsid taskset flock getopt dmesg kill',
  ].join(' '),
  procps: 'sysctl ps pgrep pkill pidof',
  iproute2: 'ip tc ss bridge nstat devlink',
  nftables: 'nft',
  iptables:
    'iptables ip6tables iptables-save ip6tables-save iptables-restore ip6tables-restore ebtables',
  conntrack: 'conntrack',
  ipset: 'ipset',
  ping: 'ping ping6 arping tracepath',
  traceroute: 'traceroute traceroute6',
  ndisc6: 'ndisc6',
  ethtool: 'ethtool',
  socat: 'socat',
  netcat: 'nc',
  tcpdump: 'tcpdump',
  mausezahn: 'mausezahn',
  jq: 'jq',
  bc: 'bc',
  python: 'python3',
} satisfies Partial<Record<Need, string>>;

export const ALL_PROGRAMS = new Set(Object.values(GUEST_PROGRAMS).join(' ').split(' '));

/** A user's PATH often lacks the folders of root's programs. */
const SYSTEM_FOLDERS = ['/usr/bin', '/usr/sbin', '/bin', '/sbin'];

function isCompiled(path: string): boolean {
  const [file, start] = [fs.openSync(path, 'r'), Buffer.alloc(4)];
  fs.readSync(file, start);
  fs.closeSync(file);
  return start.toString('latin1') === '\x7fELF';
}

/** Its real path. A script may be a version manager's stand-in, which works only on this host. */
export function findProgram(name: string): string | undefined {
  const all = findAll(name, SYSTEM_FOLDERS).map((path) => fs.realpathSync(path));
  return all.find(isCompiled) ?? (name === 'python3' ? undefined : all.at(-1));
}

const libraries = new Map<string, string[]>();

/** The paths under which the loader finds them, its own included. */
export function librariesOf(paths: readonly string[]): string[] {
  const unknown = [...new Set(paths)].filter((path) => !libraries.has(path));
  // It exits 1 if one of them is a script. Given one file, it would not name it.
  const listing =
    unknown.length > 0 ? outputOf(['ldd', ...unknown, '/dev/null'], { statuses: [0, 1] }) : '';
  for (const path of unknown) libraries.set(path, []);
  for (const [, path, lines] of listing.matchAll(/^(\/.*):\n((?:\t.*\n)*)/gm))
    libraries.set(path!, lines!.match(/\/\S+(?= \(0x)/g) ?? []);
  return [...new Set(paths.flatMap((path) => libraries.get(path)!))];
}

const WHERE_PYTHON_LIES = `
import importlib.util, sysconfig
print(sysconfig.get_path("stdlib"))
yaml = importlib.util.find_spec("yaml")
print(yaml.submodule_search_locations[0] if yaml else "")`;

/** The folders of Python's own library and, if it is installed, of the YAML package. */
export function pythonFolders(python: string): { library: string; yaml?: string } {
  const [library, yaml] = outputOf([python, '-I', '-c', WHERE_PYTHON_LIES], { cwd: '/' }).split(
    '\n',
  );
  return { library: library!, yaml: yaml || undefined };
}
