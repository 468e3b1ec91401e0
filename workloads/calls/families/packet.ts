// Packet sockets: their options, rings, fanout groups and filters, and the frames that they send and hear.
import { type Call, fd, getOption, ioctl, payload, setOption } from '../describe/calls.ts';
import { defineFamily } from '../describe/family.ts';
import { ethernet, ip } from '../describe/layers.ts';
import * as net from '../describe/network.ts';
import {
  OPTION_VALUE,
  SOCK,
  SOCKET_HEADERS,
  SOL_SOCKET,
  controlMessage,
  everySocketCall,
  filterReturning,
  receiveMessage,
  send,
  sendMessage,
  socket,
  withAddress,
} from '../describe/sockets.ts';
import {
  type Context,
  type Setting,
  NOTHING,
  be16,
  bytes,
  flags,
  named,
  pointer,
  struct,
  typeOf,
  u8,
  u16,
  u32,
  u64,
  zeros,
} from '../describe/types.ts';
import { offloaded } from './tun.ts';

const [AF_PACKET, SOL_PACKET, SOCK_PACKET] = [named('packet', 17), 263, 10];
/** As `socket` takes them, in the byte order of the network. */
const PROTOCOLS = [
  named('all', 0x300),
  named('all', 0x300),
  named('ip', 8),
  named('ipv6', 0xdd86),
  0,
];
const [LOAD_WORD, LOAD_HALF, LOAD_BYTE, RETURN_A, ANCILLARY] = [0x20, 0x28, 0x30, 0x16, -0x1000];

