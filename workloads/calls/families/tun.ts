// Tuns and taps in every mode: their ioctls and queues, frames with a virtio_net_hdr, and bursts for GRO.
import {
  type Call,
  NLM,
  type Traits,
  fd,
  ioctl,
  opens,
  payload,
  systemCall,
  watches,
  writeFile,
} from '../describe/calls.ts';
import { defineFamily } from '../describe/family.ts';
import { ethernet, ip, tcp, udp } from '../describe/layers.ts';
import * as net from '../describe/network.ts';
import { buffer, filterReturning } from '../describe/sockets.ts';
import {
  type Context,
  type Fields,
  type Named,
  type Setting,
  type Type,
  array,
  be16,
  be32,
  bytes,
  chars,
  checksum,
  count,
  flags,
  hex,
  length,
  named,
  pointer,
  pseudoChecksum,
  room,
  struct,
  typeOf,
  u8,
  u16,
  u32,
  zeros,
} from '../describe/types.ts';
import type { Interfaces } from '../tree/interfaces.ts';
import { LINK_SET_UP } from './base.ts';
import { interfaceRequest, linkInfo } from './links.ts';

const READ_WRITE_NONBLOCK = 0x802;
/** Any descriptor of a tun or a tap. */
const FILE = 'tun file';
const SEGMENT = 100;
const ownMac = (c: Context): Type => net.macOf(c.use('link'));
const plainFrame = (packet: Setting): Type =>
  struct({
    _to: ownMac,
    _from: (c) => net.macOf(c.use('link'), 2),
    _type: be16(net.etherType),
    _next: packet,
  });

/** A virtio_net_hdr and its packet, which mostly agree. The family's headers must have linux/virtio_net.h. */
export function offloaded({ constant, constants }: Interfaces, isEthernet = true): Setting {
  const gso = (name: string): Named => constant(`VIRTIO_NET_HDR_GSO_${name}`);
  const data = bytes(1, 100, 1400, 3000, 3000, 20_000);
  const kind =
    (type: Setting, number: 6 | 17): Setting =>
    (c) => {
      const start = (isEthernet ? 14 : 0) + (c.version === 4 ? 20 : 40);
      const [offset, size] = number === 6 ? [16, 20] : [6, 8];
      const packet = ip(number === 6 ? { 'tcp?9': [6, tcp(data)] } : { 'udp?9': [17, udp(data)] });
      return struct({
        flags: u8([1, 1, 1, 0, 2]),
        gso_type: u8(type),
        hdr_len: u16([0, start + size, start + size]),
        gso_size: u16([48, 500, 1000, 1400]),
        csum_start: u16(start),
        csum_offset: u16(offset),
        _next: isEthernet ? ethernet(packet) : packet,
      });
    };
  const segmented = kind((c) => gso(`TCPV${c.version}`), 6);
  return [
    segmented,
    segmented,
    kind(gso('UDP_L4'), 17),
    kind([gso('UDP'), gso('NONE')], 17),
    kind(constants(/^VIRTIO_NET_HDR_GSO_/), 6),
    struct({ _header: zeros(10), _next: isEthernet ? ethernet() : ip() }),
  ];
}

const write = (name: string, resource: string, frame: Setting, traits: Traits = {}): Call =>
  systemCall(
    name,
    'write',
    { '': fd(resource), ...buffer('_frame', frame) },
    { needs: [resource], ...traits },
  );

/** The kernel takes the first piece as the linear part, and with IFF_NAPI_FRAGS each other as a fragment. */
const writePieces = (name: string, resource: string, frame: Setting): Call =>
  systemCall(
    name,
    'writev',
    {
      '': fd(resource),
      pieces: pointer(array(struct(buffer('_piece', [frame, frame, frame, payload]), 8))),
      _count: count(u32(), 'pieces'),
    },
    { needs: [resource] },
  );

