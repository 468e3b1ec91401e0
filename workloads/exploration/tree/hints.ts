// The names and numbers around a change, which the moves that are aimed at it then favour.
import { type Kind, type Move, nameOf } from '../moves/move.ts';
import { constantsIn } from './constants.ts';
import type { Offer, NetlinkRequest } from './survey.ts';

/** Each list repeats an entry by its weight. */
export interface Hints {
  readonly options: readonly string[];
  readonly sysctls: readonly string[];
  readonly flags: readonly string[];
  readonly ioctls: readonly string[];
  readonly calls: readonly Move['type'][];
  /** As tcpdump's letters. */
  readonly tcpFlags: readonly string[];
  readonly metrics: readonly string[];
  readonly numbers: readonly number[];
  readonly requests: readonly NetlinkRequest[];
  readonly kinds: readonly Kind[];
}

export const NO_HINTS: Hints = {
  options: [],
  sysctls: [],
  flags: [],
  ioctls: [],
  calls: [],
  tcpFlags: [],
  metrics: [],
  numbers: [],
  requests: [],
  kinds: [],
};

/** A stretch of changed code, or of its surroundings. */
export interface Excerpt {
  readonly path: string;
  readonly code: string;
  readonly weight: number;
  /** Of its function, if that is changed or leads to the change. */
  readonly name?: string;
}

const KINDS_BY_PATH: readonly [RegExp, RegExp][] = [
  [/tcp|inet6?_(connection|hashtables|timewait)|syncookies|stream|request_sock/, /^tcp/],
  [/udp|datagram|reuseport/, /^udp/],
  [/unix|scm/, /^unix/],
  [/raw/, /^raw/],
  [/ping/, /^ping/],
  [/packet/, /^packet/],
  [/netlink/, /^netlink/],
  [/diag/, /Diag/],
  [/dccp/, /^dccp/],
];
/** The kernel names its functions after the calls that lead to them. */
const CALLS_BY_NAME: readonly [RegExp, Move['type']][] = [
  [/_bind|_get_port|_create|_init_sock/, 'socket'],
  [/_bind|_get_port/, 'bind'],
  [/_(dis)?connect/, 'connect'],
  [/_listen/, 'listen'],
  [/_accept$/, 'accept'],
  [/_getname/, 'name'],
  [/_shutdown/, 'shutdown'],
  [/_(close|release|destroy)/, 'close'],
  [/_setsockopt/, 'setsockopt'],
  [/_getsockopt/, 'getsockopt'],
  [/_ioctl/, 'ioctl'],
  [/_send|_append/, 'send'],
  [/_recv/, 'recv'],
  [/_splice|_read_(sock|skb)/, 'splice'],
  [/_wait/, 'block'],
  [/_seq_(show|start|next)/, 'table'],
  [/_timer|_timeout/, 'wait'],
  [/_err$|icmp|_pmtu|_redirect/, 'icmp'],
];
const TCP_FLAGS = { FIN: 'F', SYN: 'S', RST: 'R', PSH: 'P', URG: 'U', ECE: 'E', CWR: 'W' };
/** A name that so many options' cases have, such as READ_ONCE, tells nothing. */
const MOST_SHARERS = 4;

/** `sources` are the changed files, for their own constants. */
export function hintsFrom(
  excerpts: readonly Excerpt[],
  sources: readonly string[],
  { abi, sysctls, requests, kinds }: Offer,
): Hints {
  const weights = new Map<string, number>();
  for (const { code, weight } of excerpts)
    for (const word of code.match(/\w+/g) ?? [])
      weights.set(word, Math.max(weights.get(word) ?? 0, weight));
  const weightOf = (word: string): number => weights.get(word) ?? 0;
  const weighted = <T>(items: readonly T[], weight: (item: T) => number): T[] =>
    items.flatMap((item) => Array<T>(Math.max(Math.ceil(weight(item)), 0)).fill(item));

  const sharers = new Map<string, number>();
  for (const words of abi.touches.values())
    for (const word of words) sharers.set(word, (sharers.get(word) ?? 0) + 1);
  // An option matters if the change names it, or a field that setting it touches.
  const byField = (option: string): number =>
    Math.max(
      0,
      ...[...(abi.touches.get(option) ?? [])].map((word) =>
        sharers.get(word)! <= MOST_SHARERS ? weightOf(word) / 2 : 0,
      ),
    );
  const paths = excerpts.map(({ path }) => path).join(' ');
  const functions = [...new Set(excerpts.flatMap(({ name }) => name ?? []))];
  const own = constantsIn(sources);
  const spoken = (name: string): string => name.toUpperCase().replaceAll('-', '_');
  const upper = [...weights].filter(([word]) => /^[A-Z]+_\w+$/.test(word));
  const requestWeight = ({ name, attributes }: NetlinkRequest): number =>
    Number(paths.includes(name.split(' ')[0]!.replace(/^rt./, ''))) * 4 +
    Math.max(
      0,
      ...upper.map(([word, weight]) =>
        /ATTR|^(IFLA|IFA|RTA|NDA)_/.test(word) &&
        attributes.some((each) => word.endsWith(`_${spoken(each.name)}`))
          ? weight
          : 0,
      ),
    );
  const ofPaths = kinds.filter((kind) =>
    KINDS_BY_PATH.some(([path, wanted]) => path.test(paths) && wanted.test(kind)),
  );
  const version = /ipv6/.test(paths) ? (/ipv4/.test(paths) ? undefined : '4') : undefined;
  return {
    options: weighted(
      abi.levels.flatMap(({ options }) => options),
      (option) => Math.max(weightOf(nameOf(option)), byField(nameOf(option))),
    ),
    sysctls: weighted([...sysctls.keys()], (path) => {
      const name = path.slice(path.lastIndexOf('/') + 1);
      return Math.max(
        weightOf(`sysctl_${name}`),
        weightOf(name.toUpperCase()),
        name.includes('_') ? weightOf(name) : 0,
        ...[...weights].map(([word, weight]) =>
          name.startsWith('tcp_') && word.startsWith(`${name}_`) ? weight / 2 : 0,
        ),
      );
    }),
    flags: weighted(abi.messageFlags, (flag) => weightOf(nameOf(flag))),
    ioctls: weighted(abi.ioctls, (name) => weightOf(nameOf(name))),
    calls: weighted(CALLS_BY_NAME, ([names]) =>
      Math.max(0, ...functions.map((name) => (names.test(name) ? Math.max(weightOf(name), 1) : 0))),
    ).map(([, call]) => call),
    tcpFlags: weighted(
      Object.entries(TCP_FLAGS),
      ([name]) =>
        Math.max(
          weightOf(name.toLowerCase()),
          weightOf(`TCPHDR_${name}`),
          weightOf(`TCP_FLAG_${name}`),
        ) - 1,
    ).map(([, letter]) => letter),
    metrics: weighted(abi.routeMetrics, (name) => weightOf(nameOf(name))),
    numbers: [...weights].flatMap(([word, weight]) => {
      const number = /^\d/.test(word)
        ? Number(word.replace(/[ul]+$/i, ''))
        : (own.get(word) ?? abi.constants.get(word) ?? NaN);
      return Number.isInteger(number) && number > 1 && number < 2 ** 32
        ? weighted([number], () => weight)
        : [];
    }),
    requests: weighted(requests, requestWeight),
    kinds: (ofPaths.length > 0 || !version
      ? ofPaths
      : kinds.filter((kind) => kind.endsWith('6'))
    ).filter((kind) => !version || !kind.endsWith(version)),
  };
}
