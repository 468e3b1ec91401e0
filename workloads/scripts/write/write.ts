// Writes a trace on one TCP or UDP connection as a script that tells two kernels apart.
import type { Guest } from '../../../kernel/guest/guest.ts';
import { allFinished } from '../../../kernel/host/all-finished.ts';
import { Script } from '../../../kernel/script/script.ts';
import { REPEATABLE } from '../../exploration/search/runner.ts';
import type { Seen } from '../../exploration/watch/seen.ts';
import { SCRIPTS_FOLDER, surroundingsOf } from '../cases.ts';
import { type Played, playScript } from '../play/play.ts';
import { settingsOf } from '../play/settings.ts';
import { parseScript } from '../read/parse.ts';
import { Unsupported, isProblem } from '../read/problems.ts';
import { type Datagram, ECN_NAMES, type Segment } from '../read/syntax.ts';
import { passes } from '../runs.ts';
import { packetText } from '../wire/packet-text.ts';
import { type Inputs, inputsOf } from './inputs.ts';
import { requirePortable } from './portable.ts';
import { type Line, Recorder } from './record.ts';

export type Kernels = Readonly<Record<'right' | 'wrong', Guest>>;

const MOST_INPUTS = 60;
const SEEDS_FOR_PROOF = [2, 3, 4];
/** Shorter pauses only keep a trace's own steps apart. */
const LEAST_WAIT_MS = 1;
/** Those that packetdrill has long known, and that depend on neither HZ nor the machine's speed. */
const STEADY_FIELDS = (
  'state ca_state retransmits probes backoff options snd_mss rcv_mss unacked sacked lost retrans ' +
  'pmtu rcv_ssthresh snd_ssthresh snd_cwnd advmss reordering rcv_space total_retrans bytes_acked ' +
  'bytes_received segs_out segs_in notsent_bytes data_segs_in data_segs_out delivered delivered_ce ' +
  'bytes_sent bytes_retrans dsack_dups reord_seen snd_wscale rcv_wscale'
)
  .split(' ')
  .map((name) => `tcpi_${name}`);
/** As the agent's hosts are. The window's scale follows tcp_rmem, whose default follows the memory. */
const OWN_DEFAULTS = 'sysctl -q net.ipv4.tcp_rmem="4096 131072 6291456" net.ipv4.tcp_syncookies=0';
const TREE_DEFAULTS = './defaults.sh';

/** Only a `strict` line expects the window, and that the IP header has no marks. */
function outboundText(packet: Segment | Datagram, strict: boolean): string {
  const { tos = 0 } = packet.ip;
  // packetdrill has names for the ECN bits of TCP only.
  const marks = packet.protocol === 'tcp' && tos <= 3 ? { ecn: ECN_NAMES[tos] } : { tos };
  const ip = strict || tos > 0 ? marks : {};
  return `> ${packetText({ ...packet, ip, ...(!strict && { win: undefined }) })}`;
}

export interface Head {
  readonly purpose: readonly string[];
  readonly version: Inputs['version'];
  readonly commands: readonly string[];
}

/** Whatever the script relies on is spelt out, so that packetdrill needs no flags to run it. */
function headLines({ purpose, version, commands }: Head, lines: readonly string[]): string[] {
  const { ip, mtu, local, remote, gateway } = settingsOf([], version);
  const folder = commands.includes(TREE_DEFAULTS) ? [`Run it in ${SCRIPTS_FOLDER}.`] : [];
  // A Fast Open cookie is a hash of the addresses, and packetdrill would pick one at random.
  const hasCookie = lines.some((line) => /\bFO(EXP)? \w/.test(line));
  return [
    '// SPDX-License-Identifier: GPL-2.0',
    ...[...purpose, ...folder]
      .flatMap((text) => text.split('\n'))
      .map((line) => `// ${line.replace(/[^ -~]/g, '?')}`),
    '',
    `--ip_version=${version.includes('-') ? `"${version}"` : version}`,
    // The kernel's runner passes this MTU, and packetdrill by itself would take 1500.
    ...(ip === 6 ? [`--mtu=${mtu}`] : []),
    ...(hasCookie
      ? [`--local_ip=${local}`, `--gateway_ip=${gateway}`, `--remote_ip=${remote}`]
      : []),
    '',
    `\`${commands.join('\n')}\``,
  ];
}

export function scriptText(head: Head, lines: readonly Line[], strict = false): string {
  const texts = lines.map((line, at) => {
    const text = 'text' in line ? line.text : outboundText(line.packet, strict);
    return `${(at === 0 ? '0' : line.time).padStart(5)} ${text}`;
  });
  return [...headLines(head, texts), '', ...texts, ''].join('\n');
}

/** `trace` is the agent's script for it. A refusal says why there is no such script. */
export async function writeScript(
  trace: Script,
  kernels: Kernels,
  purpose: readonly string[],
): Promise<{ source?: string; refusal?: string }> {
  const timed = new Script();
  timed.captureHeaders();
  for (const operation of trace.operations.slice(Number(trace.isStrict))) {
    // The packet that is passed on must be seen, to be written.
    const isUnseen = operation.name === 'forward';
    if (isUnseen) timed.sniff();
    timed.operations.push(isUnseen ? { ...operation, name: 'deliver' } : operation);
    if (/^(sleep_|await_|relay|add_link)/.test(operation.name)) timed.now();
  }
  const [outcome] = await kernels.right.with(REPEATABLE).run([timed]);
  if (outcome!.results.length < timed.operations.length) return { refusal: 'it does not end' };
  const hosts = trace.operations.flatMap(({ name, args }) => (name === 'enter_host' ? args : []));
  const hasDefaults = surroundingsOf(kernels.right.kernel).helpers('defaults.sh') !== undefined;
  let refusal = 'packetdrill cannot check anything in which the kernels differ';
  for (const host of new Set(hosts as number[])) {
    // A script that needs no other file comes first, since it runs from any folder.
    for (const defaults of [OWN_DEFAULTS, ...(hasDefaults ? [TREE_DEFAULTS] : [])]) {
      try {
        const inputs = inputsOf(timed.operations, outcome!.results, host);
        const source = await new Writer(inputs, kernels, purpose, defaults).write();
        if (source) return { source };
      } catch (error) {
        if (!isProblem(error)) throw error;
        refusal = error.message;
      }
    }
  }
  return { refusal };
}

