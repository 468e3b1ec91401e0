// Which IP versions a script runs over, and with which MTU.
// packetdrill takes both from its command line, so they have to be inferred from the script.
import { isIP } from 'node:net';
import { Malformed } from '../read/problems.ts';
import type { HeadOption, Statement, Value } from '../read/syntax.ts';
import { icmpNumbers } from '../wire/icmp.ts';

export const IP_VERSIONS = ['ipv4', 'ipv6', 'ipv4-mapped-ipv6'] as const;
export type IpVersion = (typeof IP_VERSIONS)[number];
type Versions = readonly IpVersion[];

const ON_WIRE: Record<number, Versions> = { 4: ['ipv4', 'ipv4-mapped-ipv6'], 6: ['ipv6'] };
const OF_SOCKET: Record<number, Versions> = { 4: ['ipv4'], 6: ['ipv6', 'ipv4-mapped-ipv6'] };
/** The runners of the kernel and of packetdrill add 20 bytes for IPv6, to keep the MSS at 1460. */
export const [DEFAULT_MTU, RUNNER_IPV6_MTU] = [1500, 1520];

const namedIn = (statements: readonly Statement[]): HeadOption | undefined =>
  statements.filter((each) => each.kind === 'option').findLast(({ name }) => name === 'ip_version');

const calls = (statements: readonly Statement[], helper: RegExp): boolean =>
  statements.some((each) => each.kind === 'shell' && helper.test(each.code));

/** Whether the kernel's first SYN is to have the MSS that IPv6 gives at the default MTU. */
function expectsPlainIpv6(statements: readonly Statement[]): boolean {
  const options = statements.flatMap((each) =>
    each.kind === 'outbound' && each.packet.protocol === 'tcp' ? (each.packet.options ?? []) : [],
  );
  const mss = options.find(({ name }) => name === 'mss');
  return mss?.name === 'mss' && mss.value === DEFAULT_MTU - 60;
}

/** A script that sets --ip_version and calls no defaults.sh is meant to run without a suite's runner. */
export function ipv6MtuOf(statements: readonly Statement[], liesInSuite: boolean): number {
  const isAlone = !liesInSuite && namedIn(statements) && !calls(statements, /\bdefaults\.sh/);
  return isAlone || expectsPlainIpv6(statements) ? DEFAULT_MTU : RUNNER_IPV6_MTU;
}

/** The one that --ip_version names, or else all that fit the script and the name of its file. */
export function versionsOf(statements: readonly Statement[], name = ''): IpVersion[] {
  const named = namedIn(statements);
  if (named) {
    const own = IP_VERSIONS.filter((each) => each === named.value);
    if (own.length > 0) return own;
    throw new Malformed(`--ip_version is one of ${IP_VERSIONS.join(', ')}`, named.line);
  }
  const wordOf = wordsIn(statements);
  const required = statements.map((each) => requiredBy(each, wordOf));
  const suffix = ON_WIRE[Number(/v([46])\.pkt$/.exec(name)?.[1])];
  // The kernel's runner uses every version, so its scripts are written to pass over all of them.
  const isPortable = calls(statements, /(?<![\w./])(\.\/)?defaults\.sh/);
  const suggested = isPortable ? [] : statements.map((each) => suggestedBy(each, wordOf));
  const versions = [...required, suffix, ...suggested].reduce(narrowed, IP_VERSIONS);
  const isIpv6Only = !versions.includes('ipv4') && expectsPlainIpv6(statements);
  return [...narrowed(versions, isIpv6Only ? ON_WIRE[6] : undefined)];
}

/** A hint that contradicts earlier ones is ignored. Running its line will report the error. */
function narrowed(versions: Versions, fitting: Versions = versions): Versions {
  const left = versions.filter((each) => fitting.includes(each));
  return left.length > 0 ? left : versions;
}

type WordOf = (value: Value | undefined) => string;

/** Gives an argument as text, after the script's own --define. */
function wordsIn(statements: readonly Statement[]): WordOf {
  const defines = new Map(
    statements.flatMap((each) =>
      each.kind === 'option' && each.name === 'define'
        ? [(each.value ?? '').split('=') as [string, string]]
        : [],
    ),
  );
  return (value) =>
    value?.kind === 'word'
      ? (defines.get(value.word) ?? value.word)
      : String(value?.kind === 'number' && value.number);
}

/** Over any other version the statement cannot be played. */
function requiredBy(statement: Statement, wordOf: WordOf): Versions | undefined {
  if (statement.kind === 'option' && /^(local|remote|gateway|netmask)_ip$/.test(statement.name))
    return ON_WIRE[isIP(statement.value?.split('/')[0] ?? '')];
  if (statement.kind === 'call' && statement.call.name === 'socket') {
    const [family, result] = [statement.call.args[0], statement.call.result].map(wordOf);
    if (result === '-1') return undefined;
    if (/^([AP]F_INET|2)$/.test(family!)) return OF_SOCKET[4];
    if (/^([AP]F_INET6|10)$/.test(family!)) return OF_SOCKET[6];
  }
  if (!('packet' in statement) || statement.packet.protocol !== 'icmp') return undefined;
  const { packet } = statement;
  return ([4, 6] as const).flatMap((ip) => (icmpNumbers(packet, ip) ? ON_WIRE[ip]! : []));
}

/** Over any other version the statement would fail, or have no effect on the connection. */
function suggestedBy(statement: Statement, wordOf: WordOf): Versions | undefined {
  if ('packet' in statement) return statement.packet.ip.flowlabel ? ON_WIRE[6] : undefined;
  if (statement.kind === 'shell') {
    const words = (statement.code.match(/\bip\s+(-[46]\s+)?[ar].*/g) ?? [])
      .join(' ')
      .split(/[\s/]/);
    const families = new Set(words.map(isIP).filter(Boolean));
    return families.size === 1 ? ON_WIRE[[...families][0]!] : undefined;
  }
  if (statement.kind !== 'call' || !/^[gs]etsockopt$/.test(statement.call.name)) return undefined;
  const [level, option] = statement.call.args.slice(1).map(wordOf);
  if (/^(SOL|IPPROTO)_IP$/.test(level!)) return ON_WIRE[4];
  if (!/^(SOL|IPPROTO)_IPV6$/.test(level!)) return undefined;
  return /RECVERR$/.test(option!) ? OF_SOCKET[6] : ON_WIRE[6];
}