function devices(tree: Interfaces): Call[] {
  const { constant, netlink, request } = tree;
  const mode = (names: string): Named =>
    named(
      names,
      names.split('|').reduce((all, each) => all | constant(`IFF_${each}`).number, 0),
    );
  const open = (name: string, path: Setting, traits: Traits): Call =>
    systemCall(
      name,
      'open',
      { _path: pointer(path), _flags: READ_WRITE_NONBLOCK, '': opens },
      traits,
    );
  const attach = (name: string, resource: string, modes: Setting, more: Fields = {}): Call =>
    systemCall(
      name,
      'ioctl',
      {
        '': fd(resource),
        request: constant('TUNSETIFF'),
        value: interfaceRequest(u16(modes)),
        ...more,
      },
      { needs: [resource], weight: 0.03 },
    );
  const device = (
    word: string,
    modes: string[],
    frame: Setting,
    { makes = [], then = [] }: Traits = {},
  ): Call[] => {
    const own = `tuntap ${word}`;
    const watch = { _watch: (c: Context) => watches(net.fdOf(c.use(own)), 'ethernet') };
    return [
      open(`ip tuntap add ${word}`, '/dev/net/tun', {
        makes: ['link', 'tun', FILE, own, ...makes],
        then: [
          'ioctl tun index',
          `ioctl tun attach ${word}`,
          ...(word.startsWith('tun')
            ? ['ip link set tun up', ...LINK_SET_UP.slice(1)]
            : LINK_SET_UP),
          ...then,
        ],
      }),
      attach(`ioctl tun attach ${word}`, own, modes.map(mode), makes.includes('tap') ? watch : {}),
      write(`write ${word}`, own, frame, { weight: 2.5 }),
      writePieces(`writev ${word}`, own, frame),
    ];
  };
  const [frame, packet] = [offloaded(tree), offloaded(tree, false)];
  const info = (inner: Setting): Type =>
    struct({ _flags: zeros(2), proto: be16(net.etherType), _next: inner });
  const queues = ['', '|NAPI'].map((more) => `TAP|NO_PI|VNET_HDR|MULTI_QUEUE${more}`);
  const offloads = { then: ['ioctl tun offload?0.6'] };
  return [
    ioctl('ioctl tun index', fd('tun'), constant('TUNSETIFINDEX'), pointer(u32(net.linkIndex)), {
      needs: ['tun'],
      weight: 0.03,
    }),
    // A tun has no address to set.
    netlink('ip link set tun up', request('rt-link', 'setlink'), {
      fields: { '*': false, 'ifi-index': net.linkIndex, 'ifi-flags': 1, 'ifi-change': 1 },
      needs: ['tun'],
      weight: 0.05,
    }),
    ...device(
      'tap vnet_hdr',
      ['', '|NAPI', '|TUN_EXCL', '|NO_CARRIER'].map((more) => `TAP|NO_PI|VNET_HDR${more}`),
      frame,
      offloads,
    ),
    ...device('tun vnet_hdr', ['TUN|NO_PI|VNET_HDR', 'TUN|NO_PI|VNET_HDR|NAPI'], packet, offloads),
    ...device('tun pi', ['TUN', 'TUN|NAPI', 'TUN|ONE_QUEUE'], info(ip())),
    ...device('tap napi', ['TAP|NO_PI|NAPI', 'TAP|NO_PI|NAPI|NAPI_FRAGS'], ethernet(), {
      makes: ['tap', 'napi tap'],
      then: ['sysfs write gro_flush_timeout?0.9', 'ethtool -K gro?0.5'],
    }),
    ...device('tap multi_queue', queues, frame, {
      makes: ['tun queue'],
      then: ['open tun queue?0.8'],
    }),
    open('open tun queue', '/dev/net/tun', {
      needs: ['tuntap tap multi_queue'],
      makes: [FILE, 'tun queue', 'later tun queue'],
      then: ['ioctl tun attach queue'],
    }),
    attach('ioctl tun attach queue', 'later tun queue', queues.map(mode)),
    write('write tun queue', 'tun queue', frame),
    ioctl(
      'ioctl tun attach any',
      fd(FILE),
      constant('TUNSETIFF'),
      interfaceRequest(
        u16(flags(tree.constants(/^IFF_/).filter(({ number }) => number <= 0xffff))),
      ),
      { needs: [FILE], weight: 0.3 },
    ),
    open('open tun unattached', '/dev/net/tun', {
      makes: [FILE],
      weight: 0.2,
      then: ['ioctl tun attach any'],
    }),

    netlink('ip link add type macvtap', request('rt-link', 'newlink'), {
      flags: NLM.add,
      fields: {
        '*': false,
        'ifi-index': (c) => net.indexOf(c),
        ifname: (c) => net.nameOf(c),
        link: (c) => net.indexOf(c.use('tap')),
        linkinfo: linkInfo(tree, 'macvtap'),
      },
      needs: ['tap'],
      makes: ['link', 'macvtap'],
      then: [...LINK_SET_UP, 'receive for macvtap?0.7'],
      weight: 0.6,
    }),
    write(
      'receive for macvtap',
      'tap',
      ethernet(ip(), { to: (c: Context) => net.macOf(c.use('macvtap')) }),
      { needs: ['macvtap', 'tap'] },
    ),
  ];
}

