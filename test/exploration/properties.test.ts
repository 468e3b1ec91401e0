// The general properties, on guests whose answers each test gives.
import { describe, expect, test } from 'vitest';
import { pattern, sumOf } from '../../kernel/script/data.ts';
import { replay, runBeyondChance } from '../../review/on-kernels/replay.ts';
import { exploration } from '../../workloads/exploration/exploration.ts';
import { bytesOf, ipBytes } from '../../workloads/exploration/moves/bytes.ts';
import { driveMoves, sourceOn, trialOf } from '../../workloads/exploration/search/runner.ts';
import { Abi } from '../../workloads/exploration/tree/abi.ts';
import { verdictOf } from '../../checker/comparison.ts';
import { judged } from '../support/judge.ts';

const abi = new Abi([() => undefined]);
const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex');

/** A move's `gives` is the answer to its own call, and its `wire` the packets that then leave. */
function runOf(events) {
  const { script, stepStarts, read } = driveMoves({ parameters: {}, events }, abi);
  const results = script.operations.map(({ name }, at) => {
    const step = stepStarts.findLastIndex((start) => start <= at);
    const { gives, length = 0, wire = [], unlisted = 0 } = events[step] ?? {};
    if (name === 'read_wire') return `${wire.length + unlisted}:${wire.map(rowOf).join('')}`;
    return at === stepStarts[step] ? (gives ?? `${name === 'send_messages' ? length : 0}`) : '0';
  });
  return read({ results, crashes: [], counts: '' });
}
const rowOf = (bytes) =>
  `${bytes.toString('hex', 0, 128)}/${bytes.length}/${sumOf(bytes.subarray(128))},`;
const complaints = (...events) => runOf(events.flat()).violations.map(({ complaint }) => complaint);
const one = (text) => [expect.stringContaining(text)];

const socket = (kind, number = 0) => ({ type: 'socket', socket: number, kind });
const pair = (kind) => ({ type: 'socketpair', socket: 0, other: 1, kind });
const send = (length, more) => ({ type: 'send', socket: 0, length, ...more });
const sent = (length) => pattern(length, length);
const set = (level, name, value = [1]) => ({
  ...{ type: 'setsockopt', socket: 0, value },
  ...{ level: `LEVEL=${level}`, name: `NAME=${name}` },
});
function recv(data, { result = data.length, marks = 0, name = '', control = '', ...more } = {}) {
  const row = [result, marks, name, control, data.toString('hex', 0, 16), sumOf(data)].join('/');
  return { type: 'recv', socket: 1, length: 1000, gives: `${result}:${row},`, ...more };
}
const changed = (bytes, at, value = bytes[at] ^ 1) => Buffer.from(bytes).fill(value, at, at + 1);

const ADDRESSES = { 4: ['10.0.0.1', '10.0.0.2'], 6: ['fd00::1', 'fd00::2'] };
const addresses = (version) => Buffer.concat(ADDRESSES[version].map(ipBytes));
const CHECKSUM_AT = { 1: 2, 6: 16, 17: 6, 58: 2, 136: 6 };

function summed(version, protocol, ...parts) {
  const bytes = Buffer.concat(parts);
  const pseudo = protocol === 1 ? 0 : sumOf(addresses(version), protocol + bytes.length);
  bytes.writeUInt16BE(0xffff - sumOf(bytes, pseudo), CHECKSUM_AT[protocol]);
  return bytes;
}
function ipv4(protocol, body, { fragment = 0, options = hex(''), more = 0, from } = {}) {
  const size = 20 + options.length;
  const header = Buffer.concat([
    ...[Buffer.of(0x40 + size / 4, 0), bytesOf(size + body.length + more, -2), hex('0007')],
    ...[bytesOf(fragment, -2), Buffer.of(64, protocol, 0, 0), addresses(4), options],
  ]);
  if (from) ipBytes(from).copy(header, 12);
  header.writeUInt16BE(0xffff - sumOf(header), 10);
  return Buffer.concat([header, body]);
}
const ipv6 = (next, body, more = 0) =>
  Buffer.concat([
    ...[hex('60000000'), bytesOf(body.length + more, -2), Buffer.of(next, 64)],
    ...[addresses(6), body],
  ]);
