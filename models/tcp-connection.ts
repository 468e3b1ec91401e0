// Opens a TCP connection between the two hosts, and names its segments.
import { TCP_FLAGS } from '../kernel/script/constants.ts';
import type { Packet, Reply } from '../kernel/script/reply.ts';
import type { Script } from '../kernel/script/script.ts';
import { bindSocket, firstError } from './sockets.ts';
import {
  ADDRESSES,
  DELAYED_ACK_MS,
  HOSTS,
  type Host,
  PORTS,
  SOCKETS,
  otherHost,
  segments,
} from './two-hosts.ts';

const { SYN, ACK, RST, FIN } = TCP_FLAGS;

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

/**
 * After `twoHosts`, leaves both ends ESTABLISHED, the listener closed, the wire empty, and the
 * script in the client. Gives the server's first error, if any.
 */
export function tcpHandshake(script: Script): () => string | undefined {
  script.host(HOSTS.server);
  const replies = tcpListen(script);
  script.host(HOSTS.client);
  tcpConnect(script, 'client');
  script.forward(HOSTS.client, segments(SYN));
  script.sniff();
  script.deliver({ link: HOSTS.server, ...segments(SYN | ACK) });
  script.awaitAnswer(DELAYED_ACK_MS, segments(SYN | ACK));
  script.deliver({ link: HOSTS.client, ...segments(ACK) });
  script.sniff();
  script.dropAll();
  replies.push(script.accept(SOCKETS.listener, SOCKETS.server), script.close(SOCKETS.listener));
  return () => firstError(replies);
}
