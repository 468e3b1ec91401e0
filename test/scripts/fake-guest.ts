// Answers a script's operations as a guest would, from what a test says that the kernel does.
import { sumOf } from '../../kernel/script/data.ts';
import type { Operation } from '../../kernel/script/operations.ts';
import { type Played, type Surroundings, playScript } from '../../workloads/scripts/play/play.ts';
import { symbolsOf } from '../../workloads/scripts/play/symbols.ts';
import { parseScript } from '../../workloads/scripts/read/parse.ts';
import type { Segment } from '../../workloads/scripts/read/syntax.ts';
import { flagBits } from '../../workloads/scripts/wire/packet-text.ts';
import { optionsBytes } from '../../workloads/scripts/wire/tcp-options.ts';

const HEADER = `
#define SOCK_STREAM 1
#define IPPROTO_TCP 6
#define SOL_SOCKET 1
#define SOL_TCP 6
#define SO_SNDBUF 7
#define MSG_MORE 0x8000
enum { TCP_ESTABLISHED = 1, TCP_SYN_SENT };
struct tcp_info { __u8 tcpi_state; __u8 tcpi_low:4, tcpi_high:4; __u32 tcpi_snd_cwnd; };
`;

export const SURROUNDINGS: Surroundings = {
  symbols: symbolsOf((path) => (path.endsWith('linux/tcp.h') ? HEADER : undefined)),
  options: new Set(['TCP_CONG_CUBIC']),
  helpers: (path) => (path === './setup.sh' ? 'sysctl -q net.ipv4.tcp_sack=1\nss -t' : undefined),
};

export function packetIn(text: string): Segment {
  const [statement] = parseScript(`0 > ${text}`);
  return (statement as { packet: Segment }).packet;
}

export function segmentBytes(text: string, ports: readonly [number, number]): Buffer {
  const { flags, seq, ack = 0, win = 999, urg = 0, options = [] } = packetIn(text);
  const header = Buffer.concat([Buffer.alloc(20), optionsBytes(options)]);
  ports.forEach((port, at) => header.writeUInt16BE(port, 2 * at));
  header.writeUInt32BE(seq, 4);
  header.writeUInt32BE(ack, 8);
  header.writeUInt16BE(((header.length / 4) << 12) | flagBits(flags), 12);
  header.writeUInt16BE(win, 14);
  header.writeUInt16BE(urg, 18);
  return header;
}

function row(text: string, time: number): string {
  const ip = Buffer.from('45000000000040004006' + '0000c0a80001c0000201', 'hex');
  ip.writeUInt16BE(0xffff - sumOf(ip), 10);
  const head = Buffer.concat([ip, segmentBytes(text, [8080, 40_000])]);
  return `1/${time}/${head.length + packetIn(text).length}/0/${head.toString('hex')},`;
}

export interface Kernel {
  /** For each outbound line, the packets with the kernel's own numbers, and how late they are. */
  readonly sends?: readonly { packets: readonly string[]; late?: number }[];
  /** For each call in turn, its result, and the memory that it leaves. 0 once they run out. */
  readonly returns?: readonly (number | string | 'blocks')[];
  readonly files?: readonly string[];
  readonly info?: string;
  readonly jiffy?: number;
  readonly refusesSysctl?: string;
}

export function playOn(
  text: string,
  kernel: Kernel = {},
  helpers = SURROUNDINGS.helpers,
): Played & { operations: Operation[] } {
  const play = playScript(parseScript(text), 'ipv4', { ...SURROUNDINGS, helpers });
  const [sends, returns, files] = [
    [...(kernel.sends ?? [])],
    [...(kernel.returns ?? [])],
    [...(kernel.files ?? [])],
  ];
  let [now, due] = [0, 0];
  const outcomes: (number | string)[] = [];
  const answer = ({ name, args }: Operation): number | string => {
    const [first, second] = args as [number, number];
    if (name === 'start_drill') return `${kernel.jiffy ?? 1000}:0`;
    if (name === 'begin_line') return (due = second + [0, now, due][first]!);
    if (name === 'start_drill_call') outcomes[first] = returns.shift() ?? 0;
    if (/^(start_drill_call|give_packet|await_line)$/.test(name)) return (now = Math.max(now, due));
    if (name === 'await_drill_call') {
      const [result, memory = ''] = String(outcomes[first]).split(' ');
      return result === 'blocks' ? 0 : `1:${result}/${now}/${memory}`;
    }
    if (name === 'take_packets') {
      const { packets = [], late = 0 } = sends.shift() ?? {};
      now = due + late;
      return `${packets.length}:${packets.map((each) => row(each, now)).join('')}`;
    }
    if (name === 'receive_messages') return `20:20/0///${'00'.repeat(20)}/0,`;
    if (name === 'get_bytes') return `0:8/${kernel.info}`;
    if (name === 'read_whole_file') return `0:${Buffer.from(files.shift() ?? '').toString('hex')}`;
    return name === 'write_sysctl' && args[0] === kernel.refusesSysctl ? -2 : 0;
  };
  const { operations } = play.script;
  const results = operations.map((each) => String(answer(each)));
  return { ...play.read({ results, crashes: [], counts: '' }), operations };
}
