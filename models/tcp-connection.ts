// Opens a TCP connection between the two hosts, and names its segments.
import { TCP_FLAGS } from '../kernel/script/constants.ts';
import type { Packet, Reply } from '../kernel/script/reply.ts';
import type { Script } from '../kernel/script/script.ts';
import { bindSocket } from './sockets.ts';
import {
  ADDRESSES,
  DELAYED_ACK_MS,
  HOSTS,
  type Host,
  PORTS,
  SOCKETS,
  otherHost,
  segments,
  senderOf,
} from './two-hosts.ts';

const { SYN, ACK, RST, FIN } = TCP_FLAGS;
const RTAX_QUICKACK = 15;

export type SegmentName = 'SYN' | 'SYN-ACK' | 'ACK' | 'data' | 'data+FIN' | 'FIN' | 'RST';

export function segmentName({ kind, payload }: Packet): SegmentName {
  if (kind & RST) return 'RST';
  if (kind & SYN) return kind & ACK ? 'SYN-ACK' : 'SYN';
  if (kind & FIN) return payload > 0 ? 'data+FIN' : 'FIN';
  return payload > 0 ? 'data' : 'ACK';
}

/** As they are on the wire, with their random start. */
export function segmentNumbers({ header }: Packet): { seq: number; ack: number } {
  if (!header) throw new Error('A segment has its numbers only after script.captureHeaders().');
  return { seq: header.readUInt32BE(4), ack: header.readUInt32BE(8) };
}

/** Opens the server's listener. The script must be in that host. */
export function tcpListen(script: Script, backlog = 1): Reply[] {
  const binding = { address: '0.0.0.0', port: PORTS.server };
  return [
    ...bindSocket(script, SOCKETS.listener, 'SOCK_STREAM', binding),
    script.listen(SOCKETS.listener, backlog),
  ];
}

/** Sends a SYN to the other host's port, and gives connect()'s reply. The script must be in `from`. */
export function tcpConnect(
  script: Script,
  from: Host,
  socket: number = SOCKETS[from],
  port: number = PORTS[from],
): Reply {
  const to = otherHost(from);
  bindSocket(script, socket, 'SOCK_STREAM', { address: '0.0.0.0', port });
  return script.connect(socket, ADDRESSES[to], PORTS[to]);
}

/** Keeps the host from delaying any ACK to the other. The script must be in that host. */
export function quickAcks(script: Script, host: Host): void {
  script.setRouteOption(ADDRESSES[otherHost(host)], RTAX_QUICKACK, 1);
}

/** As tcpdump counts: each end's SYN is 0. `ack` is 0 on a reset, and without the ACK flag. */
export interface Segment {
  readonly name: SegmentName;
  readonly seq: number;
  readonly ack: number;
}

/**
 * After `twoHosts`, leaves both ends ESTABLISHED, the listener closed and the wire empty. A
 * simultaneous open stops when both SYNs have arrived, with the answers not yet sniffed. The script
 * ends in the client. Gives the function that reads this connection's packets.
 */
export function openTcp(script: Script, simultaneous = false): (packet: Packet) => Segment {
  script.captureHeaders();
  script.host(HOSTS.server);
  if (simultaneous) tcpConnect(script, 'server');
  else tcpListen(script);
  script.host(HOSTS.client);
  tcpConnect(script, 'client');
  script.sniff();
  const syns = {
    client: script.deliver({ link: HOSTS.client, ...segments(SYN) }),
    server: simultaneous
      ? script.deliver({ link: HOSTS.server, ...segments(SYN) })
      : finishHandshake(script),
  };
  const since = (host: Host, number: number): number => {
    const [syn] = syns[host].packets;
    return syn ? (number - segmentNumbers(syn).seq) | 0 : 0;
  };
  return (packet) => {
    const [from, { seq, ack }] = [senderOf(packet), segmentNumbers(packet)];
    const acknowledges = (packet.kind & (ACK | RST)) === ACK;
    return {
      name: segmentName(packet),
      seq: since(from, seq),
      ack: acknowledges ? since(otherHost(from), ack) : 0,
    };
  };
}

/** Gives the reply that lists the SYN-ACK. */
function finishHandshake(script: Script): Reply {
  script.sniff();
  const synAck = script.deliver({ link: HOSTS.server, ...segments(SYN | ACK) });
  script.awaitAnswer(DELAYED_ACK_MS, segments(SYN | ACK));
  script.deliver({ link: HOSTS.client, ...segments(ACK) });
  script.sniff();
  script.dropAll();
  script.accept(SOCKETS.listener, SOCKETS.server);
  script.close(SOCKETS.listener);
  return synAck;
}
