// Commands that set up the link: ip, tc and ethtool.
import { isIP } from 'node:net';
import { LINK_INDEX, descriptorOf } from '../../../kernel/script/drill-script.ts';
import { ipBytes } from '../../exploration/moves/bytes.ts';
import { SHELL_SOCKET } from '../calls/sockets.ts';
import { int, long } from '../calls/values.ts';
import {
  type Answer,
  type Machine,
  type Program,
  changing,
  exits,
  refuse,
  requireCongestionControl,
  requireOption,
  systemCall,
} from './command.ts';
import { writeSysctl } from './files.ts';
import { attribute, request } from './netlink.ts';

const DEVICES = new Map([
  ['lo', 1],
  ['tun0', LINK_INDEX],
]);
const [NEW_LINK, NEW_ADDRESS, NEW_ROUTE, NEW_QDISC] = [16, 20, 24, 36];
/** What each adds to the type of a request, and its flags. */
const VERBS = new Map<string, readonly [number, number]>([
  ['add', [0, 0x600]],
  ['replace', [0, 0x500]],
  ['change', [0, 0x100]],
  ['del', [1, 0]],
  ['delete', [1, 0]],
]);
const LINK_SETTINGS = new Map([
  ['mtu', 4],
  ['txqueuelen', 13],
  ['gso_max_segs', 40],
  ['gso_max_size', 41],
]);
/** From 1. */
const METRICS = (
  'lock mtu window - - ssthresh cwnd advmss reordering hoplimit initcwnd features rto_min ' +
  'initrwnd quickack congctl fastopen_no_cookie'
).split(' ');
/** From 1. */
const FQ_SETTINGS = ['limit', 'flow_limit', 'quantum', 'initial_quantum'];
const OFFLOADS = new Map([
  ['tx', 0x17],
  ['sg', 0x19],
  ['tso', 0x1f],
  ['gso', 0x24],
  ['gro', 0x2c],
]);

/** A command's arguments, taken one by one. Anything unexpected makes it unsupported. */
class Words {
  private readonly program: string;
  private readonly all: readonly string[];
  private at = 0;

  constructor(program: string, all: readonly string[]) {
    this.program = program;
    this.all = all;
  }

  get areLeft(): boolean {
    return this.at < this.all.length;
  }

  refuse(): never {
    return refuse(this.program, this.all);
  }

  /** Takes the next only if it is one of these. */
  has(...words: string[]): boolean {
    return words.includes(this.all[this.at]!) && ++this.at > 0;
  }

  next(): string {
    return this.all[this.at++] ?? this.refuse();
  }

  of<Meaning>(table: ReadonlyMap<string, Meaning>): Meaning {
    return table.get(this.next()) ?? this.refuse();
  }

  /** Its place in the list, from 1. */
  among(list: readonly string[]): number {
    return list.indexOf(this.next()) + 1 || this.refuse();
  }

  number(unit = ''): number {
    return Number(new RegExp(`^(\\d{1,10})${unit}$`).exec(this.next())?.[1] ?? this.refuse());
  }

  network(): { bytes: Buffer; family: number; prefix: number } {
    const [address = '', prefix] = this.next().split('/');
    const bytes = isIP(address) ? ipBytes(address) : this.refuse();
    return {
      bytes,
      family: bytes.length === 4 ? 2 : 10,
      prefix: Number(prefix ?? 8 * bytes.length),
    };
  }
}

export const ip: Program = (args, machine) => {
  const words = new Words('ip', args);
  const version = words.has('-6') ? 6 : (words.has('-4'), 4);
  if (words.has('link', 'l') && words.has('set')) return changing([setLink(words, machine)]);
  if (words.has('address', 'addr', 'a')) return changing([setAddress(words, machine)]);
  if (words.has('route', 'ro', 'r')) {
    if (!words.has('flush')) return changing([setRoute(words, machine)]);
    if (!words.has('cache') || words.areLeft) words.refuse();
    return changing(writeSysctl(machine, `/proc/sys/net/ipv${version}/route/flush`, '-1'));
  }
  if (!words.has('tcp_metrics', 'tcpmetrics') || !words.has('flush')) words.refuse();
  if ((words.has('all'), words.areLeft)) words.refuse();
  const DELETE_ALL = Buffer.from([2, 1, 0, 0]);
  return changing([request(machine, 'tcp_metrics', 0, [DELETE_ALL])]);
};

function setLink(words: Words, machine: Machine): Answer {
  words.has('dev');
  const index = words.of(DEVICES);
  const attributes: Buffer[] = [];
  let [flags, changed] = [0, 0];
  while (words.areLeft) {
    if (words.has('up')) [flags, changed] = [1, 1];
    else if (words.has('down')) [flags, changed] = [0, 1];
    else attributes.push(attribute(words.of(LINK_SETTINGS), int(words.number())));
  }
  return request(machine, NEW_LINK, 0, [...[0, index, flags, changed].map(int), ...attributes]);
}

