// The packets that go through IPsec states, and the devices that lead them there.
import { createCipheriv } from 'node:crypto';
import { deflateRawSync } from 'node:zlib';
import { type Call, NLM, type Traits, fd, setOption } from '../describe/calls.ts';
import { defineFamily } from '../describe/family.ts';
import {
  type Protocols,
  carrying,
  ethernet,
  icmp6,
  ip,
  receive,
  transports,
  udp,
} from '../describe/layers.ts';
import * as net from '../describe/network.ts';
import { SOCK, send, socket, socketAddress, withAddress } from '../describe/sockets.ts';
import {
  type BytesType,
  type Context,
  type Fields,
  type Setting,
  type Type,
  attribute,
  be16,
  be32,
  bytes,
  checksum,
  hex,
  named,
  nest,
  struct,
  u8,
  u32,
  union,
  zeros,
} from '../describe/types.ts';
import { bytesOf } from '../values/encode.ts';
import { numberBytes } from '../values/value.ts';
import { AH, COMP, ESP, keyOf, spiOf } from '../describe/xfrm.ts';

const [IPPROTO_IPIP, IPPROTO_IPV6, IPPROTO_NONE, IPPROTO_AGGFRAG] = [4, 41, 59, 144];
const [NAT_PORT, UDP_ENCAP, UDP_GRO] = [4500, 100, 104];
const SEQUENCE = [1, 1, 2, 2, 3, 3, 4, 5, 6, 40, 200];

const be = (number: number, size: number): Buffer => numberBytes(number, size, true);
const raw = ({ choices }: BytesType): Buffer => Buffer.from(choices![0]!.hex, 'hex');
const modeOf = (c: Context): string => c.use('state').textOf('mode') ?? '';
const tunnelled = (c: Context): number => (c.version === 4 ? IPPROTO_IPIP : IPPROTO_IPV6);

// What is encrypted or compressed cannot be drawn field by field, so it is written here as bytes.
const datagram = (size: number): Buffer =>
  Buffer.concat([be(4000, 2), be(4000, 2), be(8 + size, 2), Buffer.alloc(2 + size)]);

function packet(c: Context, size: number): Buffer {
  const ends = [
    net.addressOf(c.use('link'), c.version, 2),
    net.addressOf(c.use('link'), c.version),
  ].map(raw);
  if (c.version === 6)
    return Buffer.concat([
      be(0x6000_0000, 4),
      be(8 + size, 2),
      be(0x1140, 2),
      ...ends,
      datagram(size),
    ]);
  const header = bytesOf({
    name: '',
    parts: [
      { name: 'start', hex: `4500${be(28 + size, 2).toString('hex')}000000004011` },
      { name: 'sum', hex: '0000', computed: { as: 'checksum', bigEndian: true } },
      { name: 'ends', hex: Buffer.concat(ends).toString('hex') },
    ],
  });
  return Buffer.concat([header, datagram(size)]);
}

/** IP-TFS cuts one stream of packets into pieces, and the sequence number says which piece this is. */
function piece(c: Context, sequence: number): Buffer {
  const packets = [20, 30, 400, 100, 8, 600].map((size) => packet(c, size));
  const size = [130, 200, 250][c.use('state').id % 3]!;
  const start = size * ((sequence - 1) % 6);
  let next = 0;
  for (const { length } of packets) if (next < start) next += length;
  return Buffer.concat([be(next - start, 4), Buffer.concat(packets).subarray(start, start + size)]);
}

function content(c: Context, sequence: number): [protocol: number, data: Buffer] {
  const size = c.dice.pick([0, 20, 100, 1000]);
  if (c.dice.chance(0.05)) return [IPPROTO_NONE, Buffer.alloc(size)];
  if (/IPTFS/.test(modeOf(c))) return [IPPROTO_AGGFRAG, piece(c, sequence)];
  return /TUNNEL/.test(modeOf(c))
    ? [tunnelled(c), packet(c, size)]
    : [net.UDP.number, datagram(size)];
}