const udp = (version, data, length = 8 + data.length, protocol = 17) =>
  summed(version, protocol, hex('9000 1f90'), bytesOf(length, -2), hex('0000'), data);
const tcp = (seq, data = hex(''), rest = '5010 1000 0000 0000') =>
  ipv4(6, summed(4, 6, hex('9000 1f90'), bytesOf(seq, -4), hex(`00000000 ${rest}`), data));
const syn = (seq) => tcp(seq, hex(''), '5002 1000 0000 0000');
const leaves = (...wire) => ({ type: 'wait', ms: 1, wire, link: 'eth0' });

describe('a packet that the kernel builds', () => {
  const data = sent(301);
  const RIGHT = {
    'UDP packet over IPv4': ipv4(17, udp(4, data)),
    'UDP packet over IPv6': ipv6(17, udp(6, data)),
    'UDP-Lite packet over IPv4': ipv4(136, udp(4, data, 0, 136)),
    'TCP packet over IPv4': tcp(5, data),
    'ICMP packet over IPv4': ipv4(1, summed(4, 1, hex('0800 0000 0001 0001'), data)),
    'ICMPv6 packet over IPv6': ipv6(
      0,
      Buffer.concat([hex('3a00 0104 00000000'), summed(6, 58, hex('8000 0000 0001 0001'), data)]),
    ),
  };
  const wrong = changed(udp(4, data), 200);
  const unsummed = leaves(ipv4(17, udp(4, data).fill(0, 6, 8)));

  test.each(Object.entries(RIGHT))('has a right checksum: %s', (what, packet) => {
    expect(complaints(leaves(packet))).toEqual([]);
    expect(complaints(leaves(changed(packet, 300)))).toEqual([
      `the checksum of the ${what} is wrong`,
    ]);
  });

  test.each([
    ['wrong IPv4 header checksum', changed(tcp(5), 8)],
    ['has 330 by its IPv4 header', ipv4(17, udp(4, data), { more: 1 })],
    ['has 348 by its IPv6 header', ipv6(17, udp(6, data), -1)],
    ['of 309 bytes has 301', ipv4(17, udp(4, data, 301))],
    ['says that its header has 24', tcp(5, hex(''), '6010 1000 0000 0000')],
    ['only 4 bytes of its UDP header', ipv4(17, hex('9000 1f90'))],
    ['has no checksum', unsummed.wire[0]],
  ])('is wrong with: %s', (complaint, packet) => {
    expect(complaints(leaves(packet))).toEqual(one(complaint));
  });

  test('is checked across its fragments, unless one is missing', () => {
    const parts = (body) => [
      ipv4(17, body.subarray(0, 104), { fragment: 0x2000 }),
      ipv4(17, body.subarray(104, 208), { fragment: 0x2000 + 13 }),
      ipv4(17, body.subarray(208), { fragment: 26 }),
    ];
    expect(complaints(leaves(...parts(udp(4, data))))).toEqual([]);
    expect(complaints(leaves(...parts(wrong)))).toEqual(one('checksum'));
    expect(complaints(leaves(...parts(wrong).toSpliced(1, 1)))).toEqual([]);
  });

  test.each([
    ['SO_NO_CHECK', [socket('udp4'), set(1, 11), unsummed]],
    ['a raw socket', [socket('rawUdp4'), send(8), leaves(ipv4(17, wrong))]],
    ['a packet socket', [socket('packetDgram'), send(8), leaves(changed(tcp(5), 8))]],
    [
      'a new qdisc',
      [socket('netlinkRoute'), send(16, { data: [16, 'u16:36'] }), leaves(ipv4(17, wrong))],
    ],
    ['a source route', [leaves(ipv4(17, wrong, { options: hex('830704 0a000003 00') }))]],
    ['a routing header', [leaves(ipv6(43, Buffer.concat([hex('1100 0001 00000000'), wrong])))]],
    ['partial coverage', [leaves(ipv4(136, changed(udp(4, data, 8, 136), 200)))]],
    [
      'forwarding',
      [
        { type: 'datagram', ip: 4, flow: 0, protocol: 17, length: 1 },
        leaves(ipv4(17, wrong, { from: '10.0.0.2' })),
      ],
    ],
  ])('is excused by %s', (_, events) => expect(complaints(events)).toEqual([]));
});

