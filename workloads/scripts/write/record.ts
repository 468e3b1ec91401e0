// Writes a script line by line: each input is played on a kernel, and what came is then expected.
import { constants } from 'node:os';
import { getSystemErrorMap } from 'node:util';
import type { Seen } from '../../exploration/watch/seen.ts';
import type { Played } from '../play/play.ts';
import { Unsupported } from '../read/problems.ts';
import type { Datagram, Packet, Segment, TcpOption } from '../read/syntax.ts';
import { packetText, secondsText } from '../wire/packet-text.ts';
import { timestampIn } from '../wire/tcp-options.ts';
import { type CallInput, WRITTEN } from './call-text.ts';
import type { Input } from './inputs.ts';

export type Line = { readonly time: string } & (
  | { readonly text: string }
  /** An outbound one. */
  | { readonly packet: Segment | Datagram }
);

/** Plays the lines, and after them lets so many microseconds pass. */
export type PlayLines = (lines: readonly Line[], wait: number) => Promise<Played>;

const MOST_LINES = 200;
/** In microseconds. Anything sooner is written +0. */
const AT_ONCE = 1000;
/** packetdrill takes these for keywords, even in the note after an errno. */
const KEYWORDS = /\b(key|id|off|none|present|raw|label|seq|sum|fd|val|win|tc|ttl|tos|mtu)\b/;

/** As the tree's scripts have it: .1 for 0.1. */
const after = (microseconds: number): string =>
  `+${secondsText(microseconds).replace(/^0\./, '.')}`;

export function resultText(result: string): string {
  const errno = constants.errno[result.slice(3) as keyof typeof constants.errno] as
    number | undefined;
  if (!result.startsWith('-1 ')) return result;
  if (errno === undefined) return '-1';
  const known = getSystemErrorMap().get(-errno)?.[1];
  const note =
    known?.replace(/[^\w ]/g, ' ') ??
    (errno === constants.errno.EINPROGRESS ? 'operation now in progress' : 'error');
  const words = KEYWORDS.test(note) ? 'error' : note;
  return `${result} (${words[0]!.toUpperCase()}${words.slice(1)})`;
}

export class Recorder {
  readonly lines: Line[] = [];
  /** The descriptors that are open, the latest last. */
  readonly open: number[] = [];
  private readonly play: PlayLines;
  private lastTimestamp: number | undefined;

  constructor(play: PlayLines) {
    this.play = play;
  }

  /** Lets time pass, expects what is sent meanwhile, and gives how much is left after the last of it. */
  async wait(microseconds: number): Promise<number> {
    let left = microseconds;
    for (;;) {
      const { leftOver, times, mismatch } = await this.play(this.lines, left);
      if (mismatch || this.lines.length > MOST_LINES)
        throw new Unsupported(
          mismatch ? `its line "${mismatch.expected}" does not hold` : 'it is too long',
        );
      let last = times.at(-1)! - left;
      const own = leftOver.filter(({ isOfTested }) => isOfTested);
      for (const { time, packet } of own) {
        const gap = Math.max(time - last, 0);
        // Timers are coarse, and how coarse depends on HZ.
        const range = `${after(gap * 0.8 - Math.min(gap * 0.8, 20_000))}~${after(gap * 1.15 + 10_000)}`;
        this.lines.push({ time: gap < AT_ONCE ? '+0' : range, packet: packet! });
        if (packet!.protocol === 'tcp')
          this.lastTimestamp = timestampIn(packet!.options)?.val ?? this.lastTimestamp;
        [left, last] = [Math.max(left - gap, 0), Math.max(time, last)];
      }
      // The lines that were added must hold too, before others build on them.
      if (own.length === 0 || microseconds === 0) return left;
    }
  }

  async add(input: Input, wait: number): Promise<void> {
    const time = after(wait > 0 ? await this.wait(wait) : 0);
    if (input.kind === 'sysctl') this.lines.push({ time, text: `\`sysctl -q ${input.setting}\`` });
    else if (input.kind === 'packet')
      this.lines.push({ time, text: `< ${packetText(this.echoing(input.packet))}` });
    else await this.addCall(input, time);
    await this.wait(0);
  }

  private async addCall({ text, makes, closes }: CallInput, time: string): Promise<void> {
    const { steps } = await this.play(
      [...this.lines, { time, text: `${text} = ${makes ?? 0}` }],
      0,
    );
    // The wait and the end come after it.
    const { _result: result, _written: written } =
      (steps.at(-3) as Seen[] | undefined)?.find(({ label }) => label === '=')?.fields ?? {};
    if (result === undefined || result === '?')
      throw new Unsupported(`its ${text} does not return`);
    const isMade = makes !== undefined && !result.startsWith('-');
    const call = written?.startsWith('revents')
      ? text.replace('revents=0', written)
      : text.replace(
          text.startsWith('set') ? '\0' : WRITTEN,
          /^\[-?\d+\]/.exec(written ?? '')?.[0] ?? WRITTEN,
        );
    // An option that is no int cannot be expected, and reading it changes nothing.
    const isNoInt = written && !/^(revents|\[-?\d+\](, \[4\])?$)/.test(written);
    // packetdrill compares an ioctl's int even after a failure, when it holds garbage.
    if (isNoInt || (text.startsWith('ioctl') && result.startsWith('-'))) {
      if (time !== '+0') this.lines.push({ time, text: '`true`' });
      return;
    }
    this.lines.push({ time, text: `${call} = ${isMade ? makes : resultText(result)}` });
    if (isMade) this.open.push(makes);
    if (closes !== undefined) this.open.splice(this.open.indexOf(closes), 1);
    // The trace's own accepted sockets do not block.
    if (isMade && text.startsWith('accept'))
      this.lines.push({ time: '+0', text: `fcntl(${makes}, F_SETFL, O_RDWR|O_NONBLOCK) = 0` });
  }

  /** packetdrill refuses an ACK that echoes no timestamp of the script. */
  private echoing(packet: Packet): Packet {
    if (packet.protocol !== 'tcp' || !packet.flags.includes('.')) return packet;
    const ecr = this.lastTimestamp;
    const echoed = (option: TcpOption): TcpOption[] =>
      option.name !== 'TS'
        ? [option]
        : ecr === undefined
          ? Array<TcpOption>(10).fill({ name: 'nop' })
          : [{ ...option, ecr }];
    return { ...packet, options: packet.options!.flatMap(echoed) };
  }
}
