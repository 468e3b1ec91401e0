// A move in the words of strace and tcpdump.
import {
  type Address,
  HOST,
  KINDS,
  type Move,
  type MoveOf,
  PEER,
  PEER_PORT,
  type Piece,
  SOCKET_NAMES,
  USUAL_LENGTH,
  nameOf,
} from './move.ts';

const FAMILIES: Record<number, string> = {
  1: 'UNIX',
  2: 'INET',
  10: 'INET6',
  16: 'NETLINK',
  17: 'PACKET',
};
const TYPES: Record<number, string> = {
  1: 'STREAM',
  2: 'DGRAM',
  3: 'RAW',
  5: 'SEQPACKET',
  6: 'DCCP',
};

const list = (...parts: (string | number | false | undefined)[]): string =>
  parts.filter((part) => part !== false && part !== undefined).join(', ');
const given = (name: string, value: unknown): string | undefined =>
  value === undefined || value === false ? undefined : value === true ? name : `${name} ${value}`;
const signed = (base: string, number: number): string =>
  number === 0 ? base : `${base}${number < 0 ? '' : '+'}${number}`;

function addressText({ host, port, length }: Address): string {
  const isPath = /^(@|sock)/.test(host);
  const name =
    host === 'unspec'
      ? 'AF_UNSPEC'
      : isPath
        ? `"${host}"`
        : `${host.includes(':') ? `[${host}]` : host}:${port}`;
  return list(name, given('length', length));
}

function valueText(pieces: readonly Piece[]): string {
  const parts = pieces.map((piece) =>
    String(piece)
      .replace(/^(?:name|text):(.*)/, '"$1"')
      .replace(/^zero:(.*)/, '$1 zeros')
      .replace(/^\w+:/, ''),
  );
  return parts.length === 1 ? parts[0]! : `{${parts.join(', ')}}`;
}

function fromPeer(
  move: MoveOf<'segment' | 'datagram' | 'icmp'>,
  ...parts: Parameters<typeof list>
): string {
  const [source, destination] =
    move.type === 'icmp'
      ? ['', '']
      : [`.${PEER_PORT + move.flow}`, move.port === undefined ? '' : `.${move.port}`];
  const all = list(
    ...parts,
    `length ${move.length}`,
    given('tos', move.tos),
    given('ttl', move.ttl),
    given(move.ip === 4 ? 'IP option' : 'extension header', move.ipOption?.join(' ')),
    given('bad checksum', move.badChecksum),
  );
  return `${PEER[move.ip]}${source} > ${move.to ?? HOST[move.ip]}${destination}: ${all}`;
}

const flagsText = (flags: readonly string[] = []): string | false =>
  flags.length > 0 && flags.map(nameOf).join('|');

export function describeMove(move: Move): string {
  const call = (name: string, ...parts: Parameters<typeof list>): string =>
    `${'socket' in move ? `${SOCKET_NAMES[move.socket ?? 0]}  ` : ''}${name}(${list(...parts)})`;
  switch (move.type) {
    case 'socket':
    case 'socketpair': {
      const [family, type, protocol] = KINDS[move.kind];
      const made = call(
        move.type,
        `AF_${FAMILIES[family]}`,
        `SOCK_${TYPES[type]}`,
        move.type === 'socket' && (move.protocol ?? protocol),
      );
      return move.type === 'socket' ? made : `${made} with ${SOCKET_NAMES[move.other]}`;
    }
    case 'bind':
    case 'connect':
      return call(move.type, addressText(move.address));
    case 'listen':
      return call('listen', move.backlog);
    case 'accept':
      return `${call('accept', given('length', move.room))} gives ${SOCKET_NAMES[move.into]}`;
    case 'name':
      return call(move.ofPeer ? 'getpeername' : 'getsockname', given('length', move.room));
    case 'shutdown':
      return call('shutdown', ['SHUT_RD', 'SHUT_WR', 'SHUT_RDWR'][move.how] ?? move.how);
    case 'close':
      return call('close');
    case 'setsockopt':
    case 'getsockopt':
      return call(
        move.type,
        nameOf(move.level),
        nameOf(move.name),
        move.value && valueText(move.value),
        given('length', move.length),
      );
    case 'ioctl':
      return call('ioctl', nameOf(move.name), valueText(move.value));
    case 'send':
    case 'recv': {
      const { type, count = 0, length, flags } = move;
      const name =
        count < 0 ? { send: 'write', recv: 'read' }[type] : `${type}${count > 0 ? 'm' : ''}msg`;
      const size = `${count > 0 ? `${count} of ` : ''}${Math.abs(length)} bytes${length < 0 ? ' at a bad address' : ''}`;
      const more =
        move.type === 'recv'
          ? [given('control length', move.controlRoom)]
          : [
              move.says ?? (move.data && valueText(move.data)),
              move.to && `to ${addressText(move.to)}`,
              ...(move.control ?? []).map(
                (each) => `cmsg ${nameOf(each.name)} ${valueText(each.value)}`,
              ),
            ];
      return call(name, size, flagsText(flags), ...more);
    }
    case 'splice':
      return call('splice', `${Math.abs(move.length)} bytes ${move.sends ? 'from' : 'to'} a pipe`);
    case 'block':
      return move.call === 'signal'
        ? `${SOCKET_NAMES[move.socket]}  its blocked call gets a signal`
        : `${call(move.call, `${move.length ?? USUAL_LENGTH} bytes`, flagsText(move.flags))}, blocking`;
    case 'sysctl':
      return `sysctl net.${move.name.replaceAll('/', '.')}="${move.values.join(' ')}"`;
    case 'table':
      return `cat /proc/net/${move.name}`;
    case 'wait':
      return `${move.ms / 1000} s pass`;
    case 'segment':
      return fromPeer(
        move,
        `Flags [${move.flags}]`,
        `seq ${signed(move.flags.includes('S') ? 'first' : 'next', move.seq)}`,
        move.flags.includes('.') && `ack ${signed(move.fromAcked ? 'acked' : 'all', move.ack)}`,
        `win ${move.window}`,
        given('urg', move.urgent),
        given('mss', move.mss),
        given('sackOK', move.sackOk),
        given('wscale', move.wscale),
        move.timestamp !== undefined && `TS val ${signed('now', move.timestamp)}`,
        given(
          'sack',
          move.sack
            ?.map(([start, size]) => `${signed('acked', start)}:${signed('acked', start + size)}`)
            .join(' '),
        ),
        given('option', move.other?.join(' of length ')),
      );
    case 'datagram':
      return fromPeer(
        move,
        { 17: 'UDP', 136: 'UDP-Lite' }[move.protocol] ?? `protocol ${move.protocol}`,
        given('len', move.claims),
        given('no checksum', move.noChecksum),
        move.fragments &&
          `fragments ${move.fragments.order.join(' ')} of ${move.fragments.size} bytes`,
      );
    case 'icmp':
      return fromPeer(move, `ICMP type ${move.icmpType}`, `code ${move.code}`, `info ${move.info}`);
    case 'repeat':
      return `the last ${move.moves > 1 ? `${move.moves} steps` : 'step'} ${move.times} times more${move.counting ? `, counting up the ${move.counting}` : ''}`;
    case 'inspect':
      return move.socket === undefined
        ? 'nstat'
        : `${SOCKET_NAMES[move.socket]}  its options, names and queues are read`;
  }
}