function setAddress(words: Words, machine: Machine): Answer {
  const [[more, flags], { bytes, family, prefix }] = [words.of(VERBS), words.network()];
  const index = words.has('dev') ? words.of(DEVICES) : words.refuse();
  if ((words.has('nodad'), words.areLeft)) words.refuse();
  const NO_DAD = 2;
  return request(machine, NEW_ADDRESS + more, flags, [
    Buffer.from([family, prefix, family === 2 ? 0 : NO_DAD, 0]),
    int(index),
    attribute(1, bytes),
    attribute(2, bytes),
  ]);
}

function setRoute(words: Words, machine: Machine): Answer {
  const [[more, flags], { bytes, family, prefix }] = [words.of(VERBS), words.network()];
  const [attributes, metrics] = [[attribute(1, bytes)], [] as Buffer[]];
  const [UNIVERSE, LINK, NOWHERE] = [0, 253, 255];
  let [locked, scope] = [0, family === 2 ? LINK : UNIVERSE];
  while (words.areLeft) {
    if (words.has('dev')) attributes.push(attribute(4, int(words.of(DEVICES))));
    else if (words.has('metric')) attributes.push(attribute(6, int(words.number())));
    else if (words.has('via')) {
      attributes.push(attribute(5, words.network().bytes));
      scope = UNIVERSE;
    } else {
      const type = words.among(METRICS);
      const name = METRICS[type - 1]!;
      if (words.has('lock') || name === 'rto_min') locked |= 1 << type;
      metrics.push(attribute(type, metricOf(name, words, machine)));
    }
  }
  if (locked) metrics.push(attribute(1, int(locked)));
  const [MAIN_TABLE, BOOT, UNICAST] = [254, 3, 1];
  const kind = more ? [0, NOWHERE, 0] : [BOOT, scope, UNICAST];
  return request(machine, NEW_ROUTE + more, flags, [
    Buffer.from([family, prefix, 0, 0, MAIN_TABLE, ...kind]),
    int(0),
    ...attributes,
    ...(metrics.length > 0 ? [attribute(8, Buffer.concat(metrics))] : []),
  ]);
}

function metricOf(name: string, words: Words, machine: Machine): Buffer {
  if (name === 'features') return int(words.among(['ecn']));
  if (name === '-' || name === 'lock') words.refuse();
  if (name !== 'congctl') return int(words.number(name === 'rto_min' ? '(?:ms)?' : ''));
  const control = words.next();
  requireCongestionControl(machine, control);
  return Buffer.from(control);
}

export const tc: Program = (args, machine) => {
  const words = new Words('tc', args);
  const [more, flags] = words.has('qdisc') ? words.of(VERBS) : words.refuse();
  const index = words.has('dev') ? words.of(DEVICES) : words.refuse();
  if (!words.has('root')) words.refuse();
  const kind = words.areLeft ? words.next() : '';
  // Without CONFIG_NET_SCHED a device always has its first queue, which is a FIFO too.
  const isPlainFifo = more || (/^pfifo(_fast)?$/.test(kind) && !words.areLeft);
  if (isPlainFifo && !machine.options.has('NET_SCHED')) return exits(0);
  const settings: Buffer[] = [];
  if (kind === 'fq')
    while (words.areLeft)
      settings.push(
        words.has('nopacing')
          ? attribute(5, int(0))
          : words.has('pacing')
            ? attribute(5, int(1))
            : attribute(words.among(FQ_SETTINGS), int(words.number())),
      );
  else if (/^[pb]fifo$/.test(kind) && words.has('limit')) settings.push(int(words.number()));
  if (words.areLeft || !/^([pb]fifo|pfifo_fast|fq|fq_codel|)$/.test(kind)) words.refuse();
  requireOption(machine, kind.startsWith('fq') ? `NET_SCH_${kind.toUpperCase()}` : 'NET_SCHED');
  const ROOT = -1;
  return changing([
    request(machine, NEW_QDISC + more, flags, [
      ...[0, index, 0, ROOT, 0].map(int),
      ...(kind ? [attribute(1, Buffer.from(`${kind}\0`))] : []),
      ...(settings.length > 0 ? [attribute(2, Buffer.concat(settings))] : []),
    ]),
  ]);
};

export const ethtool: Program = (args, machine) => {
  const words = new Words('ethtool', args);
  if (!words.has('-K', '--offload', '--features') || !words.has('tun0')) words.refuse();
  const [AF_INET, SOCK_DGRAM, SIOCETHTOOL] = [2, 2, 0x8946];
  const answers = [systemCall(machine, 'socket', () => [AF_INET, SOCK_DGRAM, 0], [SHELL_SOCKET])];
  while (words.areLeft) {
    // A tun device never has it.
    if (words.has('lro')) words.among(['off']);
    else {
      const setting = Buffer.concat([int(words.of(OFFLOADS)), int(words.among(['off', 'on']) - 1)]);
      answers.push(
        systemCall(machine, 'ioctl', (memory) => [
          descriptorOf(SHELL_SOCKET),
          SIOCETHTOOL,
          memory.put(
            Buffer.concat(
              [Buffer.concat([Buffer.from('tun0')], 16), long(memory.put(setting))],
              40,
            ),
          ),
        ]),
      );
    }
  }
  return changing(answers);
};
