// TCP, UDP, raw and ping sockets in real states, so that two calls can overlap on one of them.
import { type Call, fd, getOption, setOption } from '../describe/calls.ts';
import { defineFamily } from '../describe/family.ts';
import * as net from '../describe/network.ts';
import { sysctl, sysctlPath } from '../describe/routing.ts';
import {
  OPTION_VALUE,
  SOCK,
  SOCKET_HEADERS,
  SOL_SOCKET,
  anywhere,
  connections,
  controlMessage,
  everySocketCall,
  loopback,
  messageFlags,
  portOf,
  receiveMessage,
  send,
  sendMessage,
  socket,
  socketAddress,
  storedAddress,
  withAddress,
} from '../describe/sockets.ts';
import {
  type Context,
  type Setting,
  type Type,
  NOTHING,
  array,
  be16,
  be32,
  bytes,
  hex,
  named,
  struct,
  u8,
  u16,
  u32,
  u64,
  union,
  zeros,
} from '../describe/types.ts';
import type { Interfaces } from '../tree/interfaces.ts';

const [SOL_IP, SOL_TCP, SOL_UDP, SOL_IPV6, SOL_ICMPV6, SOL_RAW] = [0, 6, 17, 41, 58, 255];
const SIZES = bytes(0, 1, 100, 100, 1400, 3000, 20_000, 60_000);

const PORT: Setting = (c) => {
  const listener = c.some('tcp listener');
  return [...net.PORTS, ...(listener ? [portOf(listener), portOf(listener)] : [])];
};
const mapped = (c: Context): Type =>
  c.version === 4 ? loopback(c) : hex(`${'00'.repeat(10)}ffff7f000001`, '::ffff:127.0.0.1');
const HERE = socketAddress(
  union({
    '_any?4': anywhere,
    '_loopback?3': loopback,
    _mapped: mapped,
    '_own?0.7': net.ownAddress,
  }),
  [PORT, PORT, 0],
);
const THERE = socketAddress(
  union({ '_loopback?7': loopback, _mapped: mapped, '_other?2': net.anyAddress() }),
  PORT,
);
const group = (version: 4 | 6): Type => net.special('group', version);
const INDEX = [named('lo', 1), named('lo', 1), 0, net.linkIndex];

const IP_OPTIONS = [
  hex('94040000', 'router-alert'),
  hex('0707040000000000', 'record-route'),
  hex('4408050000000000', 'timestamp'),
  hex('018307047f000001', 'source-route'),
];
const PADDING = hex('0000010400000000', 'padding');
const SEGMENTS = hex(`0002040000000000${'00'.repeat(15)}01`, 'segments');
const PACKET_INFO6 = struct({
  address: [net.special('any', 6), net.special('loopback', 6)],
  ifindex: u32(INDEX),
});

function controlMessages({ constant, constants }: Interfaces): Setting {
  const small = u32([1, 2, 64]);
  const common = {
    'mark?0.5': controlMessage(SOL_SOCKET, constant('SO_MARK'), small),
    'priority?0.5': controlMessage(SOL_SOCKET, constant('SO_PRIORITY'), small),
    timestamping: controlMessage(
      SOL_SOCKET,
      constant('SO_TIMESTAMPING_OLD'),
      u32([2, 0x100, 0x200]),
    ),
    'txtime?0.2': controlMessage(SOL_SOCKET, constant('SO_TXTIME'), u64(0)),
    segment: controlMessage(SOL_UDP, constant('UDP_SEGMENT'), u16([100, 1000])),
  };
  const four = union({
    ...common,
    ttl: controlMessage(SOL_IP, constant('IP_TTL'), small),
    tos: controlMessage(SOL_IP, constant('IP_TOS'), small),
    options: controlMessage(SOL_IP, constant('IP_RETOPTS'), IP_OPTIONS),
    pktinfo: controlMessage(
      SOL_IP,
      constant('IP_PKTINFO'),
      struct({ ifindex: u32(INDEX), source: [anywhere, loopback], _: zeros(4) }),
    ),
  });
  const six = union({
    ...common,
    hoplimit: controlMessage(SOL_IPV6, constant('IPV6_HOPLIMIT'), small),
    tclass: controlMessage(SOL_IPV6, constant('IPV6_TCLASS'), small),
    dontfrag: controlMessage(SOL_IPV6, constant('IPV6_DONTFRAG'), u32(1)),
    options: controlMessage(SOL_IPV6, constants(/^IPV6_(2292|RTHDR)?(HOP|DST)OPTS$/), PADDING),
    pktinfo: controlMessage(SOL_IPV6, constant('IPV6_PKTINFO'), PACKET_INFO6),
  });
  return (c) => (c.version === 4 ? four : six);
}