describe('a stream', () => {
  const both = Buffer.concat([sent(100), sent(51)]);
  const written = [pair('unixStream'), send(100), send(51)];
  const flags = (bits) => ({ flags: [`FLAG=${bits}`] });
  const segment = (letters, length, seq = 0) => ({
    ...{ type: 'segment', ip: 4, flow: 0, flags: letters, seq, ack: 0, window: 1000, length },
  });

  test('may be read in any parts, and peeked at', () => {
    const reads = [recv(both.subarray(0, 7)), recv(both.subarray(7), flags(2))];
    expect(complaints(written, reads, recv(both.subarray(7)))).toEqual([]);
  });

  test.each([
    ['a byte is changed', [recv(changed(both, 120))]],
    ['its parts are swapped', [recv(Buffer.concat([sent(51), sent(100)]))]],
    ['bytes come twice', [recv(both.subarray(0, 7)), recv(both.subarray(0, 7))]],
    ['a byte is skipped', [recv(both.subarray(1))]],
    ['it is too long', [recv(both), recv(hex('00'))]],
    ['a socket reads its own bytes', [recv(both, { socket: 0 })]],
    [
      'splice() gives other bytes',
      [{ type: 'splice', socket: 1, sends: false, length: 9, gives: '9:1' }],
    ],
  ])('is wrong if %s', (_, reads) => {
    expect(complaints(written, reads)).toEqual(one('not what was sent'));
  });

  test('holds only what a send took', () => {
    const events = [pair('unixStream'), send(100, { gives: '10' }), send(9, { gives: '-11' })];
    expect(complaints(events, recv(sent(100).subarray(0, 10)))).toEqual([]);
    expect(complaints(events, recv(sent(100)))).toHaveLength(1);
  });

  test('comes from one sender, whichever that is', () => {
    const events = [0, 1, 2].map((number) => socket('tcp4', number));
    events.push(send(100), send(51, { socket: 2 }), recv(sent(51).subarray(0, 5)));
    expect(complaints(events, recv(sent(51).subarray(5)))).toEqual([]);
    expect(complaints(events, recv(sent(100).subarray(5)))).toHaveLength(1);
  });

  test.each([
    ['urgent data', send(1, flags(1))],
    ['a zero-copy send', send(1, flags(0x4000000))],
    ['sendmmsg()', send(1, { count: 2 })],
    ['a send that blocks', { type: 'block', socket: 0, call: 'send' }],
    ['a receive that blocks', { type: 'block', socket: 1, call: 'recv' }],
    ['a bad address', { type: 'recv', socket: 1, length: -5, gives: '-14' }],
    ['a second connect()', { type: 'connect', socket: 0, address: { host: 'unspec', port: 0 } }],
    ['SO_PEEK_OFF', set(1, 42)],
    ['repair', set(6, 19)],
    ['an option that is new', set(6, 99)],
  ])('is not judged after %s', (_, move) => {
    const [opening, read] = [[socket('tcp4'), socket('tcp4', 1), send(100)], recv(hex('0102'))];
    expect(complaints(opening, read)).toHaveLength(1);
    expect(complaints(opening, move, read)).toEqual([]);
  });

  test('of the peer is delivered up to its first hole', () => {
    const events = [socket('tcp4', 1), segment('S', 0), segment('.', 10), segment('.', 10, 5)];
    expect(complaints(events, recv(pattern(0, 10)))).toEqual([]);
    expect(complaints(events, recv(pattern(0, 25)))).toHaveLength(1);
    expect(complaints(events, segment('.', 8), recv(pattern(0, 25)))).toEqual([]);
    expect(complaints(events, segment('U.', 1), recv(pattern(1, 9)))).toEqual([]);
  });

  test('is on the wire at its sequence numbers, even where they wrap', () => {
    const events = [socket('tcp4'), leaves(syn(2 ** 32 - 9)), send(100), send(51)];
    const [right, shifted] = [tcp(2, both.subarray(10)), tcp(1, both.subarray(10))];
    expect(complaints(events, leaves(right, right))).toEqual([]);
    expect(complaints(events, leaves(shifted))).toEqual(one('141 bytes at offset 9'));
    expect(complaints(events, { ...leaves(), unlisted: 1 }, leaves(shifted))).toEqual([]);
  });
});

