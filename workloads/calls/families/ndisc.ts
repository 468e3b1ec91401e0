// IPv6 neighbour discovery and autoconfiguration, as a host and as a router, with flow labels and anycast.
import {
  type Call,
  NLM,
  type Traits,
  fd,
  getOption,
  readFile,
  setOption,
} from '../describe/calls.ts';
import { defineFamily } from '../describe/family.ts';
import { ethernet, icmp6, ip, receive, udp } from '../describe/layers.ts';
import * as net from '../describe/network.ts';
import { send, socket, SOCK } from '../describe/sockets.ts';
import {
  type Context,
  type Fields,
  type Setting,
  type Type,
  array,
  be16,
  be32,
  bytes,
  flags,
  hex,
  length,
  named,
  struct,
  u8,
  u16,
  u32,
  union,
  zeros,
} from '../describe/types.ts';
import { farNetwork, host, linkLocal, sysctl, sysctls } from '../describe/routing.ts';

const [IPPROTO_IPV6, FOREVER] = [41, named('forever', -1)];
const [ANY, ALL_NODES] = [net.special('any', 6), net.special('everyone', 6)];
const ROUTER = [linkLocal(2), linkLocal(2), linkLocal(2), linkLocal(3)];
const solicited = (last: number): Type =>
  hex(`ff02${'00'.repeat(9)}01ff00000${last}`, `ff02::1:ff00:${last}`);

const option = (type: number, fields: Fields): Type =>
  struct({ _type: u8(type), _length: length(u8(), { unit: 8 }), ...fields });
const mac = [2, 2, 3].map(
  (number) =>
    (c: Context): Type =>
      net.macOf(c.use('link'), number),
);
const [SOURCE_MAC, TARGET_MAC] = [option(1, { '': mac }), option(2, { '': mac })];
const NONCE = option(14, { '': bytes(6) });
const ADVERTISED = union({
  'lladdr?2': SOURCE_MAC,
  'prefix?6': option(3, {
    length: u8([64, 64, 64, 64, 48, 128]),
    flags: u8([
      named('onlink,auto', 0xc0),
      named('onlink,auto', 0xc0),
      named('auto', 0x40),
      named('onlink', 0x80),
      named('onlink,auto,pd', 0xd0),
    ]),
    valid: be32([0, 3, 30, 30, 10_000, FOREVER]),
    preferred: be32([0, 2, 20, 20, 20, FOREVER]),
    _: zeros(4),
    prefix: [host(0), host(0), farNetwork],
  }),
  'route?3': option(24, {
    length: u8([0, 48, 64, 128]),
    preference: u8([0, 8, 0x18, 0x10]),
    lifetime: be32([0, 2, 30, FOREVER]),
    prefix: farNetwork,
  }),
  mtu: option(5, { _: zeros(2), '': be32([1280, 1400, 100, 9000]) }),
  dns: option(25, { _: zeros(2), lifetime: be32(30), server: net.neighbour }),
  'unknown?0.3': option(200, { _: zeros(6) }),
});
const maybe = (one: Type): Type => array(one, [0, 1, 1]);

/** Neighbour discovery counts only with the highest hop limit. */
const discovery = (src: Setting, dst: Setting, message: Type): Type =>
  ethernet(
    struct({
      _version: hex('60000000'),
      _length: length(be16(), { of: '_next' }),
      _proto: u8(58),
      ttl: u8(255),
      src,
      dst,
      _next: message,
    }),
  );