export default defineFamily({
  name: 'packet',
  code: /^(net\/packet\/(af_packet\.c|internal\.h)|include\/(uapi\/linux\/if_packet|linux\/virtio_net)\.h)$/,
  options: ['PACKET'],
  with: ['traffic'],
  headers: ['linux/if_packet.h', 'linux/virtio_net.h', ...SOCKET_HEADERS],
  calls(tree) {
    const { constant, constants } = tree;
    const set = (what: string, names: RegExp, value: Setting, weight = 1, on = 'packet'): Call =>
      setOption(`setsockopt packet ${what}`, fd(on), [SOL_PACKET, constants(names)], value, {
        needs: [on],
        weight,
      });
    const address = (protocol: Setting): Setting =>
      struct({
        _family: u16(AF_PACKET),
        protocol: be16(protocol),
        'ifindex?0.95': u32(net.linkIndex),
        _types: zeros(3),
        halen: u8([6, 6, 6, 0, 8]),
        mac: net.anyMac,
        _rest: zeros(2),
      });
    const device = struct({
      _family: u16(AF_PACKET),
      device: typeOf(net.linkName, bytes(14)),
      protocol: be16(net.etherType),
    });
    const open = (word: string, type: number, then: string[], weight = 1): Call =>
      socket(`socket packet ${word}`, [AF_PACKET, type, PROTOCOLS], {
        makes: ['packet', `packet ${word}`],
        then,
        weight,
      });
    const usual = [
      'bind packet?0.7',
      'setsockopt packet flag?0.4',
      'setsockopt packet version?0.4',
      'setsockopt packet rx ring?0.3',
    ];
    const to = address(net.etherType);
    const control = [
      controlMessage(
        SOL_SOCKET,
        ['SO_MARK', 'SO_PRIORITY', 'SO_TIMESTAMPING_OLD'].map(constant),
        u32([1, 2]),
      ),
      controlMessage(SOL_SOCKET, constant('SO_TXTIME'), u64(0)),
    ];
    // A block of the third version is retired by a timer, which by default fires every few milliseconds.
    const ring = (timeout: Setting): Setting =>
      [
        [4096, 1, 2048],
        [4096, 2, 256],
        [8192, 4, 128],
        [4096, 1, 64],
        [0, 0, 1],
      ].map(([size, blocks, frame]) =>
        struct({
          block_size: u32(size),
          block_nr: u32(blocks),
          frame_size: u32(frame),
          frame_nr: u32((size! * blocks!) / frame!),
          retire_blk_tov: u32(timeout),
          'sizeof_priv?0.1': u32([8, 100, 4096]),
          'feature_req_word?0.2': u32(1),
        }),
      );
    const fanout = (id: Setting, modes: RegExp): Setting =>
      struct({
        id: u16(id),
        mode: u8(constants(modes)),
        'flags?0.3': u8(
          flags(
            constants(/^PACKET_FANOUT_FLAG_(?!UNIQUEID)/).map(({ text, number }) =>
              named(text, number >> 8),
            ),
          ),
        ),
        _more: [NOTHING, struct({ max_num_members: u32([0, 1, 2]) })],
      });
    // The ancillary loads that are left out give a hash or a random number.
    const offsets = [
      0,
      12,
      14,
      23,
      2000,
      ...[0, 4, 8, 20, 24, 28, 44, 48, 52, 60].map((each) => ANCILLARY + each),
    ];
    const program = struct(
      {
        _count: u16(2),
        _program: pointer(
          struct({
            load: u32([LOAD_WORD, LOAD_HALF, LOAD_BYTE]),
            at: u32(offsets),
            _return: u64(RETURN_A),
          }),
        ),
      },
      8,
    );
    return [
      open('raw', SOCK.raw, usual, 2),
      open('dgram', SOCK.dgram, usual),
      open('vnet', SOCK.raw, ['setsockopt packet vnet', ...usual]),
      open('obsolete', SOCK_PACKET, ['bind packet obsolete?0.6'], 0.4),
      socket('socket packet fanout', [AF_PACKET, SOCK.raw, named('all', 0x300)], {
        makes: ['packet'],
        then: [
          'setsockopt packet rx ring?0.3',
          'setsockopt packet fanout',
          'setsockopt packet fanout program?0.3',
        ],
        weight: 2,
      }),
      withAddress('bind packet', 'bind', 'packet', address([net.ETH_P_ALL, net.etherType, 0])),
      withAddress(
        'bind packet obsolete',
        'bind',
        'packet obsolete',
        struct({ _family: u16(AF_PACKET), device: typeOf(net.linkName, bytes(14)) }),
        { weight: 0.1 },
      ),

      set(
        'flag',
        /^PACKET_(AUXDATA|ORIGDEV|LOSS|TX_HAS_OFF|QDISC_BYPASS|IGNORE_OUTGOING)$/,
        u32([1, 1, 0]),
      ),
      set('option', /^PACKET_(COPY_THRESH|RESERVE|TIMESTAMP|VNET_HDR\w*)$/, OPTION_VALUE),
      set('version', /^PACKET_VERSION$/, u32(constants(/^TPACKET_V\d$/)), 0.4),
      set('vnet', /^PACKET_VNET_HDR$/, u32(1), 0, 'packet vnet'),
      set('rx ring', /^PACKET_RX_RING$/, ring([500, 1000])),
      set('tx ring', /^PACKET_TX_RING$/, ring(0), 0.6),
      set(
        'membership',
        /^PACKET_(ADD|DROP)_MEMBERSHIP$/,
        struct({
          ifindex: u32(net.linkIndex),
          type: u16(constants(/^PACKET_MR_/)),
          alen: u16([6, 6, 6, 0]),
          mac: net.anyMac,
          _rest: zeros(2),
        }),
        2,
      ),
      set(
        'fanout',
        /^PACKET_FANOUT$/,
        [fanout(1, /^PACKET_FANOUT_(LB|ROLLOVER)$/), fanout(2, /^PACKET_FANOUT_(CPU|QM|[CE]BPF)$/)],
        0.5,
      ),
      // Which member these modes choose differs between boots, so each such group has one.
      set(
        'fanout alone',
        /^PACKET_FANOUT$/,
        fanout((c: Context) => 100 + c.id, /^PACKET_FANOUT_(HASH|RND)$/),
        0.4,
      ),
      set('fanout program', /^PACKET_FANOUT_DATA$/, filterReturning([0, 1, 2]), 0.3),
      setOption(
        'setsockopt packet loading filter',
        fd('packet'),
        [SOL_SOCKET, constant('SO_ATTACH_FILTER')],
        program,
        { needs: ['packet'] },
      ),
      getOption(
        'getsockopt packet',
        fd('packet'),
        [SOL_PACKET, constants(/^PACKET_(?!FANOUT_|MR_)/)],
        { needs: ['packet'], size: [4, 12, 256], weight: 2 },
      ),
      getOption(
        'getsockopt packet header length',
        fd('packet'),
        [SOL_PACKET, constant('PACKET_HDRLEN')],
        { needs: ['packet'], value: u32([0, 1, 2, 3]), size: 4, weight: 0.2 },
      ),
      ioctl(
        'ioctl packet stamp',
        fd('packet'),
        constants(/^SIOCGSTAMP\w*_OLD$/),
        pointer(zeros(16)),
        { needs: ['packet'], weight: 0.1 },
      ),

      send('send packet raw', 'packet raw', { data: [ethernet(), payload] }),
      send('sendto packet raw', 'packet raw', { data: ethernet(), to, weight: 2 }),
      send('sendto packet dgram', 'packet dgram', { data: ip(), to, weight: 2 }),
      send('sendto packet vnet', 'packet vnet', { data: offloaded(tree), to, weight: 3 }),
      send('sendto packet obsolete', 'packet obsolete', {
        data: [ethernet(), payload],
        to: device,
      }),
      sendMessage('sendmsg packet', 'packet', { data: [ethernet(), payload], to, control }),
      receiveMessage('recvmsg packet', 'packet', { data: zeros, weight: 4 }),
      ...everySocketCall('packet', tree, 0.4),
    ];
  },
});