/** It is sealed as RFC 4106 says, so states with other ciphers find it corrupt. */
function esp(c: Context): Type {
  const [state, sequence, key] = [c.use('state'), c.dice.pick(SEQUENCE), keyOf(20)];
  const [protocol, whole] = content(c, sequence);
  const data = c.dice.chance(0.06) ? whole.subarray(0, c.dice.int(0, 44)) : whole;
  const [spi, low, iv] = [be(spiOf(state), 4), be(sequence, 4), be(sequence, 8)];
  const high = Buffer.alloc(/ESN/.test(state.textOf('flags') ?? '') ? 4 : 0);
  const padding = (4 - ((data.length + 2) % 4)) % 4;
  const cipher = createCipheriv(
    'aes-128-gcm',
    key.subarray(0, 16),
    Buffer.concat([key.subarray(16), iv]),
  );
  cipher.setAAD(Buffer.concat([spi, high, low]));
  const sealed = cipher.update(
    Buffer.concat([data, Buffer.alloc(padding), Buffer.of(padding, protocol)]),
  );
  const all = Buffer.concat([spi, low, iv, sealed, cipher.final(), cipher.getAuthTag()]);
  return hex(
    all.toString('hex'),
    `ESP(spi=${spiOf(state)},seq=${sequence}) with ${data.length} bytes of protocol ${protocol}`,
  );
}

const spi = (c: Context): number => spiOf(c.use('state'));

function compressed(c: Context): Type {
  const [protocol, data] = content(c, 1);
  return struct({
    next: u8(protocol),
    _flags: zeros(1),
    cpi: be16(spi),
    data: hex(deflateRawSync(data).toString('hex'), `(${data.length} bytes, deflated)`),
  });
}

function authenticated(c: Context): Type {
  const inner: Protocols = /TUNNEL/.test(modeOf(c))
    ? { ip: [tunnelled(c), ip()] }
    : transports(c.version);
  const [proto, next] = carrying(inner);
  const padding = c.version === 4 ? 0 : 4;
  return struct({
    proto,
    _length: u8(1 + padding / 4),
    _: zeros(2),
    spi: be32(spi),
    seq: be32(SEQUENCE),
    _icv: zeros(padding),
    _next: next,
  });
}

function protectedBy(c: Context): Protocols {
  const state = c.use('state');
  if (state.textOf('id.proto') === 'ah') return { ah: [AH.number, authenticated] };
  if (state.textOf('id.proto') === 'comp') return { comp: [COMP.number, compressed] };
  if (!state.textOf('encap_type')) return { esp: [ESP.number, esp] };
  const data = union({ '_esp?8': esp, keepalive: hex('ff', ''), ike: zeros(36) });
  return { udp: [net.UDP.number, udp(data, NAT_PORT)] };
}

/** An ICMP error about a protected packet that the host has sent. */
function complaint(c: Context): Protocols {
  const about = ip(
    {
      'esp?3': [ESP.number, struct({ spi: be32(spi), _: zeros(12) })],
      ah: [AH.number, struct({ _: hex('11040000'), spi: be32(spi), _rest: zeros(16) })],
      comp: [COMP.number, struct({ _: hex('1100'), cpi: be16(spi), _rest: zeros(8) })],
    },
    { src: net.ownAddress, dst: net.neighbour },
  );
  const mtu = [576, 1280, 1400];
  return c.version === 4
    ? {
        icmp: [
          1,
          struct({
            type: be16([named('too-big', 0x304), named('redirect', 0x501)]),
            _sum: checksum(),
            mtu: be32(mtu),
            about,
          }),
        ],
      }
    : { icmp: [58, icmp6(2, 0, { mtu: be32(mtu), about })] };
}

