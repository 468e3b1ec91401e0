// No uninitialised byte reaches a program or the wire. The kernel is built to fill its stacks and
// its heap with 0xfe. One such byte is ordinary data (254, -2, fe80::), and two can be part of a
// number that the kernel works out, so how many it takes depends on the place.
import type { Fact, Receive } from '../../kernel/script/history.ts';
import type { Argument } from '../../kernel/script/operations.ts';
import { ICMP, ICMPV6, TCP, TCP_FLAG, UDP, ipIn, tcpHeaderSize } from './ip.ts';
import type { GeneralProperty } from './property.ts';
import { SOL_SOCKET, isFromErrorQueue, kindOf } from './sockets.ts';

const FILL = 0xfe;
const [PAIR, WORD] = [Buffer.alloc(2, FILL), Buffer.alloc(4, FILL)];
const [TCP_INFO, TCP_CC_INFO, SCM_TIMESTAMPING_OPT_STATS, NETLINK_SOCK_DIAG] = [11, 26, 54, 4];

/** Some bytes that the kernel gave. Four in a row count anywhere in them. */
interface Place {
  readonly what: string;
  readonly bytes: Buffer;
  /** Whether two count at this offset. */
  countsPair(at: number): boolean;
}

const ANYWHERE = (): boolean => true;
const NOWHERE = (): boolean => false;
/** In a struct, padding ends on a multiple of four, where only a huge number has such bytes. */
const AS_PADDING = (at: number): boolean => at % 4 === 2;

export const noUninitialisedBytes: GeneralProperty = {
  name: 'no-uninitialised-bytes',
  statement:
    'No uninitialised kernel memory reaches a program or the wire (Documentation/security/self-protection.rst).',
  check({ facts, operations }) {
    let supplied: Buffer[] | undefined;
    for (const fact of facts)
      for (const { what, bytes, countsPair } of placesIn(fact)) {
        if (!bytes.includes(PAIR)) continue;
        supplied ??= operations.flatMap(({ args }) => args.flatMap(bytesOf));
        if (supplied.some((each) => each.includes(PAIR))) return undefined;
        // A single byte that the trace supplied can come back twice, as a TTL and a protocol.
        const trustsPairs = !supplied.some((each) => each.includes(FILL));
        const isPair = (at: number): boolean =>
          trustsPairs && countsPair(at) && bytes[at] === FILL && bytes[at + 1] === FILL;
        const word = bytes.indexOf(WORD);
        const at = word >= 0 ? word : bytes.findIndex((_, each) => isPair(each));
        if (at < 0) continue;
        const complaint = `${what} has the fill pattern of uninitialised memory (0xfe) at offset ${at}`;
        return { step: fact.step, complaint, mayBeChance: word < 0 };
      }
    return undefined;
  },
};

/** An argument is a number, bytes in hexadecimal, or the text of a sysctl. */
function bytesOf(argument: Argument): Buffer[] {
  if (typeof argument === 'object') return [];
  const text = String(argument);
  const numbers = text.split(',').filter((word) => /^-?\d{1,18}$/.test(word));
  const asNumbers = numbers.map((word) => Buffer.from(BigInt64Array.of(BigInt(word)).buffer));
  return [Buffer.from(text, 'hex'), ...asNumbers];
}

function placesIn(fact: Fact): Place[] {
  switch (fact.type) {
    case 'address':
      return [{ what: 'a socket address', bytes: fact.bytes, countsPair: ANYWHERE }];
    case 'ioctl':
      return [{ what: 'the result of an ioctl', bytes: fact.bytes, countsPair: AS_PADDING }];
    case 'options':
      // A trace reads hundreds, so only those that may matter are decoded.
      return fact.rows.flatMap(([name, hex = '']) =>
        hex.includes('fefe') ? optionValue(fact.level, Number(name), hex) : [],
      );
    case 'receive':
      return [dataOf(fact), ...controlMessagesIn(fact.control)];
    case 'packet': {
      const bytes = fact.packet.head;
      return [{ what: 'a packet', bytes, countsPair: (at) => isPlainInPacket(bytes, at) }];
    }
    default:
      return [];
  }
}

function optionValue(level: number, name: number, hex: string): Place {
  const hasRates = level === TCP && [TCP_INFO, TCP_CC_INFO].includes(name);
  return {
    what: `the value of option ${name} at level ${level}`,
    bytes: Buffer.from(hex, 'hex'),
    countsPair: hasRates ? NOWHERE : AS_PADDING,
  };
}

function dataOf(fact: Receive): Place {
  const { socket, data } = fact;
  const kind = kindOf(socket);
  if (kind === 'netlink') {
    const countsPair = socket.protocol === NETLINK_SOCK_DIAG ? NOWHERE : AS_PADDING;
    return { what: 'a netlink message', bytes: data.head, countsPair };
  }
  const hasHeaders = kind === 'raw' || kind === 'other inet' || isFromErrorQueue(fact);
  return { what: 'received data', bytes: data.head, countsPair: hasHeaders ? NOWHERE : ANYWHERE };
}

function controlMessagesIn(control: Buffer): Place[] {
  const places: Place[] = [];
  for (let at = 0; at + 16 <= control.length;) {
    const size = Math.max(control.readUInt32LE(at), 16);
    const [level, type] = [control.readInt32LE(at + 8), control.readInt32LE(at + 12)];
    const hasRates = level === SOL_SOCKET && type === SCM_TIMESTAMPING_OPT_STATS;
    places.push({
      what: `the control message of type ${type} at level ${level}`,
      bytes: control.subarray(at + 16, at + size),
      countsPair: hasRates ? NOWHERE : AS_PADDING,
    });
    at += Math.ceil(size / 8) * 8;
  }
  return places;
}

/** Whether these two bytes lie outside all that is random or worked out: IDs, ports, windows, checksums. */
function isPlainInPacket(head: Buffer, at: number): boolean {
  const ip = ipIn(head);
  if (!ip || ip.fragment?.offset || at < ip.start) return false;
  const [header, offset] = [head.subarray(ip.start), at - ip.start];
  if (ip.protocol === UDP) return offset >= 8;
  if (ip.protocol === TCP) {
    const isUnusedUrgentPointer = offset === 18 && !(header[13]! & TCP_FLAG.URG);
    return isUnusedUrgentPointer || offset >= Math.max(tcpHeaderSize(header), 20);
  }
  // The first half of an error's second word is unused.
  const isError = ip.protocol === ICMP ? [3, 11].includes(header[0]!) : header[0]! < 128;
  return [ICMP, ICMPV6].includes(ip.protocol) && isError && offset === 4;
}