interface Level {
  set(what: string, option: Setting, value: Setting, weight?: number): Call;
  get(option: Setting): Call;
}

/** `resource` is the kind of socket that takes the level's options. */
function level(number: number, resource: string, word: string): Level {
  return {
    set: (what: string, option: Setting, value: Setting, weight = 0.3): Call =>
      setOption(`setsockopt ${word} ${what}`, fd(resource), [number, option], value, {
        needs: [resource],
        weight,
      }),
    get: (option: Setting): Call =>
      getOption(`getsockopt ${word} option`, fd(resource), [number, option], {
        needs: [resource],
        size: [4, 256, 256],
      }),
  };
}

function ipOptions({ constant, constants, layout }: Interfaces): Call[] {
  const [four, six] = [level(SOL_IP, 'inet', 'inet'), level(SOL_IPV6, 'inet', 'inet6')];
  const all4 = [...constants(/^IP_(?!PMTUDISC|DEFAULT)/), constant('IP_MULTICAST_ALL')];
  const all6 = [
    ...constants(/^IPV6_(?!PMTUDISC|FL_|FLOWINFO_[FP]|PRIORITY|TLV|PREFER)/),
    constant('IPV6_MULTICAST_ALL'),
  ];
  const request = {
    interface: u32(INDEX),
    _: zeros(4),
    group: storedAddress((c) => group(c.version)),
  };
  const source = storedAddress(loopback);
  const filter = struct({ ...request, mode: u32([0, 1]), _count: u32(1), source });
  const label = layout('in6_flowlabel_req', {
    '*': false,
    flr_dst: net.special('loopback', 6),
    flr_label: be32([1, 2]),
    flr_action: [0, 0, 1, 2],
    flr_share: [1, 255],
    flr_flags: [1, 1, 0, 4],
  });
  return [
    four.set('option', all4, OPTION_VALUE, 2),
    four.set('header options', constant('IP_OPTIONS'), [...IP_OPTIONS, NOTHING], 0.6),
    four.set(
      'membership',
      constants(/^IP_((ADD|DROP)_MEMBERSHIP|MULTICAST_IF)$/),
      struct({ group: group(4), _: zeros(4), ifindex: u32(INDEX) }),
    ),
    four.set(
      'source membership',
      constants(/^IP_.*SOURCE/),
      struct({
        group: group(4),
        interface: net.special('loopback', 4),
        source: net.special('loopback', 4),
      }),
      0.15,
    ),
    four.get(all4),
    six.set('option', all6, OPTION_VALUE, 2),
    six.set('addrform', constant('IPV6_ADDRFORM'), u32(net.AF_INET)),
    six.set(
      'header options',
      constants(/^IPV6_(RTHDR)?(HOP|DST)OPTS$/),
      [PADDING, PADDING, NOTHING],
      0.5,
    ),
    six.set('routing header', constant('IPV6_RTHDR'), [SEGMENTS, NOTHING], 0.2),
    six.set(
      'packet options',
      constant('IPV6_2292PKTOPTIONS'),
      array(controlMessage(SOL_IPV6, constants(/^IPV6_(HOP|DST)OPTS$/), PADDING), [0, 1, 2]),
      0.2,
    ),
    six.set('pktinfo', constant('IPV6_PKTINFO'), PACKET_INFO6, 0.1),
    six.set('mtu', constant('IPV6_MTU'), u32([0, 1280, 1500]), 0.1),
    six.set(
      'membership',
      constants(/^IPV6_((ADD|DROP)_MEMBERSHIP|.*_ANYCAST)$/),
      struct({ group: [group(6), group(6), net.special('loopback', 6)], ifindex: u32(INDEX) }),
    ),
    six.set('flow label', constant('IPV6_FLOWLABEL_MGR'), label, 0.2),
    six.get(all6),
    ...[four, six].flatMap(({ set }) => [
      set('group', constants(/^MCAST_(JOIN|LEAVE)_GROUP$/), struct(request), 0.15),
      set('group source', constants(/^MCAST_.*SOURCE/), struct({ ...request, source }), 0.15),
      set('group filter', constant('MCAST_MSFILTER'), filter, 0.1),
    ]),
  ];
}