describe('a datagram', () => {
  const written = [pair('unixDgram'), send(100)];
  const cut = (more) => recv(sent(100).subarray(0, 30), { length: 30, ...more });
  const asksLength = { flags: ['MSG_TRUNC=32'], marks: 32 };

  test.each([
    ['whole', recv(sent(100))],
    ['cut and marked', cut({ marks: 32 })],
    ['cut by read()', cut({ count: -1 })],
    ['cut, with its real length', cut({ ...asksLength, result: 100 })],
    ['as the 0 of a socket that is shut down', recv(hex(''))],
  ])('may arrive %s', (_, read) => expect(complaints(written, read)).toEqual([]));

  test.each([
    ['nobody sent one', recv(changed(sent(100), 50))],
    ['nobody sent one', recv(sent(100).subarray(0, 99))],
    ['is not marked', cut()],
    ['fits its buffer', recv(sent(100), { marks: 32 })],
    ['gave 30, and not 100', cut(asksLength)],
  ])('is wrong if: %s', (complaint, read) => {
    expect(complaints(written, read)).toEqual(one(complaint));
  });

  test('of the peer is as long as its header says', () => {
    const move = { type: 'datagram', ip: 6, flow: 0, protocol: 17, length: 50, claims: 28 };
    expect(complaints(socket('udp6', 1), move, recv(pattern(0, 20)))).toEqual([]);
    expect(complaints(socket('udp6', 1), move, recv(pattern(0, 50)))).toHaveLength(1);
  });

  test.each([
    ['MSG_MORE', send(1, { flags: ['MSG_MORE=32768'] })],
    ['UDP_SEGMENT', set(17, 103)],
    ['a filter', set(1, 26)],
    ['a length of 0', { type: 'datagram', ip: 6, flow: 0, protocol: 17, length: 9, claims: 0 }],
  ])('is not judged after %s', (_, move) => {
    const [opening, read] = [[socket('udp4'), socket('udp4', 1), send(100)], recv(sent(7))];
    expect(complaints(opening, read)).toHaveLength(1);
    expect(complaints(opening, move, read)).toEqual([]);
  });
});

const option = (value, level = 1, name = 13) => ({
  ...{ type: 'getsockopt', socket: 0, level: `LEVEL=${level}`, name: `NAME=${name}`, length: 64 },
  gives: `0:${value.length / 2}/${value}`,
});

describe('the fill pattern', () => {
  const opening = [socket('udp4'), socket('netlinkRoute', 1)];
  const control = '1400000000000000 00000000 08000000 0100fefe 00000000'.replaceAll(' ', '');

  test.each([
    ['the value of option 13', option('0100fefe')],
    ['the value of option 11', option('00fefefefe000000', 6, 11)],
    ['a socket address', { type: 'name', socket: 0, ofPeer: false, gives: '0:4/1000fefe' }],
    ['a socket address', recv(hex(''), { name: '10fefe00' })],
    ['an ioctl', { type: 'ioctl', socket: 0, name: 'A=1', value: [0], gives: '0:4/01fefefe' }],
    ['the control message of type 8', recv(hex(''), { control })],
    ['a netlink message', recv(hex('05000100 01fefefe'))],
    ['a packet', leaves(tcp(5, hex(''), '5010 1000 0000 fefe'))],
    ['a packet', leaves(ipv4(17, udp(4, hex('01fefe'))))],
    ['a packet', leaves(ipv4(1, summed(4, 1, hex('0303 0000 fefe 0000'))))],
  ])('is found in %s', (what, move) => expect(complaints(opening, move)).toEqual(one(what)));

  test.each([
    ['one byte', [option('000000fe')]],
    ['bytes that only look so in hexadecimal', [option('00000fefe0000000')]],
    ['the number 65278', [option('fefe0000')]],
    ['a rate of TCP_INFO', [option('0102fefe05000000', 6, 11)]],
    ['a window and a sequence number', [leaves(tcp(0xfefe, hex(''), '5010 fefe 0000 0000'))]],
    ['what the trace supplied', [set(1, 13, [-258 - 0x1010000]), option('fefefefe')]],
    [
      'what a sysctl supplied',
      [{ type: 'sysctl', name: 'a', values: [-16843010] }, option('fefefefe')],
    ],
    ['two of a byte that the trace supplied', [set(0, 2, [254]), option('0000fefe')]],
  ])('is not %s', (_, moves) => expect(complaints(opening, moves)).toEqual([]));

  test('counts with four bytes, though the trace supplied one', () => {
    expect(complaints(opening, set(0, 2, [254]), option('fefefefe'))).toHaveLength(1);
  });
});