function ioctls({ constant, constants }: Interfaces): Call[] {
  const on = (what: string, names: RegExp, value: Setting, weight = 0.7): Call =>
    ioctl(`ioctl tun ${what}`, fd(FILE), constants(names), value, { needs: [FILE], weight });
  const addresses = struct({
    flags: u16([0, 1]),
    _count: count(u16(), 'macs'),
    macs: array(net.anyMac, [0, 1, 2, 10]),
  });
  return [
    ioctl(
      'ioctl tun queue',
      fd('tun queue'),
      constant('TUNSETQUEUE'),
      interfaceRequest(u16(constants(/^IFF_(AT|DE)TACH_QUEUE$/))),
      { needs: ['tun queue'], weight: 2 },
    ),
    on('set', /^TUNSET(NOCSUM|DEBUG|OWNER|GROUP)$/, [0, 1, -1]),
    on('persist', /^TUNSETPERSIST$/, [1, 1, 0]),
    on('link type', /^TUNSETLINK$/, [1, 512, 772, 776, 0xfffe], 0.3),
    on('offload', /^TUNSETOFFLOAD$/, [0, 1, 0xf, 0x7f, 0x1ef, flags(constants(/^TUN_F_/))]),
    on('option', /^TUNSET(SNDBUF|VNET[LB]E|CARRIER)$/, pointer(u32([0, 1, 1, 4096]))),
    on('header size', /^TUNSETVNETHDRSZ$/, pointer(u32([0, 10, 12, 20, 24])), 0.3),
    on('get', /^TUNGET(FEATURES|SNDBUF|VNET\w+|IFF)$/, pointer(room(40))),
    on('get filter', /^TUNGETFILTER$/, pointer(zeros(40)), 0.2),
    on(
      'address',
      /^SIOC[GS]IFHWADDR$/,
      interfaceRequest(struct({ _family: u16(1), mac: net.anyMac })),
      0.4,
    ),
    on('address filter', /^TUNSETTXFILTER$/, pointer(addresses)),
    on('filter', /^TUN(AT|DE)TACHFILTER$/, pointer(filterReturning([0, 20, 0xffff]))),
    on('no program', /^TUNSET\w+EBPF$/, pointer(u32(-1)), 0.2),
    // Only the length is compared, since the frames hold ids that the kernel draws.
    systemCall(
      'read tun',
      'read',
      { '': fd(FILE), ...buffer('_into', [14, 60, 4096, 4096].map(zeros)) },
      { needs: [FILE], weight: 4 },
    ),
    systemCall('close tun', 'close', { '': fd(FILE) }, { needs: [FILE], ends: true, weight: 0.6 }),
  ];
}