function transportOptions({ constant, constants, layout }: Interfaces): Call[] {
  const [tcp, udp] = [level(SOL_TCP, 'tcp', 'tcp'), level(SOL_UDP, 'inet datagram', 'inet udp')];
  // TCP_TX_DELAY turns on a static key for the rest of the boot.
  const ofTcp = constants(
    /^TCP_(?!MSS_|REPAIR_O[NF]|ACCECN|FLAG|CA_|NLA|.*_QUEUE$|.*_FLAG_|.*MAXKEYLEN|AO_KEYF|ENCAP|TX_DELAY|QUEUES|DATA_|RESERVED)/,
  );
  const ofUdp = constants(/^UDP_(?!ENCAP_)/);
  const md5 = layout('tcp_md5sig', {
    '*': false,
    tcpm_addr: storedAddress(loopback),
    tcpm_keylen: [0, 8, 8, 80],
    tcpm_key: true,
    'tcpm_flags?': [1, 2],
    'tcpm_prefixlen?': [8, 32],
  });
  const repaired = struct({ code: u32([2, 3, 4, 8]), value: u32([0, 0, 7, 1000]) });
  return [
    tcp.set('option', ofTcp, OPTION_VALUE, 3),
    tcp.set('congestion', constant('TCP_CONGESTION'), ['reno', 'cubic']),
    tcp.set('fastopen', constants(/^TCP_FASTOPEN(_CONNECT|_NO_COOKIE)?$/), u32(1)),
    tcp.set('fastopen key', constant('TCP_FASTOPEN_KEY'), bytes(16, 32), 0.15),
    tcp.set('md5', constants(/^TCP_MD5SIG(_EXT)?$/), md5),
    tcp.set('repair', constant('TCP_REPAIR'), u32([1, 1, 0, -1])),
    tcp.set('repair queue', constant('TCP_REPAIR_QUEUE'), u32([0, 1, 2]), 0.2),
    tcp.set('repair options', constant('TCP_REPAIR_OPTIONS'), array(repaired), 0.1),
    tcp.set('repair window', constant('TCP_REPAIR_WINDOW'), layout('tcp_repair_window'), 0.1),
    tcp.get(ofTcp),
    udp.set('option', ofUdp, OPTION_VALUE, 1.5),
    udp.get(ofUdp),
    level(SOL_RAW, 'inet raw', 'inet raw').set(
      'icmp filter',
      named('ICMP_FILTER', 1),
      u32([0, 1, -1]),
      0.1,
    ),
    level(SOL_ICMPV6, 'inet raw', 'inet6 raw').set(
      'icmp filter',
      named('ICMPV6_FILTER', 1),
      bytes(32),
      0.1,
    ),
    level(SOL_SOCKET.number, 'inet', 'inet').set(
      'reuse',
      constants(/^SO_REUSE(ADDR|PORT)$/),
      u32([1, 1, 1, 0]),
      0.5,
    ),
  ];
}

