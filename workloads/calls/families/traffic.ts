// Packets that arrive, leave and pass through, for the families whose objects act on them.
import { fd, setOption, systemCall, watches } from '../describe/calls.ts';
import { defineFamily } from '../describe/family.ts';
import { ethernet, receive } from '../describe/layers.ts';
import * as net from '../describe/network.ts';
import {
  SOCK,
  buffer,
  onEitherHost,
  send,
  socket,
  socketAddress,
  withAddress,
} from '../describe/sockets.ts';
import {
  type Context,
  type Type,
  be16,
  bytes,
  hex,
  named,
  struct,
  u32,
  union,
} from '../describe/types.ts';

const SOL_SOCKET = 1;

export default defineFamily({
  name: 'traffic',
  code: /^net\/(ipv4\/(ip_(input|output|forward|fragment|options)|inet_fragment|icmp|arp)|ipv6\/(ip6_(input|output)|reassembly|exthdrs\w*|icmp)|core\/(flow_dissector|skbuff|gso)|ethernet\/eth)\.c$/,
  headers: ['asm-generic/socket.h'],
  calls({ constant }) {
    const anywhere = (c: Context): Type => net.special('any', c.version);
    const away = union({
      '_neighbour?5': net.neighbour,
      '_far?2': net.farAddress,
      '_any?2': net.anyAddress(),
    });
    const on =
      (host: number) =>
      (c: Context): Type =>
        net.addressOf(c.use('link'), 4, host);
    const arp = struct({
      _: hex('000108000604'),
      op: be16([named('request', 1), named('reply', 2)]),
      sha: (c) => net.macOf(c.use('link'), 2),
      spa: on(2),
      tha: net.anyMac,
      tpa: [on(1), on(1), net.anyAddress(4)],
    });
    const options = ['SO_MARK', 'SO_PRIORITY', 'SO_MAX_PACING_RATE', 'SO_BROADCAST'].map(constant);
    const sizes = bytes(1, 100, 100, 1400, 3000, 20_000);

    return [
      receive('receive', ethernet(), { weight: 8 }),
      receive('receive arp', ethernet(arp, { type: net.ETH_P_ARP }), { weight: 0.5 }),

      socket('socket udp', [net.addressFamily, SOCK.dgram, 0], {
        makes: ['udp'],
        weight: 0.3,
        in: onEitherHost,
        then: ['bind udp?0.6'],
      }),
      systemCall(
        'bind udp',
        'bind',
        {
          '': fd('udp'),
          ...buffer('to', socketAddress(anywhere)),
          _watch: (c) => watches(net.fdOf(c.use('udp')), 'bytes'),
        },
        { needs: ['udp'], weight: 0.1 },
      ),
      send('sendto udp', 'udp', { data: sizes, to: socketAddress(away), weight: 6 }),
      setOption(
        'setsockopt',
        fd('socket'),
        [SOL_SOCKET, options],
        u32([1, 1, 2, 6, 0x100, 0x1_0001, 0x1_0002]),
        { needs: ['socket'], weight: 0.7 },
      ),
      setOption(
        'setsockopt udp segment',
        fd('udp'),
        [17, named('UDP_SEGMENT', 103)],
        u32([500, 1000]),
        { needs: ['udp'], weight: 0.3 },
      ),

      // A connection from a far host to a listener in the trace's own namespace.
      socket('socket tcp listener', [net.addressFamily, SOCK.stream, 0], {
        makes: ['listener'],
        weight: 0.2,
        then: ['bind tcp', 'listen tcp'],
      }),
      withAddress('bind tcp', 'bind', 'listener', socketAddress(anywhere, 4000), { weight: 0 }),
      systemCall(
        'listen tcp',
        'listen',
        { '': fd('listener'), backlog: 8 },
        { needs: ['listener'], weight: 0 },
      ),
      socket('socket tcp client', [net.addressFamily, SOCK.stream, 0], {
        needs: ['listener', 'remote'],
        makes: ['client'],
        weight: 0.2,
        in: fd('host'),
        then: ['connect tcp', 'send tcp?0.8'],
      }),
      withAddress('connect tcp', 'connect', 'client', socketAddress(net.ownAddress, 4000), {
        weight: 0,
      }),
      send('send tcp', 'client', { data: sizes, weight: 0.7 }),
      systemCall(
        'close',
        'close',
        { '': fd('socket') },
        { needs: ['socket'], ends: true, weight: 0.3 },
      ),
    ];
  },
});