/** Frames of one flow that follow each other, of which each may differ in a way that ends a merge. */
function bursts({ netlink, request }: Interfaces): Call[] {
  const header = (
    version: 4 | 6,
    proto: number,
    to: Setting,
    step: number,
    inner: Setting,
  ): Type => {
    const address = (setting: Setting): Type => typeOf(setting, bytes(version === 4 ? 4 : 16));
    const ends = { src: address(net.neighbour), dst: address(to), _next: inner };
    const ttl = u8([...Array<number>(15).fill(64), 63]);
    if (version === 6)
      return struct({
        _version: hex('60000000'),
        _length: length(be16(), { of: '_next' }),
        _proto: u8(proto),
        ttl,
        ...ends,
      });
    return struct({
      _version: hex('4500'),
      _length: length(be16()),
      id: be16(step),
      _frag: be16(0x4000),
      ttl,
      _proto: u8(proto),
      _sum: checksum({ before: '_next' }),
      ...ends,
    });
  };
  const data = bytes(...Array<number>(8).fill(SEGMENT), 40, 200);
  const segment = (step: number): Type =>
    struct({
      _ports: be32(4000 * 0x1_0001),
      seq: be32(1 + step * SEGMENT),
      _ack: be32(1),
      _offset: u8(0x50),
      flags: u8([...Array<Named>(8).fill(named('.', 16)), named('P.', 24), named('F.', 17)]),
      _window: be16(1000),
      _sum: pseudoChecksum(6),
      _urgent: zeros(2),
      data,
    });
  const datagram = (): Type =>
    struct({
      _ports: be32(4000 * 0x1_0001),
      _length: length(be16()),
      _sum: pseudoChecksum(17),
      data,
    });
  const far = (c: Context): Type => net.addressOf(c.use('link'), c.version, 1, 1);
  type Packet = (version: 4 | 6, step: number) => Type;
  const carried =
    (proto: number, to: Setting, inner: (step: number) => Type): Packet =>
    (version, step) =>
      header(version, proto, to, step, inner(step));
  const local = carried(6, net.ownAddress, segment);
  const inGre: Packet = (version, step) =>
    struct({ _flags: zeros(2), _type: be16(net.etherType), _next: local(version, step) });
  const kinds: Record<string, Packet> = {
    tcp: local,
    udp: carried(17, net.ownAddress, datagram),
    'forwarded tcp': carried(6, far, segment),
    'forwarded udp': carried(17, far, datagram),
    'tcp in ip': (version, step) =>
      header(version, version === 4 ? 4 : 41, net.ownAddress, step, local(version, step)),
    'tcp in gre': (version, step) =>
      header(version, 47, net.ownAddress, step, inGre(version, step)),
  };
  const onTap = { needs: ['napi tap'], weight: 0.2 };
  return [
    // Without it, each write ends its own poll and nothing is held back.
    writeFile(
      'sysfs write gro_flush_timeout',
      (c) => `/sys/class/net/${net.linkName(c)}/gro_flush_timeout`,
      chars('20000000'),
      onTap,
    ),
    netlink('ethtool -K gro', request('ethtool', 'features-set'), {
      fields: {
        '*': false,
        header: true,
        'header.*': false,
        'header.dev-index': net.linkIndex,
        wanted: true,
        'wanted.*': false,
        'wanted.bits': true,
        'wanted.bits.bit': true,
        'wanted.bits.bit.*': false,
        'wanted.bits.bit.name': ['rx-gro-list', 'rx-udp-gro-forwarding'],
        'wanted.bits.bit.value': true,
      },
      ...onTap,
    }),
    ...Object.entries(kinds).flatMap(([kind, packet]) => {
      const names = [1, 2, 3].map((step) => `receive burst of ${kind} ${step}`);
      return names.map((name, step) =>
        write(
          name,
          'napi tap',
          plainFrame((c) => packet(c.version, step)),
          step === 0 ? { weight: 0.7, then: names.slice(1) } : { weight: 0 },
        ),
      );
    }),
  ];
}

export default defineFamily({
  name: 'tun',
  code: /^(drivers\/net\/(tun(_vnet)?|tap|macvtap)\.[ch]|include\/linux\/(virtio_net|if_tun|if_tap)\.h|include\/net\/gro\.h|net\/core\/gro\w*\.c|net\/ipv[46]\/\w*offload\.c)$/,
  options: ['MACVLAN', 'MACVTAP'],
  with: ['traffic'],
  headers: ['linux/if_tun.h', 'linux/virtio_net.h', 'linux/sockios.h', 'linux/rtnetlink.h'],
  calls: (tree) => [devices, ioctls, bursts].flatMap((part) => part(tree)),
});
