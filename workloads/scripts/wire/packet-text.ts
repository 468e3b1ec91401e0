// Packets as a script writes them.
import { FLAG_LETTERS } from '../../exploration/moves/peer.ts';
import type { IpFields, Packet } from '../read/syntax.ts';
import { optionText } from './tcp-options.ts';

const ACE_SHIFT = 6;

export const flagBits = (flags: string): number =>
  [...flags].reduce(
    (bits, each) => bits | (/\d/.test(each) ? +each << ACE_SHIFT : 1 << FLAG_LETTERS.indexOf(each)),
    0,
  );

export const flagsText = (bits: number): string =>
  [...'SFRPUEWA.'].filter((letter) => bits & flagBits(letter)).join('');

export const secondsText = (microseconds: number): string =>
  String(Math.round(microseconds / 1000) / 1000);

function ipText({ ecn, tos, ttl, flowlabel }: IpFields): string {
  const fields = [
    ecn,
    tos !== undefined && `tos 0x${tos.toString(16)}`,
    ttl !== undefined && `ttl ${ttl}`,
    flowlabel !== undefined && `flowlabel 0x${flowlabel.toString(16)}`,
  ].filter(Boolean);
  return fields.length > 0 ? `[${fields.join(', ')}]` : '';
}

export function packetText(packet: Packet): string {
  const named = (name: string, value: number | undefined): string =>
    value === undefined ? '' : `${name} ${value}`;
  const span = ({ seq, length }: { seq: number; length: number }): string =>
    `${seq}:${(seq + length) >>> 0}(${length})`;
  const words = (): (string | undefined)[] => {
    if (packet.protocol === 'icmp') {
      const { type, code, mtu, id, quoted } = packet;
      const quote =
        quoted.protocol === 'tcp' ? span(quoted) : `${quoted.protocol} (${quoted.length})`;
      return ['icmp', type, code, named('mtu', mtu), named('id', id), `[${quote}]`];
    }
    const ports = packet.ports?.join(' > ');
    if (packet.protocol === 'udp') return ['udp', ports, `(${packet.length})`];
    const options = packet.options ? packet.options.map(optionText).join() : '...';
    return [
      ports,
      packet.flags || '-',
      span(packet),
      named('ack', packet.ack),
      named('win', packet.win),
      named('urg', packet.urg),
      options && `<${options}>`,
    ];
  };
  return [ipText(packet.ip), ...words()].filter(Boolean).join(' ');
}
