// The names and addresses of a trace's network. Link n is ethn. It has 10.0.n.1, its neighbour has
// 10.0.n.2, and 10.1.n.0/24 lies behind that neighbour. IPv6 has fd00:0:0:n:: and fd00:1:0:n:: likewise.
import { descriptorOf } from '../values/value.ts';
import {
  type BytesType,
  type Context,
  type Made,
  type Named,
  type Setting,
  hex,
  named,
  union,
} from './types.ts';

type Numbered = Pick<Made, 'id'>;
type Version = Context['version'];

export const [AF_INET, AF_INET6] = [named('inet', 2), named('inet6', 10)];
export const [ETH_P_IP, ETH_P_IPV6] = [named('ip', 0x0800), named('ipv6', 0x86dd)];
export const [ETH_P_ARP, ETH_P_ALL] = [named('arp', 0x0806), named('all', 3)];
export const [ETH_P_8021Q, ETH_P_8021AD] = [named('802.1q', 0x8100), named('802.1ad', 0x88a8)];
export const [TCP, UDP, ICMP] = [named('tcp', 6), named('udp', 17), named('icmp', 1)];
export const PORTS = [4000, 4000, 5000];
export const MARKS = [0, 1, 1, 2, 0x100];
export const VLANS = [1, 10, 10, 20];
export const TABLES = [named('main', 254), named('main', 254), 10, 10, 1000];

export const nameOf = ({ id }: Numbered): string => `eth${id}`;
export const indexOf = (link: Numbered): Named => named(nameOf(link), 100 + link.id);
/** The other end of a pair such as veth. */
export const peerNameOf = ({ id }: Numbered): string => `peer${id}`;
export const peerIndexOf = (link: Numbered): Named => named(peerNameOf(link), 200 + link.id);
export const fdOf = ({ id }: Numbered): Named => named(`fd${descriptorOf(id)}`, descriptorOf(id));

const digits = (...numbers: number[]): string => Buffer.from(numbers).toString('hex');

/** Host 1 is the link's own. */
export const macOf = ({ id }: Numbered, host = 1): BytesType =>
  hex(digits(2, 0, 0, 0, id, host), `02:00:00:00:${digits(id)}:${digits(host)}`);

/** Host 1 is the link's own, and host 0 is the network. With `far`, it lies behind the neighbour. */
export function addressOf({ id }: Numbered, version: Version, host = 1, far = 0): BytesType {
  if (version === 4) return hex(digits(10, far, id, host), `10.${far}.${id}.${host}`);
  const text = `fd00:${far}:0:${id.toString(16)}::${host || ''}`;
  return hex(`fd00${digits(0, far, 0, 0, 0, id)}${'00'.repeat(7)}${digits(host)}`, text);
}

const SPECIAL = {
  4: {
    any: hex('00000000', '0.0.0.0'),
    loopback: hex('7f000001', '127.0.0.1'),
    group: hex('ef000001', '239.0.0.1'),
    everyone: hex('ffffffff', '255.255.255.255'),
  },
  6: {
    any: hex('00'.repeat(16), '::'),
    loopback: hex(`${'00'.repeat(15)}01`, '::1'),
    group: hex(`ff05${'00'.repeat(13)}01`, 'ff05::1'),
    everyone: hex(`ff02${'00'.repeat(13)}01`, 'ff02::1'),
  },
};
export const special = (name: keyof (typeof SPECIAL)[4], version: Version): BytesType =>
  SPECIAL[version][name];

/** These follow the link that the call uses, and its version of IP. */
export const linkIndex = (c: Context): Named => indexOf(c.use('link'));
export const otherLinkIndex = (c: Context): Named => indexOf(c.use('link', 'other'));
export const linkName = (c: Context): string => nameOf(c.use('link'));
export const ownAddress = (c: Context): BytesType => addressOf(c.use('link'), c.version);
export const neighbour = (c: Context): BytesType => addressOf(c.use('link'), c.version, 2);
export const farAddress = (c: Context): BytesType => addressOf(c.use('link'), c.version, 1, 1);
export const addressFamily = (c: Context): Named => (c.version === 4 ? AF_INET : AF_INET6);
export const etherType = (c: Context): Named => (c.version === 4 ? ETH_P_IP : ETH_P_IPV6);
export const hostPrefix = (c: Context): number => (c.version === 4 ? 32 : 128);
export const networkPrefix = (c: Context): number => (c.version === 4 ? 24 : 64);

export function anyAddress(version?: Version): Setting {
  const on =
    (role: string, host: number, far = 0) =>
    (c: Context): BytesType =>
      addressOf(c.use('link', role), version ?? c.version, host, far);
  const known =
    (name: Parameters<typeof special>[0]) =>
    (c: Context): BytesType =>
      special(name, version ?? c.version);
  return union({
    '_own?3': on('link', 1),
    '_neighbour?4': on('link', 2),
    '_far?2': on('link', 1, 1),
    '_other?1': on('other', 2),
    '_group?1': known('group'),
    '_any?0.7': known('any'),
    '_loopback?0.4': known('loopback'),
    '_everyone?0.4': known('everyone'),
  });
}

export const anyMac: Setting = union({
  '_own?2': (c) => macOf(c.use('link')),
  '_neighbour?4': (c) => macOf(c.use('link'), 2),
  '_stranger?1': (c) => macOf(c.use('link'), 3),
  '_group?1': hex('01005e000001', '01:00:5e:00:00:01'),
  '_everyone?1': hex('ffffffffffff', 'ff:ff:ff:ff:ff:ff'),
  '_none?0.3': hex('000000000000', '00:00:00:00:00:00'),
});
