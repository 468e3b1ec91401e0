// Refuses the lines that our player would take and packetdrill itself would not.
import { Unsupported, excerpt } from '../read/problems.ts';
import type { Call, Packet, Statement } from '../read/syntax.ts';
import { optionsBytes } from '../wire/tcp-options.ts';

const MOST_PACKET_BYTES = 0xffff;
const MOST_DIGEST_BYTES = 16;

/** Throws with the first line that packetdrill could not parse or run. */
export function requirePortable(statements: readonly Statement[], ip: 4 | 6): void {
  const socket = new TestedSocket();
  for (const statement of statements) {
    if (statement.kind === 'call') socket.call(statement.call);
    const fault =
      'packet' in statement
        ? (packetFault(statement.packet, ip) ??
          socket.packet(statement.packet, statement.kind === 'inbound'))
        : undefined;
    if (fault) throw new Unsupported(`packetdrill ${fault}, as in "${excerpt(statement.text)}"`);
  }
}

function packetFault(packet: Packet, ip: 4 | 6): string | undefined {
  const header = ip === 4 ? 20 : 40;
  const { seq = 0, length } = { seq: 0, ...(packet.protocol === 'icmp' ? packet.quoted : packet) };
  const options = (packet.protocol === 'tcp' && packet.options) || [];
  const own = { tcp: 20 + optionsBytes(options).length, udp: 8, icmp: 16 + header };
  if (seq + length >= 2 ** 32) return 'refuses a range of sequence numbers that wraps around';
  if (header + own[packet.protocol] + length > MOST_PACKET_BYTES)
    return 'cannot build a packet of more than 65535 bytes';
  for (const option of options.filter((each) => 'hex' in each)) {
    if (option.hex === 'ce') return 'takes the byte ce for a keyword';
    if (option.name === 'md5' && (!option.hex || option.hex.length > 2 * MOST_DIGEST_BYTES))
      return 'needs an MD5 digest of 1 to 16 bytes';
  }
  return undefined;
}

/** packetdrill sends every packet to the latest socket, once it has learnt that one's addresses. */
class TestedSocket {
  private fd: number | undefined;
  private protocol: 'tcp' | 'udp' | undefined;
  private state: 'new' | 'listening' | 'failed to listen' | 'connecting' | 'child' = 'listening';
  private hasAddresses = false;

  call({ name, args, result }: Call): void {
    const [first, second] = args;
    const returns = result.kind === 'number' ? result.number : 0;
    if (name === 'socket' && returns >= 0) {
      const isDatagram = JSON.stringify(second).includes('SOCK_DGRAM');
      [this.fd, this.protocol] = [returns, isDatagram ? 'udp' : 'tcp'];
      [this.state, this.hasAddresses] = ['new', false];
    }
    if (first?.kind !== 'number' || first.number !== this.fd) return;
    if (name === 'listen' && this.state !== 'listening')
      this.state = returns === 0 ? 'listening' : 'failed to listen';
    if (name !== 'connect' && name !== 'sendto') return;
    // The only address that is written out is AF_UNSPEC, which disconnects.
    if (args.at(-2)?.kind !== 'any') this.state = 'new';
    else if (this.state === 'new') this.state = 'connecting';
  }

  packet({ protocol }: Packet, isInbound: boolean): string | undefined {
    if (protocol === 'tcp' && isInbound && this.state === 'failed to listen')
      return 'takes a socket for a listener even if listen() has failed';
    if (protocol === 'tcp' && isInbound && this.state === 'listening')
      [this.fd, this.protocol, this.state, this.hasAddresses] = [undefined, 'tcp', 'child', true];
    if (protocol !== 'icmp' && protocol !== this.protocol)
      return 'matches packets only to the latest socket, which has another protocol';
    this.hasAddresses ||= !isInbound && this.state === 'connecting';
    return this.hasAddresses
      ? undefined
      : 'has no addresses for a socket that has neither listened nor sent a packet';
  }
}