export default defineFamily({
  name: 'sockets',
  code: /^(net\/(socket|core\/(sock|sock_reuseport|datagram|stream|request_sock)|ipv[46]\/(af_inet6?|tcp(_(ipv[46]|input|output|timer|minisocks|fastopen|cong))?|udp|raw|ping|datagram|ip(v6)?_sockglue|inet6?_(hashtables|connection_sock|timewait_sock)))\.c|include\/(net\/(sock|sock_reuseport|request_sock|tcp|udp|raw|rawv6|ping|inet6?_(sock|hashtables|connection_sock|timewait_sock|common))|linux\/(net|socket|tcp|udp))\.h)$/,
  with: ['traffic'],
  isExplored: true,
  headers: [...SOCKET_HEADERS, 'linux/in.h', 'linux/in6.h', 'linux/tcp.h', 'linux/udp.h'],
  calls(tree) {
    const control = controlMessages(tree);
    const flags = messageFlags('MORE', 'MORE', 'OOB', 'EOR', 'DONTROUTE', 'CONFIRM', 'ZEROCOPY');
    const icmp = (c: Context): Setting => (c.version === 4 ? net.ICMP : named('icmpv6', 58));
    const echo = struct({
      _type: u8((c) => (c.version === 4 ? 8 : 128)),
      _: zeros(5),
      seq: be16(1),
      '': SIZES,
    });
    const first = ['setsockopt inet reuse?0.4', 'setsockopt inet option?0.15'];
    const placed = ['bind inet?0.6', 'connect inet?0.5'];
    return [
      ...connections('tcp', {
        protocol: 0,
        makes: ['inet'],
        first: [...first, 'setsockopt tcp option?0.2', 'setsockopt tcp fastopen?0.1'],
        connected: ['send tcp end?0.6'],
        accepted: ['send tcp end?0.6'],
        weights: [1.5, 0.4],
      }),
      socket('socket inet stream', [net.addressFamily, SOCK.stream, 0], {
        makes: ['inet', 'tcp'],
        weight: 0.6,
        then: [...first, 'bind inet?0.5'],
      }),
      socket('socket inet datagram', [net.addressFamily, SOCK.dgram, 0], {
        makes: ['inet', 'inet datagram'],
        weight: 1.5,
        then: [...first, ...placed, 'sendto inet?0.6'],
      }),
      socket(
        'socket inet raw',
        [net.addressFamily, SOCK.raw, [icmp, net.UDP, net.TCP, named('raw', 255)]],
        { makes: ['inet', 'inet raw'], weight: 0.5, then: [...placed, 'sendto inet?0.5'] },
      ),
      sysctl(
        'sysctl inet ping_group_range',
        struct({ _: sysctlPath('ipv4/ping_group_range') }),
        ['0 0'],
        { makes: ['ping permission'], weight: 0.01 },
      ),
      socket('socket inet ping', [net.addressFamily, SOCK.dgram, icmp], {
        needs: ['ping permission'],
        makes: ['inet', 'inet ping'],
        weight: 0.4,
        then: [...placed, 'sendmsg inet ping?0.6'],
      }),
      sysctl(
        'sysctl inet tcp_fastopen',
        struct({ _: sysctlPath('ipv4/tcp_fastopen') }),
        ['3', '1031', '1543'],
        { weight: 0.2 },
      ),

      withAddress('bind inet', 'bind', 'inet', HERE, { weight: 1.5 }),
      withAddress('connect inet', 'connect', 'inet', THERE, { weight: 2 }),
      send('send tcp end', 'tcp end', { data: SIZES, flags, weight: 2 }),
      send('sendto tcp fastopen', 'tcp', {
        data: SIZES,
        to: THERE,
        flags: messageFlags('FASTOPEN'),
        flagsChance: 1,
        weight: 0.5,
      }),
      send('sendto inet', 'inet', { data: SIZES, to: THERE, flags, weight: 2 }),
      sendMessage('sendmsg inet', 'inet', {
        data: bytes(0, 1, 100, 1400, 20_000),
        to: [THERE, NOTHING],
        control,
        flags,
        weight: 2,
      }),
      sendMessage('sendmsg inet ping', 'inet ping', {
        data: echo,
        to: THERE,
        control,
        flags,
        weight: 0.5,
      }),
      receiveMessage('recvmsg inet', 'inet', { weight: 3 }),
      ...everySocketCall('inet', tree),
      ...ipOptions(tree),
      ...transportOptions(tree),
    ];
  },
});
