// What a field is likely to hold, going by its name, where its type allows any value.
import * as net from './network.ts';
import { type BytesType, type NumberType, type Setting, hex, named } from './types.ts';

const ADDRESS =
  /(src|dst|addr|address|local|remote|group|gateway|gw|peer|ip|ipv4|source)[46]?(-v4)?$/;

type Meaning = readonly [name: RegExp, sizes: readonly number[], setting: Setting];

const OF_NUMBERS: readonly Meaning[] = [
  [/(^|-)(ifindex|ifidx|[io]if|link|master|dev|dev-index)$/, [4], net.linkIndex],
  [/port-mask$/, [2], [0xffff, 0xffff, 0, 0xff00]],
  [/mask$/, [1, 2, 4], [-1, -1, 0xff, 0, 1]],
  [/(^|-)[sd]?port(-m(in|ax))?$|(tcp|udp|sctp)-(src|dst)$/, [2], net.PORTS],
  [/mark$/, [4], net.MARKS],
  [/mtu$/, [2, 4], [68, 576, 1280, 1400, 1500, 9000, 65_535]],
  [/table(-id)?$/, [1, 4], net.TABLES],
  [/family$/, [1, 2, 4], net.addressFamily],
  [/prefixlen|(src|dst)-len$/, [1], [net.hostPrefix, net.networkPrefix, 0, 8]],
  [/(ttl|hop-?limit)$/, [1], [0, 1, 2, 64, 64, 255]],
  [/(vid|vlan-id)$/, [2], net.VLANS],
  [/(proto|protocol|eth-?type)$/, [2], [net.etherType, net.ETH_P_8021Q, net.ETH_P_ARP]],
  [/proto$/, [1], [net.UDP, net.UDP, net.TCP, net.ICMP, named('any', 0)]],
];

export function meaningOf(field: string, type: NumberType | BytesType): Setting | undefined {
  const name = field.toLowerCase().replaceAll('_', '-');
  const { size } = type;
  if (type.kind === 'number') {
    const known = OF_NUMBERS.find(
      ([names, sizes]) => names.test(name) && sizes.includes(size ?? 4),
    );
    return known?.[2] ?? (size === 4 && ADDRESS.test(name) ? net.anyAddress(4) : undefined);
  }
  const { holds } = type;
  if (holds === 'string')
    return /ifname$|dev(-name)?$/.test(name) ? net.linkName : ['a', 'a', 'b', 'a'.repeat(40)];
  const isMac = holds === 'mac' || ((size ?? 6) === 6 && /lladdr|mac$|eth-(src|dst)/.test(name));
  const ones = size ?? (isMac ? 6 : holds === 'ipv6' ? 16 : 4);
  if (/mask$/.test(name)) return [hex('ff'.repeat(ones), 'all'), hex('00'.repeat(ones), 'none')];
  if (isMac) return net.anyMac;
  if (holds === 'ipv4' || (size === 4 && ADDRESS.test(name))) return net.anyAddress(4);
  if (holds === 'ipv6' || (!holds && size === 16 && ADDRESS.test(name))) return net.anyAddress(6);
  return holds === 'ip' || (!size && ADDRESS.test(name)) ? net.anyAddress() : undefined;
}
