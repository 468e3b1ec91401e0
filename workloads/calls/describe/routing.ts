// What the families about routes and addresses share.
import { type Call, type Traits, fd, systemCall, watches, writeFile } from './calls.ts';
import * as net from './network.ts';
import { SOCK, buffer, socket } from './sockets.ts';
import {
  type Context,
  LACKING,
  type Setting,
  type Type,
  chars,
  hex,
  named,
  struct,
  u32,
} from './types.ts';

const AF_NETLINK = named('netlink', 16);
const SYSCTLS = '/proc/sys/net';

/** A netlink socket in the first 32 multicast groups. All that it hears is compared. */
export const monitor = (name: string, protocol: number): Call[] => [
  socket(name, [AF_NETLINK, SOCK.raw, protocol], {
    makes: [name],
    weight: 0.3,
    then: [`${name} all`],
  }),
  systemCall(
    `${name} all`,
    'bind',
    {
      '': fd(name),
      ...buffer(
        '_to',
        struct({ _family: u32(AF_NETLINK), _port: u32((c) => 1000 + c.id), _groups: u32(-1) }),
      ),
      _watch: (c) => watches(net.fdOf(c.use(name)), 'netlink'),
    },
    { needs: [name], weight: 0 },
  ),
];

/** Under /proc/sys/net: a path, one of several, or one that follows from the trace so far. */
type SysctlPath = string | readonly string[] | ((context: Context) => string);

export function sysctlPath(path: SysctlPath): Setting {
  if (typeof path === 'function') return (c) => sysctlPath(path(c));
  return [path].flat().map((each) => `${SYSCTLS}/${each}`);
}

/** Writes one of the values to a sysctl. A path that is given as a type must be the whole path. */
export function sysctl(
  name: string,
  path: SysctlPath | Type,
  values: readonly string[],
  traits?: Traits,
): Call {
  const whole = typeof path === 'object' && 'kind' in path ? path : sysctlPath(path);
  return writeFile(name, whole, chars(...values), traits);
}

/** Writes one of the files in a folder of /proc/sys/net. A `*` in the folder stands for a link, or all of them. */
export function sysctls(
  name: string,
  folder: string,
  files: readonly string[],
  {
    values = ['0', '1', '1', '1', '2', '3', '100'],
    ...traits
  }: Traits & { values?: readonly string[] } = {},
): Call {
  const within = (link: string): Type => chars(`${SYSCTLS}/${folder.replace('*', link)}/`);
  const own = (c: Context): Type => within(net.linkName(c));
  const path = struct({
    in: folder.includes('*')
      ? [own, own, within(folder.includes('conf') ? 'all' : 'lo')]
      : within(''),
    file: files,
  });
  return sysctl(name, path, values, traits);
}

/** The names in a table of sysctls. */
export const namesIn = (table: string): RegExp =>
  new RegExp(String.raw`\.procname\s*=\s*"(\w+)"(?<=ctl_table ${table}\[\] = \{(?:(?!\n\};)[^])*)`);

export const farNetwork = (c: Context): Type => net.addressOf(c.use('link'), c.version, 0, 1);
export const host =
  (number: number) =>
  (c: Context): Type =>
    net.addressOf(c.use('link'), c.version, number);
export const onlyIn =
  (version: 4 | 6, setting: Setting) =>
  (c: Context): Setting =>
    c.version === version ? setting : LACKING;
export const linkLocal = (number: number): Type =>
  hex(`fe80${'00'.repeat(13)}0${number}`, `fe80::${number}`);