export default defineFamily({
  name: 'ndisc',
  code: /^(net\/ipv6\/(ndisc|addrconf|anycast|ip6_flowlabel|route)\.c|include\/net\/(ndisc|addrconf)\.h)$/,
  with: ['traffic', 'addresses', 'ipv6-link'],
  headers: ['linux/in6.h', 'linux/rtnetlink.h'],
  calls({ constant, constants, layout, request, netlink }) {
    const six = { version: 6 } as const;
    const set = (file: string, values: string[], traits: Traits = {}): Call =>
      sysctl(`sysctl link.${file}`, (c) => `ipv6/conf/${net.linkName(c)}/${file}`, values, {
        ...six,
        needs: ['tap', 'inet6-link'],
        weight: 0.1,
        ...traits,
      });
    const target = [net.ownAddress, net.ownAddress, host(5), host(0), net.farAddress];
    const advertisement = (targets: Setting): Type =>
      icmp6(136, 0, {
        flags: u8([named('S', 0x40), named('SO', 0x60), named('O', 0x20), named('RSO', 0xe0), 0]),
        _: zeros(3),
        target: targets,
        lladdr: maybe(TARGET_MAC),
      });
    const solicitation = (targets: Setting, options: Type): Type =>
      icmp6(135, 0, { _: zeros(4), target: targets, options });
    const sent = ip({ 'udp?9': [17, udp(bytes(8))] }, { src: net.ownAddress, dst: net.farAddress });
    const anycast = struct({
      address: [host(5), host(0), net.farAddress],
      'link?0.7': u32(net.linkIndex),
    });
    const labels = [1, 1, 2];
    const flowLabel = (action: Setting): Type =>
      layout('in6_flowlabel_req', {
        flr_dst: net.neighbour,
        flr_label: labels,
        flr_action: action,
        flr_share: constants(/^IPV6_FL_S_(EXCL|PROCESS|USER|ANY)/),
        flr_flags: [1, 1, 1, flags(constants(/^IPV6_FL_F_/))],
        'flr_expires?0.4': [1, 10],
        'flr_linger?0.4': [1, 10],
      });
    const onSocket = (name: string, options: Setting, value: Setting, traits: Traits = {}): Call =>
      setOption(`setsockopt ${name}`, fd('udp6'), [IPPROTO_IPV6, options], value, {
        ...six,
        needs: ['udp6'],
        weight: 0.4,
        ...traits,
      });

    return [
      set('accept_ra', ['2'], {
        makes: ['autoconf'],
        weight: 0.3,
        then: [
          'sysctl link.forwarding?0.6',
          'sysctl link.use_tempaddr?0.4',
          'sysctl link.accept_ra_rt_info_max_plen?0.7',
          'sysctl link.accept_dad?0.3',
          'sysctl link.router_solicitations?0.2',
        ],
      }),
      set('forwarding', ['0']),
      set('use_tempaddr', ['1', '2'], { then: ['sysctl temporary lifetimes?0.5'] }),
      set('accept_ra_rt_info_max_plen', ['128']),
      set('router_solicitations', ['1', '3'], { then: ['ip link set down?0.5', 'ip link set up'] }),
      set('accept_dad', ['1', '1', '2'], {
        makes: ['dad'],
        then: ['sysctl link.optimistic_dad?0.3', 'sysctl link.stable_secret?0.2'],
      }),
      set('optimistic_dad', ['1']),
      set('stable_secret', ['::1:2']),
      set('proxy_ndp', ['1'], { then: ['ip neigh add proxy', 'receive neighbour solicitation'] }),
      sysctls(
        'sysctl temporary lifetimes',
        'ipv6/conf/*',
        ['temp_valid_lft', 'temp_prefered_lft'],
        { values: ['10', '25'], needs: ['link'], weight: 0.05 },
      ),
      netlink('ip addr add tentative', request('rt-addr', 'newaddr'), {
        flags: NLM.add,
        fields: {
          '*': false,
          'ifa-family': net.AF_INET6,
          'ifa-prefixlen': 64,
          'ifa-index': net.linkIndex,
          local: host(5),
          'flags?0.4': constants(/^IFA_F_(OPTIMISTIC|MANAGETEMPADDR)/),
        },
        ...six,
        needs: ['dad'],
        makes: ['address'],
        then: ['sleep?0.4', 'receive duplicate address?0.5', 'sleep?0.7'],
      }),

      receive(
        'receive router advertisement',
        discovery(
          ROUTER,
          ALL_NODES,
          icmp6(134, 0, {
            'hops?0.5': u8([64, 1]),
            'flags?0.5': u8(
              flags([
                named('managed', 0x80),
                named('other', 0x40),
                named('high', 8),
                named('low', 0x18),
              ]),
            ),
            lifetime: be16([0, 2, 30, 1800]),
            'reachable?0.3': be32([1000, 30_000]),
            'retransmit?0.3': be32([500, 1000]),
            options: array(ADVERTISED, [0, 1, 2, 3, 4]),
          }),
        ),
        {
          ...six,
          needs: ['autoconf'],
          makes: ['address'],
          weight: 5,
          then: ['sleep?0.3', 'sendto udp?0.3'],
        },
      ),
      receive(
        'receive router solicitation',
        discovery(
          [linkLocal(2), net.neighbour, ANY],
          ALL_NODES,
          icmp6(133, 0, { _: zeros(4), lladdr: maybe(SOURCE_MAC) }),
        ),
        { ...six, weight: 0.4 },
      ),
      receive(
        'receive neighbour solicitation',
        discovery(
          [net.neighbour, host(3), linkLocal(2)],
          [net.ownAddress, solicited(1), solicited(5), host(5)],
          solicitation(target, maybe(SOURCE_MAC)),
        ),
        { ...six, needs: ['tap', 'inet6-link'], weight: 1.5 },
      ),
      receive(
        'receive neighbour advertisement',
        discovery(
          [net.neighbour, linkLocal(2)],
          [net.ownAddress, net.ownAddress, ALL_NODES],
          advertisement([net.neighbour, host(3), host(4), linkLocal(2), net.ownAddress]),
        ),
        { ...six, needs: ['tap', 'inet6-link'], weight: 1.5 },
      ),
      receive(
        'receive duplicate address',
        [
          discovery(ANY, solicited(5), solicitation(host(5), maybe(NONCE))),
          discovery(net.neighbour, ALL_NODES, advertisement(host(5))),
        ],
        { ...six, needs: ['dad'], weight: 0.4 },
      ),
      // A host believes a redirect only from the link-local address of the router that it uses.
      netlink('ip route add via router', request('rt-route', 'newroute'), {
        flags: NLM.replace,
        fields: {
          '*': false,
          'rtm-family': net.AF_INET6,
          'rtm-type': constant('RTN_UNICAST'),
          'rtm-dst-len': 64,
          dst: farNetwork,
          gateway: linkLocal(2),
          oif: net.linkIndex,
        },
        ...six,
        needs: ['tap', 'inet6-link'],
        makes: ['router', 'route'],
        weight: 0.2,
        then: ['sysctl link.forwarding?0.9'],
      }),
      receive(
        'receive redirect',
        discovery(
          ROUTER,
          net.ownAddress,
          icmp6(137, 0, {
            _: zeros(4),
            target: [linkLocal(3), linkLocal(4), net.farAddress],
            destination: net.farAddress,
            lladdr: maybe(TARGET_MAC),
            about: array(option(4, { _: zeros(6), packet: sent }), [1, 1, 1, 0]),
          }),
        ),
        { ...six, needs: ['router'], weight: 1.2, then: ['sendto routed?0.6'] },
      ),

      socket('socket udp inet6', [net.AF_INET6, SOCK.dgram, 0], {
        ...six,
        makes: ['udp6', 'udp'],
        weight: 0.1,
      }),
      onSocket('join anycast', constant('IPV6_JOIN_ANYCAST'), anycast, { makes: ['anycast'] }),
      onSocket('leave anycast', constant('IPV6_LEAVE_ANYCAST'), anycast, {
        about: 'anycast',
        weight: 0.2,
      }),
      netlink(
        'ip anycast show',
        { ...request('rt-addr', 'getaddr'), type: constant('RTM_GETANYCAST') },
        {
          flags: NLM.dump,
          fields: { '*': false, 'ifa-family': net.AF_INET6 },
          shows: ['anycast'],
          weight: 0.05,
        },
      ),
      onSocket(
        'address preferences',
        constant('IPV6_ADDR_PREFERENCES'),
        u32(constants(/^IPV6_PREFER_SRC_/)),
        { weight: 0.15, then: ['sendto udp'] },
      ),
      onSocket(
        'get flow label',
        constant('IPV6_FLOWLABEL_MGR'),
        flowLabel(constant('IPV6_FL_A_GET')),
        {
          makes: ['flow-label'],
          then: ['setsockopt send flow label?0.7', 'sendto with flow label?0.7'],
        },
      ),
      onSocket(
        'change flow label',
        constant('IPV6_FLOWLABEL_MGR'),
        flowLabel(constants(/^IPV6_FL_A_/)),
        { about: 'flow-label' },
      ),
      onSocket('send flow label', constant('IPV6_FLOWINFO_SEND'), u32(1), { weight: 0 }),
      getOption(
        'getsockopt flow label',
        fd('udp6'),
        [IPPROTO_IPV6, constant('IPV6_FLOWLABEL_MGR')],
        { size: 32, needs: ['flow-label'], weight: 0.1 },
      ),
      send('sendto with flow label', 'udp6', {
        to: struct({
          _family: u16(net.AF_INET6),
          port: be16(4000),
          label: be32(labels),
          address: [net.neighbour, ANY],
          _scope: zeros(4),
        }),
        needs: ['flow-label'],
        weight: 0.3,
      }),
      readFile(
        'cat /proc/net anycast and labels',
        ['anycast6', 'ip6_flowlabel'].map((name) => `/proc/thread-self/net/${name}`),
        { needs: ['udp6'], weight: 0.2 },
      ),
    ];
  },
});