class Writer {
  private readonly trace: Inputs;
  private readonly kernels: Kernels;
  private readonly head: Head;
  private readonly recorder: Recorder;

  constructor(trace: Inputs, kernels: Kernels, purpose: readonly string[], defaults: string) {
    const { version, inputs } = trace;
    if (inputs.length > MOST_INPUTS) throw new Unsupported('it is too long');
    const first = inputs.findIndex(({ kind }) => kind !== 'sysctl');
    const sysctls = inputs.flatMap((each, at) =>
      at < first && each.kind === 'sysctl' ? `sysctl -q ${each.setting}` : [],
    );
    this.trace = { ...trace, inputs: inputs.slice(first) };
    this.kernels = kernels;
    this.head = { purpose, version, commands: [defaults, ...sysctls] };
    this.recorder = new Recorder((lines, wait) =>
      this.play('right', [...lines, { time: `+${(wait / 1e6).toFixed(6)}`, text: '`true`' }], true),
    );
  }

  /** It stops at the first input after which the kernels can be told apart. */
  async write(): Promise<string | undefined> {
    const { recorder, trace } = this;
    let last = trace.inputs[0]!.ms;
    const waitUntil = (ms: number): number => {
      const gap = ms - last;
      last = ms;
      return gap >= LEAST_WAIT_MS ? gap * 1000 : 0;
    };
    for (const input of trace.inputs) {
      await recorder.add(input, waitUntil(input.ms));
      const source = await this.proven([]);
      if (source) return source;
    }
    const left = await recorder.wait(waitUntil(trace.ms));
    const pause = `+${(left / 1e6).toFixed(3).replace(/\.?0+$/, '')}`;
    const source = (await this.proven([])) ?? (await this.byAssertion(pause));
    if (source) return source;
    // packetdrill notices an extra packet only if a later line expects a different one.
    for (const [at, fd] of recorder.open.toReversed().entries()) {
      await recorder.add({ kind: 'call', ms: 0, text: `close(${fd})`, closes: fd }, at ? 0 : left);
      const closed = await this.proven([]);
      if (closed) return closed;
    }
    return undefined;
  }

  /** On the first field of TCP_INFO that differs, after the last line where there is one. */
  private async byAssertion(pause: string): Promise<string | undefined> {
    const { lines } = this.recorder;
    const known = surroundingsOf(this.kernels.right.kernel).symbols.tcpInfo.map(({ name }) => name);
    const fields = STEADY_FIELDS.filter((name) => known.includes(name));
    const ends = [...lines.keys()].filter((at) => !('packet' in (lines[at + 1] ?? {}))).reverse();
    for (const end of ends) {
      const time = end === lines.length - 1 ? pause : '+0';
      const asking = [...lines.slice(0, end + 1), { time, text: `%{ all = [${fields.join()}] }%` }];
      const [right, wrong] = (
        await allFinished([this.play('right', asking), this.play('wrong', asking)])
      ).map(({ steps }) => (steps.at(-2) as Seen[] | undefined)?.[0]?.fields ?? {});
      const name = fields.find(
        (each) => right![each] && wrong![each] && right![each] !== wrong![each],
      );
      const assertion = { time, text: `%{ assert ${name} == ${right![name!]}, ${name} }%` };
      const source = name && (await this.proven([assertion], end + 1));
      if (source) return source;
    }
    return undefined;
  }

  /** The text, if it always passes on the right kernel and never on the wrong one. */
  private async proven(more: readonly Line[], count = Infinity): Promise<string | undefined> {
    const lines = [...this.recorder.lines.slice(0, count), ...more];
    if (passes(await this.play('wrong', lines, true))) return undefined;
    // Windows follow the size of the kernel's own structures, so they are expected only if need be.
    for (const strict of [false, true]) {
      const runs = await allFinished(
        SEEDS_FOR_PROOF.map((seed) =>
          allFinished([
            this.play('right', lines, strict, seed),
            this.play('wrong', lines, strict, seed),
          ]),
        ),
      );
      if (!runs.every(([right, wrong]) => passes(right) && !passes(wrong))) continue;
      const source = scriptText(this.head, lines, strict);
      requirePortable(parseScript(source), this.trace.version === 'ipv6' ? 6 : 4);
      return source;
    }
    return undefined;
  }

  private async play(
    side: keyof Kernels,
    lines: readonly Line[],
    strict = false,
    randomSeed = 1,
  ): Promise<Played> {
    const guest = this.kernels[side].with({ ...REPEATABLE, randomSeed, watch: [] });
    const statements = parseScript(scriptText(this.head, lines, strict));
    const surroundings = { ...surroundingsOf(guest.kernel), abi: undefined };
    const play = playScript(statements, this.trace.version, surroundings);
    return play.read((await guest.run([play.script]))[0]!);
  }
}