export default defineFamily({
  name: 'xfrm-packets',
  code: /^net\/ipv(4\/ip|6\/ip6)_vti\.c$/,
  options: ['XFRM_INTERFACE', 'NET_IPVTI', 'IPV6_VTI'],
  with: ['xfrm'],
  headers: ['linux/rtnetlink.h', 'linux/if_tunnel.h'],
  calls({ constant, request, netlink, policy }) {
    const device = (
      name: string,
      kind: Setting,
      data: Setting,
      traits: Traits,
      own = (c: Context): { id: number } => c,
    ): Call =>
      netlink(name, request('rt-link', 'newlink'), {
        flags: NLM.create,
        fields: {
          '*': false,
          'ifi-index': (c) => net.indexOf(own(c)),
          'ifi-flags': named('up', 1),
          'ifi-change': named('up', 1),
          ifname: (c) => net.nameOf(own(c)),
          linkinfo: nest(
            constant('IFLA_LINKINFO'),
            struct({
              kind: attribute(constant('IFLA_INFO_KIND'), kind),
              _data: nest(constant('IFLA_INFO_DATA'), data),
            }),
          ),
        },
        weight: 0.15,
        ...traits,
      });
    const made = (resource: string): Traits => ({
      needs: ['state'],
      makes: ['ipsec-device', resource],
      then: ['ip route replace dev ipsec'],
    });
    const xfrmData = (fields: Fields): Type =>
      policy('net/xfrm/xfrm_interface_core.c', 'xfrmi_policy', {
        'link?0.4': net.linkIndex,
        'collect-metadata?0.04': true,
        ...fields,
      });
    const vtiKind = (c: Context): string => (c.version === 4 ? 'vti' : 'vti6');
    const vtiData = (c: Context): Type => vti[c.version];
    const vtiFields = {
      'local?0.95': net.ownAddress,
      'remote?0.95': net.neighbour,
      'ikey?0.1': [0, 1],
      'okey?0.1': [0, 1],
      'link?0.3': net.linkIndex,
    };
    const vti = {
      4: policy('net/ipv4/ip_vti.c', 'vti_policy', vtiFields),
      6: policy('net/ipv6/ip6_vti.c', 'vti6_policy', vtiFields),
    };
    const deviceIndex = (c: Context): Setting => net.indexOf(c.use('ipsec-device'));
    const ends = { src: net.neighbour, dst: net.ownAddress };
    const onState = { needs: ['state'] };

    return [
      send('sendto ipsec', 'udp', {
        data: bytes(1, 100, 100, 400, 1400, 3000, 9000),
        to: socketAddress([net.neighbour, net.neighbour, net.farAddress]),
        needs: ['state', 'udp'],
        weight: 4,
      }),
      receive(
        'receive ipsec',
        ethernet((c) => ip(protectedBy(c), ends)),
        { ...onState, weight: 5 },
      ),
      receive(
        'receive icmp about ipsec',
        ethernet((c) => ip(complaint(c), ends)),
        { ...onState, weight: 0.6 },
      ),

      socket('socket udp encap', [net.addressFamily, SOCK.dgram, 0], {
        makes: ['nat-socket'],
        weight: 0.3,
        then: ['bind udp 4500', 'setsockopt udp encap', 'setsockopt udp encap gro?0.3'],
      }),
      withAddress(
        'bind udp 4500',
        'bind',
        'nat-socket',
        socketAddress((c) => net.special('any', c.version), NAT_PORT),
        { weight: 0 },
      ),
      setOption(
        'setsockopt udp encap',
        fd('nat-socket'),
        [net.UDP, named('UDP_ENCAP', UDP_ENCAP)],
        u32(named('espinudp', 2)),
        { needs: ['nat-socket'], weight: 0 },
      ),
      setOption(
        'setsockopt udp encap gro',
        fd('nat-socket'),
        [net.UDP, named('UDP_GRO', UDP_GRO)],
        u32(1),
        { needs: ['nat-socket'], weight: 0 },
      ),
      setOption('setsockopt espintcp', fd('client'), [net.TCP, named('TCP_ULP', 31)], 'espintcp', {
        needs: ['client'],
        weight: 0.3,
        makes: ['espintcp'],
        then: ['send espintcp?0.8'],
      }),
      send('send espintcp', 'client', {
        data: bytes(1, 40, 2000),
        needs: ['espintcp'],
        weight: 0.2,
      }),

      device(
        'ip link add type xfrm if_id',
        'xfrm',
        xfrmData({
          'if-id': (c) => (c.use('state').textOf('if-id') ? c.use('state').field('if-id') : 1),
        }),
        made('xfrm-device'),
      ),
      device(
        'ip link set type xfrm if_id',
        'xfrm',
        xfrmData({ 'if-id': [1, 2, 3] }),
        { needs: ['xfrm-device'] },
        (c) => c.use('xfrm-device'),
      ),
      device('ip link add type vti local', vtiKind, vtiData, made('vti-device')),
      device('ip link set type vti local', vtiKind, vtiData, { needs: ['vti-device'] }, (c) =>
        c.use('vti-device'),
      ),
      netlink('ip route replace dev ipsec', request('rt-route', 'newroute'), {
        flags: NLM.replace,
        fields: {
          '*': false,
          'rtm-family': net.addressFamily,
          'rtm-type': constant('RTN_UNICAST'),
          'rtm-dst-len': net.hostPrefix,
          dst: net.farAddress,
          oif: deviceIndex,
        },
        needs: ['ipsec-device'],
        weight: 0,
      }),
      netlink('ip link del ipsec', request('rt-link', 'dellink'), {
        fields: { '*': false, 'ifi-index': deviceIndex },
        needs: ['ipsec-device'],
        ends: true,
        weight: 0.1,
      }),
    ];
  },
});
