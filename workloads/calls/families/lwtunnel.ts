// Routes that encapsulate or translate their packets, as `ip route add ... encap` makes them.
import { type Call, NLM, type Traits } from '../describe/calls.ts';
import { defineFamily } from '../describe/family.ts';
import { ethernet, ip, receive } from '../describe/layers.ts';
import * as net from '../describe/network.ts';
import { sysctl } from '../describe/routing.ts';
import { SOCK, send, socket, socketAddress } from '../describe/sockets.ts';
import {
  type Context,
  type Fields,
  NLA_F_NESTED,
  type Named,
  type Type,
  attribute,
  bytes,
  hex,
  named,
  nest,
  struct,
  u32,
} from '../describe/types.ts';
import { stack } from './mpls.ts';
import {
  RPL_SEGMENTS,
  SEGMENT,
  SEGMENTS,
  generic,
  otherNeighbour,
  trace,
} from './routing-headers.ts';

const VRF_TABLE = 10;

export default defineFamily({
  name: 'lwtunnel',
  code: /^(net\/(ipv6\/(seg6\w*|rpl\w*|ioam6\w*|ila\/\w+)|core\/(lwtunnel|dst_cache)|ipv4\/ip_tunnel_core)\.[ch]|include\/(net|uapi\/linux)\/(lwtunnel|seg6\w*|rpl\w*|ioam6\w*|ila)\.h)$/,
  options: ['IPV6_ILA', 'NET_VRF'],
  with: ['traffic', 'ipv6-link', 'routing-headers', 'mpls'],
  headers: [
    'rtnetlink',
    'lwtunnel',
    'seg6_iptunnel',
    'seg6_local',
    'ioam6_iptunnel',
    'rpl_iptunnel',
    'ila',
    'mpls_iptunnel',
  ].map((name) => `linux/${name}.h`),
  calls({ constant, constants, request, policy, netlink }) {
    const six = { version: 6, needs: ['inet6-link'] } as const;
    const encap = (
      name: string,
      type: string,
      settings: Type,
      { then = [], ...traits }: Traits = {},
    ): Call =>
      netlink(`ip route add encap ${name}`, request('rt-route', 'newroute'), {
        flags: [NLM.replace, NLM.replace, NLM.replace, NLM.append],
        fields: {
          '*': false,
          'rtm-family': net.addressFamily,
          'rtm-type': constant('RTN_UNICAST'),
          'rtm-dst-len': net.hostPrefix,
          dst: net.farAddress,
          oif: net.linkIndex,
          'gateway?0.7': net.neighbour,
          'encap-type': constant(`LWTUNNEL_ENCAP_${type}`),
          encap: attribute(constant('RTA_ENCAP').number + NLA_F_NESTED, settings),
        },
        needs: ['link'],
        makes: ['encap'],
        then: [...then, 'sendto encap?0.6', 'receive for encap?0.6'],
        ...traits,
      });
    const action = (name: string, fields: Fields = {}, before: readonly string[] = []): Call =>
      encap(
        `seg6local action ${name}`,
        'SEG6_LOCAL',
        policy('net/ipv6/seg6_local.c', 'seg6_local_policy', {
          '*?0.005': true,
          action: constant(`SEG6_LOCAL_ACTION_${name.replaceAll('.', '_').toUpperCase()}`),
          'counters?0.4': policy('net/ipv6/seg6_local.c', 'seg6_local_counters_policy', { '*': 0 }),
          ...fields,
        }),
        {
          ...six,
          weight: 0.3,
          needs: [...before, 'inet6-link'],
          then: ['receive routing header for encap', 'receive routing header for encap?0.7'],
        },
      );
    const flavors = policy('net/ipv6/seg6_local.c', 'seg6_local_flavors_policy', {
      operation: constants(/^SEG6_LOCAL_FLV_OP_(PSP|NEXT_CSID)/).map(({ text, number }) =>
        named(text, 1 << number),
      ),
      'lcblock-bits?0.3': [32, 48, 64],
      'lcnode-fn-bits?0.3': [16, 32],
    });
    const nh6 = [net.neighbour, otherNeighbour, net.special('any', 6)];
    const tunnelOptions = policy('net/ipv4/ip_tunnel_core.c', 'ip_opts_policy', {
      'geneve?0.4': policy('net/ipv4/ip_tunnel_core.c', 'geneve_opt_policy', {
        '*': true,
        data: bytes(4, 8, 124),
      }),
      'vxlan?0.3': policy('net/ipv4/ip_tunnel_core.c', 'vxlan_opt_policy', { '*': true }),
      'erspan?0.3': policy('net/ipv4/ip_tunnel_core.c', 'erspan_opt_policy', {
        '*': true,
        ver: [1, 2],
      }),
    });
    const locator =
      (far: number) =>
      (c: Context): Type =>
        hex(
          net.addressOf(c.use('link'), 6, 0, far).choices![0]!.hex.slice(0, 16),
          `fd00:${far}:0:${c.use('link').id.toString(16)}`,
        );
    const ila = {
      locator: locator(0),
      'csum-mode?0.8': constants(/^ILA_CSUM_/),
      'ident-type?0.95': ['LUID', 'LUID', 'LUID', 'USE_FORMAT'].map((each) =>
        constant(`ILA_ATYPE_${each}`),
      ),
    };

    const xlat = generic(netlink, 'ila', policy('net/ipv6/ila/ila_main.c', 'ila_nl_policy'));
    const dump = (shows: string): Traits & { flags: Named } => ({
      flags: NLM.dump,
      shows: [shows],
      weight: 0.03,
    });
    const match = { 'locator-match': locator(1), 'ifindex?0.3': net.linkIndex };

    return [
      encap(
        'seg6',
        'SEG6',
        policy('net/ipv6/seg6_iptunnel.c', 'seg6_iptunnel_policy', {
          '*?0.15': true,
          srh: struct({ mode: u32(constants(/^SEG6_IPTUN_MODE_/)), '': SEGMENTS }),
        }),
        { weight: 2, then: ['ip sr hmac set?0.3', 'ip sr tunsrc set?0.2'] },
      ),
      action('End', { 'flavors?0.6': flavors }),
      action('End.X', { nh6, 'flavors?0.4': flavors, 'oif?0.3': true }),
      action('End.T', { table: net.TABLES }),
      action('End.DX2', { oif: net.linkIndex }),
      action('End.DX6', { nh6 }),
      action('End.DX4', { nh4: net.anyAddress(4) }),
      action('End.DT6', { table: net.TABLES }),
      action('End.DT4', { vrftable: VRF_TABLE }, ['strict-vrf']),
      action('End.DT46', { vrftable: VRF_TABLE }, ['strict-vrf']),
      action('End.B6', { srh: SEGMENTS }),
      action('End.B6.Encap', { srh: SEGMENTS }),
      netlink('ip link add vrf for seg6local', request('rt-link', 'newlink'), {
        flags: NLM.add,
        fields: {
          '*': false,
          'ifi-flags': 1,
          'ifi-change': 1,
          ifname: 'vrf-sr',
          linkinfo: nest(
            constant('IFLA_LINKINFO'),
            struct({
              kind: attribute(constant('IFLA_INFO_KIND'), 'vrf'),
              _data: nest(
                constant('IFLA_INFO_DATA'),
                struct({ table: attribute(constant('IFLA_VRF_TABLE'), u32(VRF_TABLE)) }),
              ),
            }),
          ),
        },
        makes: ['strict-vrf'],
        weight: 0.02,
        then: ['sysctl strict_mode for seg6local'],
      }),
      sysctl('sysctl strict_mode for seg6local', 'vrf/strict_mode', ['1'], {
        weight: 0,
      }),
      encap(
        'rpl',
        'RPL',
        policy('net/ipv6/rpl_iptunnel.c', 'rpl_iptunnel_policy', { '*': RPL_SEGMENTS }),
        { ...six, weight: 0.6 },
      ),
      encap(
        'ioam6',
        'IOAM6',
        policy('net/ipv6/ioam6_iptunnel.c', 'ioam6_iptunnel_policy', {
          '*': false,
          mode: constants(/^IOAM6_IPTUNNEL_MODE_(INLINE|ENCAP|AUTO)/),
          'src?0.3': net.ownAddress,
          'dst?0.95': SEGMENT,
          trace: [trace(4), trace(16), trace(61)],
        }),
        { ...six, needs: ['ioam-namespace', 'inet6-link'] },
      ),
      encap(
        'ila',
        'ILA',
        policy('net/ipv6/ila/ila_lwt.c', 'ila_nl_policy', {
          ...ila,
          'hook-type?0.5': constants(/^ILA_HOOK_/),
        }),
        { ...six, weight: 0.7 },
      ),
      encap(
        'mpls',
        'MPLS',
        policy('net/mpls/mpls_iptunnel.c', 'mpls_iptunnel_policy', { dst: stack() }),
      ),
      encap(
        'ip',
        'IP',
        policy('net/ipv4/ip_tunnel_core.c', 'ip_tun_policy', { 'opts?0.6': tunnelOptions }),
        { weight: 0.5 },
      ),
      encap(
        'ip6',
        'IP6',
        policy('net/ipv4/ip_tunnel_core.c', 'ip6_tun_policy', { 'opts?0.6': tunnelOptions }),
        { weight: 0.4 },
      ),
      netlink('ip route del encap', request('rt-route', 'delroute'), {
        fields: {
          '*': false,
          'rtm-family': net.addressFamily,
          'rtm-dst-len': net.hostPrefix,
          dst: net.farAddress,
        },
        needs: ['encap'],
        ends: true,
        weight: 0.4,
      }),
      netlink('ip route show encap', request('rt-route', 'getroute'), {
        flags: NLM.dump,
        fields: { '*': false, 'rtm-family': net.addressFamily },
        shows: ['encap'],
        weight: 0.1,
      }),

      socket('socket for encap', [net.addressFamily, SOCK.dgram, 0], {
        needs: ['encap'],
        makes: ['encap-socket'],
        weight: 0.02,
      }),
      send('sendto encap', 'encap-socket', {
        data: bytes(1, 100, 1400, 3000),
        to: socketAddress(net.farAddress),
        needs: ['encap', 'encap-socket'],
        weight: 2,
      }),
      receive('receive for encap', ethernet(ip(undefined, { dst: net.farAddress })), {
        needs: ['encap'],
        weight: 2,
      }),
      xlat(
        'ip ila add',
        constant('ILA_CMD_ADD'),
        { ...ila, ...match },
        { makes: ['ila'], weight: 0.5, then: ['receive for ila?0.7'] },
      ),
      xlat('ip ila get', constant('ILA_CMD_GET'), match, { needs: ['ila'] }),
      xlat('ip ila del', constant('ILA_CMD_DEL'), match, { needs: ['ila'], ends: true }),
      xlat('ip ila flush', constant('ILA_CMD_FLUSH'), {}, { needs: ['ila'] }),
      xlat('ip ila list', constant('ILA_CMD_GET'), {}, dump('ila')),
      receive('receive for ila', ethernet(ip(undefined, { dst: net.farAddress })), {
        needs: ['ila'],
        weight: 0.3,
      }),
    ];
  },
});
