// A script's settings: its own options, on top of those that the tree's runner passes to packetdrill.
import { isIP } from 'node:net';
import { ipBytes } from '../../exploration/moves/bytes.ts';
import { Malformed, Unsupported, excerpt, fromLine } from '../read/problems.ts';
import type { HeadOption, Statement } from '../read/syntax.ts';
import { cookieNames } from '../wire/cookie.ts';
import { DEFAULT_MTU, type IpVersion, ipv6MtuOf } from './versions.ts';

export interface Settings {
  readonly version: IpVersion;
  /** The version on the wire. */
  readonly ip: 4 | 6;
  local: string;
  prefix: number;
  remote: string;
  gateway: string;
  bindPort: number;
  connectPort: number;
  mtu: number;
  /** Inbound segments arrive as if merged from parts of this size. */
  mss: number;
  /** In microseconds. */
  tolerance: number;
  tolerancePercent: number;
  /** Outbound timestamps are checked only if this is not 0. */
  timestampTick: number;
  scalesEchoes: boolean;
  strictSegments: boolean;
  readonly defines: Map<string, string>;
}

const LINKS = {
  4: { local: '192.168.0.1', prefix: 16, gateway: '192.168.0.1', remote: '192.0.2.1' },
  6: {
    local: 'fd3d:a0b:17d6::1',
    prefix: 48,
    gateway: 'fd3d:a0b:17d6:8888::1',
    remote: 'fd3d:fa7b:d17d::1',
  },
};

const NUMBERS = {
  bind_port: ['bindPort', 1, 65_535],
  connect_port: ['connectPort', 1, 65_535],
  mtu: ['mtu', 68, 65_535],
  mss: ['mss', 1, 65_535],
  tolerance_usecs: ['tolerance', 1, 1e9],
  tolerance_percent: ['tolerancePercent', 0, 100],
  tcp_ts_tick_usecs: ['timestampTick', 0, 1e6],
} as const;
const ADDRESSES = { local_ip: 'local', remote_ip: 'remote', gateway_ip: 'gateway' } as const;
/** Our buffers are never freed, we print nothing on the way, and we interpret Python ourselves. */
const WITHOUT_EFFECT =
  /^(send_omit_free|verbose|debug|ip_version|code_(format=python|sockopt=TCP_INFO|command=.*python[\d.]*))(=|$)/;

const isKey = <Table extends object>(table: Table, key: string): key is string & keyof Table =>
  Object.hasOwn(table, key);
const optionsOf = (statements: readonly Statement[]): HeadOption[] =>
  statements.filter((each) => each.kind === 'option');

/** A script `liesInSuite` if it is in a tree's folder of scripts, beside the runner. */
export function settingsOf(
  statements: readonly Statement[],
  version: IpVersion,
  liesInSuite = true,
): Settings {
  const ip = version === 'ipv6' ? 6 : 4;
  const settings: Settings = {
    version,
    ip,
    ...LINKS[ip],
    mtu: ip === 6 ? ipv6MtuOf(statements, liesInSuite) : DEFAULT_MTU,
    bindPort: 8080,
    connectPort: 8080,
    mss: 0,
    tolerance: 4000,
    tolerancePercent: 12.5,
    timestampTick: 0,
    scalesEchoes: false,
    strictSegments: false,
    defines: new Map([
      ['CMSG_LEVEL_IP', version === 'ipv4' ? 'SOL_IP' : 'SOL_IPV6'],
      ['CMSG_TYPE_RECVERR', version === 'ipv4' ? 'IP_RECVERR' : 'IPV6_RECVERR'],
    ]),
  };
  for (const option of optionsOf(statements)) fromLine(option.line, () => apply(option, settings));
  for (const [name, cookie] of cookieNames(settings.remote, settings.local))
    if (!settings.defines.has(name)) settings.defines.set(name, cookie);
  return settings;
}

function apply({ name, value = '' }: HeadOption, settings: Settings): void {
  const refuse = (wanted: string): never => {
    throw new Malformed(`--${name} takes ${wanted}, not "${excerpt(value)}"`);
  };
  if (isKey(NUMBERS, name)) {
    const [field, least, most] = NUMBERS[name];
    const number = Number(value || NaN);
    const isWhole = Number.isInteger(number) || name === 'tolerance_percent';
    if (!(isWhole && number >= least && number <= most))
      refuse(`a number from ${least} to ${most}`);
    settings[field] = number;
  } else if (isKey(ADDRESSES, name) || name === 'netmask_ip') {
    const address = value.split('/')[0]!;
    if (!isIP(address)) refuse('an address');
    if (isIP(address) !== settings.ip)
      throw new Unsupported(`--${name}=${address} without the --ip_version that fits it`);
    if (name !== 'netmask_ip') settings[ADDRESSES[name]] = address;
    else settings.prefix = Math.clz32(~ipBytes(address).readUInt32BE());
  } else if (name === 'define') {
    const [, symbol = '', meaning = ''] = /^(\w+)=(.*)$/s.exec(value) ?? refuse('NAME=value');
    settings.defines.set(symbol, meaning);
  } else if (name === 'tcp_ts_ecr_scaled') settings.scalesEchoes = true;
  else if (name === 'strict_segments') settings.strictSegments = true;
  else if (!WITHOUT_EFFECT.test(`${name}=${value}`))
    throw new Unsupported(`the option --${excerpt(name)}`);
}
