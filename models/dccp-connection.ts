import { DCCP_TYPES } from '../kernel/script/constants.ts';
import type { Packet, Reply } from '../kernel/script/reply.ts';
import type { PacketFilter, Script } from '../kernel/script/script.ts';
import { bindSocket, firstError } from './sockets.ts';
import { HOSTS, PORTS, SERVER_ADDRESS, SOCKETS, senderOf, twoHosts } from './two-hosts.ts';
import { type Heard, hear } from './wire.ts';

export { PORTS, SOCKETS };

const RESET_CODES = ['Unspecified', 'Closed', 'Aborted', 'No Connection', 'Packet Error'];

export function ofType(type: (typeof DCCP_TYPES)[number]): PacketFilter {
  return { kind: DCCP_TYPES.indexOf(type) };
}

/** Whether data carries an acknowledgement is the CCID's business, so DataAck is Data here. */
export function packetName({ kind, tag }: Packet): string {
  const type = DCCP_TYPES[kind] ?? `type ${kind}`;
  if (type === 'Reset') return `Reset (${RESET_CODES[tag] ?? tag})`;
  return type === 'DataAck' ? 'Data' : type;
}

/** Acks come and go with the CCIDs' timers. The wire loses every one, and none is reported. */
export function sniffPastAcks(script: Script): () => Packet[] {
  const sniffed = script.sniff();
  script.dropAll(ofType('Ack'));
  return () => sniffed.packets.filter(({ kind }) => DCCP_TYPES[kind] !== 'Ack');
}

/**
 * As `sniffPastAcks`, but repeats are lost too. So is a Sync or a SyncAck, unless a packet has just
 * arrived that it could answer.
 */
export function hearPastAcks(script: Script, afterArrival = false): () => Heard {
  const needless = (afterArrival ? (['Ack'] as const) : (['Ack', 'Sync', 'SyncAck'] as const)).map(
    ofType,
  );
  const heard = hear(script, (packet) => `${senderOf(packet)}: ${packetName(packet)}`, needless);
  return () => {
    const { packets, asides } = heard();
    return { packets, asides: asides.filter(({ text }) => !text.includes(': Ack ')) };
  };
}

export function startConnecting(script: Script, ccid: number): Reply[] {
  const replies = [
    script.socket(SOCKETS.client, 'AF_INET', 'SOCK_DCCP'),
    script.setByteOption(SOCKETS.client, 'SOL_DCCP', 'DCCP_SOCKOPT_CCID', ccid),
    script.bind(SOCKETS.client, '0.0.0.0', PORTS.client),
  ];
  script.connect(SOCKETS.client, SERVER_ADDRESS, PORTS.server);
  return replies;
}

/**
 * Leaves the server OPEN and its listener closed, and the client in PARTOPEN with connect() yet
 * to return. Gives the first error, if any.
 */
export function handshake(
  script: Script,
  {
    ccid,
    serverTimewait,
    roundTripMs,
  }: { ccid: number; serverTimewait: boolean; roundTripMs: number },
  onServer: () => void = () => {},
): () => string | undefined {
  const replies: Reply[] = [];
  twoHosts(script, () => {
    onServer();
    replies.push(
      ...bindSocket(script, SOCKETS.listener, 'SOCK_DCCP', { address: '0.0.0.0' }),
      script.listen(SOCKETS.listener, 1),
    );
  });
  replies.push(...startConnecting(script, ccid));
  script.forward(HOSTS.client, ofType('Request'));
  if (roundTripMs > 0) script.sleep(roundTripMs);
  script.forward(HOSTS.server, ofType('Response'));
  script.forward(HOSTS.client, ofType('Ack'));
  // Whatever else the handshake sent has nothing to do with the steps that follow.
  script.sniff();
  script.dropAll();
  replies.push(script.accept(SOCKETS.listener, SOCKETS.server), script.close(SOCKETS.listener));
  if (serverTimewait)
    replies.push(script.setOption(SOCKETS.server, 'SOL_DCCP', 'DCCP_SOCKOPT_SERVER_TIMEWAIT', 1));
  return () => firstError(replies);
}
