// Hears and moves packets, and stays truthful when a kernel sends more than the model expects.
import { type Aside, aside } from '../checker/define/model.ts';
import type { Packet, Reply } from '../kernel/script/reply.ts';
import type { PacketFilter, Script } from '../kernel/script/script.ts';
import { HOSTS, type Host, otherHost } from './two-hosts.ts';

export interface Heard {
  /** They are on the wire, in this order. */
  readonly packets: Packet[];
  /** The packets that the wire lost, since they say nothing new. */
  readonly asides: Aside[];
}

const keyOf = ({ link, sourcePort, destinationPort, kind, payload, tag }: Packet): string =>
  [link, sourcePort, destinationPort, kind, payload, tag].join();

/**
 * Sniffs, and loses each new packet that repeats another or matches `needless`. Any wire may do
 * that, and this one then holds just what the model's does, for later steps to move.
 */
export function hear(
  script: Script,
  describe: (packet: Packet) => string,
  needless: readonly PacketFilter[] = [],
): () => Heard {
  const sniffed = script.sniff();
  const lost: Reply[] = [
    ...needless.map((filter) => script.dropAll({ ...filter, fresh: true })),
    script.dropRepeats(),
  ];
  return () => {
    const { packets } = sniffed;
    const extra = lost.flatMap((reply) => reply.packets);
    for (const gone of extra.map(keyOf)) {
      const at = packets.findLastIndex((packet) => keyOf(packet) === gone);
      if (at >= 0) packets.splice(at, 1);
    }
    return {
      packets,
      asides: extra.map((packet) => aside(`${describe(packet)} sent as well, and lost`)),
    };
  };
}

/** What a wire does with its oldest packet. A `duplicate` arrives, and stays on the wire too. */
export type WireMove = 'deliver' | 'duplicate' | 'drop' | 'reorder';

/** Moves the oldest packet on its way to this host. Gives 0 if there is none, and else lists it. */
export function movePacket(script: Script, move: WireMove, to: Host): Reply {
  const link = HOSTS[otherHost(to)];
  if (move === 'reorder') return script.reorder(link);
  if (move === 'drop') return script.drop({ link });
  return move === 'deliver' ? script.deliver({ link }) : script.deliverCopy({ link });
}