describe('the judge', () => {
  const wait = { type: 'wait', ms: 5 };
  const trace = { parameters: {}, events: [wait, socket('udp4'), wait, option(''), wait] };
  const [CLEAN, PAIR, WORD] = ['01000000', '0100fefe', 'fefefefe'];

  /** A kernel is a function from a run's conditions to the option's value. */
  const subjectOf = (kernel) => ({
    run: async (traces, seed = 1) =>
      traces.map(({ events }) => {
        const gives = `0:4/${kernel({ seed, among: traces.length }) || CLEAN}`;
        const isOpen = events.some(({ type }) => type === 'socket');
        const answer = { gives: isOpen ? gives : '-9' };
        return runOf(
          events.map((move) => (move.type === 'getsockopt' ? { ...move, ...answer } : move)),
        );
      }),
  });

  async function review(before, after, cases = [trace]) {
    const run = async (traces, seed) => {
      const runs = await Promise.all(
        [before, after].map((each) => subjectOf(each).run(traces, seed)),
      );
      return traces.map((each, at) => trialOf(each, { before: runs[0][at], after: runs[1][at] }));
    };
    const result = await judged({ ...sourceOn(), run }, [{ cases, trials: await run(cases, 1) }]);
    const states = result.suspects.flatMap(({ kind, state }) => (kind === 'failure' ? state : []));
    return { ...result, states, verdict: verdictOf(result) };
  }
  const clean = () => CLEAN;

  test('makes a violation a regression, with a shrunk witness and the statement', async () => {
    const { verdict, findings } = await review(clean, () => PAIR);
    expect(verdict).toBe('regression');
    expect(findings).toMatchObject([
      {
        property: 'no-uninitialised-bytes',
        statement: expect.stringContaining('No uninitialised kernel memory'),
        trace: [{ type: 'socket' }, { type: 'getsockopt' }],
      },
    ]);
  });

  test('makes one that has gone a fix, and holds an old one against nobody', async () => {
    const leaky = () => WORD;
    expect((await review(leaky, clean)).verdict).toBe('fix');
    expect(await review(leaky, leaky)).toMatchObject({ verdict: 'unchanged', states: ['old'] });
  });

  /** A field that is random on both kernels, and has this value with some seeds. */
  const random =
    (value, ...seeds) =>
    ({ seed }) =>
      seeds.includes(seed) ? value : bytesOf(seed, 4).toString('hex');

  test.each([
    ['the patched kernel', random(), random(PAIR, 1)],
    ['the patched kernel, in a repeat too', random(), random(PAIR, 1, 2)],
    ['both kernels', random(PAIR, 1), random(PAIR, 1)],
  ])('takes two bytes that come by chance on %s for noise', async (_, before, after) => {
    expect(await review(before, after)).toMatchObject({ verdict: 'unchanged', states: ['noise'] });
  });

  test.each([
    ['four bytes that come once', random(WORD, 1)],
    ['two bytes that come with several seeds', random(PAIR, 1, 3, 5)],
  ])('cannot pass %s', async (_, after) => {
    expect((await review(random(), after)).verdict).toBe('incomplete');
  });

  test('cannot pass two bytes that always come, but only among other cases', async () => {
    const after = ({ among }) => among > 1 && PAIR;
    expect((await review(clean, after, [trace, { ...trace }])).states).toEqual(['unresolved']);
  });

  test.each([
    ['shows a violation', () => PAIR, false],
    ['leaves out one that comes by chance', random(PAIR, 1), true],
  ])('is matched by replay, which %s', async (_, kernel, ok) => {
    const run = async (own) => ({
      ...(await runBeyondChance(subjectOf(kernel), own)),
      judgements: [],
    });
    const report = await replay(exploration, trace, [{ name: 'a kernel', run }]);
    expect([report.ok, report.runs[0].steps[3].violations.length]).toEqual([ok, ok ? 0 : 1]);
  });
});
