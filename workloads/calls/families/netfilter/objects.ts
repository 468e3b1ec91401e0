// The stateful objects of nftables, by the names that its users give their kinds.
import * as net from '../../describe/network.ts';
import {
  type Fields,
  type Type,
  attribute,
  be32,
  bytes,
  flags,
  struct,
} from '../../describe/types.ts';
import { type Nft } from './nft.ts';
import { STATEFUL, SYNPROXY } from './statements.ts';

export function objectsOf(nft: Nft): Record<string, Type> {
  const { constant } = nft.tree;
  const protocols = { l3proto: net.addressFamily, l4proto: [net.TCP, net.UDP] };
  const tunnel = (name: string, fields: Fields): Type =>
    nft.policy('nft_tunnel', `tunnel_${name}`, fields);
  const option = (name: string, fields: Fields): Type =>
    tunnel('opts', { [name]: tunnel(`opts_${name}`, fields) });
  const timeouts = struct({
    first: attribute(constant('CTA_TIMEOUT_UDP_UNREPLIED'), be32([1, 30])),
    'second?': attribute(constant('CTA_TIMEOUT_UDP_REPLIED'), be32([1, 30])),
  });
  return {
    ...Object.fromEntries(
      ['counter', 'quota', 'limit', 'connlimit'].map((name) => [
        name,
        nft.policy(`nft_${name}`, name, STATEFUL[name]!),
      ]),
    ),
    synproxy: nft.policy('nft_synproxy', 'synproxy', SYNPROXY),
    'ct helper': nft.policy('nft_ct', 'ct_helper', {
      ...protocols,
      name: ['ftp', 'sip', 'tftp', 'irc'],
    }),
    'ct timeout': nft.policy('nft_ct', 'ct_timeout', { ...protocols, data: timeouts }),
    'ct expect': nft.policy('nft_ct', 'ct_expect', {
      ...protocols,
      dport: net.PORTS,
      timeout: [100, 10_000],
      size: [1, 8],
    }),
    tunnel: tunnel('key', {
      ip: tunnel('ip', { 'src?': net.anyAddress(4), dst: net.anyAddress(4) }),
      'ip6?0.2': tunnel('ip6', {
        'src?': net.anyAddress(6),
        dst: net.anyAddress(6),
        'flowlabel?': 1,
      }),
      id: [1, 10],
      'flags?': flags([1, 2, 4]),
      'tos?': true,
      'ttl?': true,
      'sport?': true,
      'dport?': true,
      'opts?0.6': [
        option('vxlan', { gbp: true }),
        option('erspan', { '*': true, version: [1, 2] }),
        option('geneve', { '*': true, data: bytes(4, 8) }),
      ],
    }),
  };
}
