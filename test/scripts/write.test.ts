import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Reply, errorName } from '../../kernel/script/reply.ts';
import { settingsOf } from '../../workloads/scripts/play/settings.ts';
import { IP_VERSIONS, versionsOf } from '../../workloads/scripts/play/versions.ts';
import { parseScript } from '../../workloads/scripts/read/parse.ts';
import { isProblem } from '../../workloads/scripts/read/problems.ts';
import type { Packet, Segment } from '../../workloads/scripts/read/syntax.ts';
import { icmpNames, icmpNumbers } from '../../workloads/scripts/wire/icmp.ts';
import { packetText } from '../../workloads/scripts/wire/packet-text.ts';
import { CallWriter } from '../../workloads/scripts/write/call-text.ts';
import { Flow } from '../../workloads/scripts/write/flow.ts';
import { requirePortable } from '../../workloads/scripts/write/portable.ts';
import { type Line, Recorder, resultText } from '../../workloads/scripts/write/record.ts';
import { scriptText } from '../../workloads/scripts/write/write.ts';
import type { Played } from '../../workloads/scripts/play/play.ts';
import { packetIn } from './fake-guest.ts';
import { eventFault, faultsIn } from './packetdrill-accepts.ts';

const TCP = '0 socket(..., SOCK_STREAM|SOCK_NONBLOCK, IPPROTO_TCP) = 3\n';
const UDP = '0 socket(..., SOCK_DGRAM|SOCK_NONBLOCK, IPPROTO_UDP) = 3\n';
const OPENED = `${TCP}+0 listen(3, 1) = 0\n+0 < S 0:0(0) win 9\n`;
const SENT = `${UDP}+0 connect(3, ..., ...) = 0\n+0 > udp (1)\n`;

const sample = <Value>(values: fc.Arbitrary<Value>, numRuns: number): Value[] =>
  fc.sample(values, { seed: 1, numRuns });
const upTo = (count: number): number[] => [...Array(count).keys()];

function refusalOf(work: () => unknown): string | undefined {
  try {
    return void work();
  } catch (error) {
    if (!isProblem(error)) throw error;
    return error.message;
  }
}
const refusalIn = (text: string, ip: 4 | 6 = 4): string | undefined =>
  refusalOf(() => requirePortable(parseScript(text), ip));

test.each([
  '< icmp time_exceeded exceeded_ttl [1:11(10)]',
  '< icmp unreachable port_unreachable mtu 576 [1:11(10)]',
  '< . 4294967247:51(100) ack 1 win 9000',
  '< [ce] udp (5)',
  '< S 0:0(0) win 1 <FO ce,nop>',
  'ioctl(4, SIOCOUTQ, [0]) = 0',
  'setsockopt(4, SOL_TCP, TCP_ULP, "tls", 3) = 0',
  'close(4) = -1 EBADF',
  'close(4) = -1 ENOKEY (Required key not available)',
])('the account of packetdrill in these tests refuses %s', (text) => {
  expect(eventFault(text, 4)).toBeDefined();
});

function callOf(name: string, args: (number | string)[], result = '0'): string | undefined {
  const [writer, reply] = [new CallWriter(), new Reply(() => [result], 0)];
  const made = writer.write('make_socket', [0, 2, 1, 0], reply, true);
  return (name ? writer.write(name, args, reply, true) : made)?.text;
}

test('every call is written with the arguments and the symbols that packetdrill has', () => {
  const addresses = ['00000000', '0200138800000000'];
  const flags = [0, -1, ...upTo(31).map((bit) => 2 ** bit)];
  const values = ['', '01', '72656e6f', 'ffffffff', '22605c000a', '00'.repeat(16)];
  const calls: [string, ...(number | string)[]][] = [
    [''],
    ['make_socket', 1, 2, 2, 17],
    ...['bind_to', 'bind_bytes', 'connect_to', 'disconnect', 'close_socket', 'ready'].map(
      (name): [string, number] => [name, 0],
    ),
    ...['accept_into', 'accept_bytes', 'listen_on', 'send_bytes', 'send_message'].flatMap((name) =>
      [-9, 0, 9].map((number): [string, number, number] => [name, 0, number]),
    ),
    ['start_connect', 0, 0],
    ['start_close', 0, 0],
    ['set_linger', 0, 1, -1],
    ['set_text_option', 0, 6, 13, 'cubic'],
  ];
  for (const how of upTo(4)) calls.push(['shut_down', 0, how]);
  for (const address of addresses) calls.push(['connect_bytes', 0, address]);
  for (const request of [0x541b, 0x5411, 0x894b, 0x8905]) calls.push(['ioctl_bytes', 0, request]);
  for (const level of [0, 1, 6, 17, 41, 270])
    for (const option of upTo(90).filter((each) => `${level}/${each}` !== '6/11'))
      for (const name of ['set_option', 'set_byte_option', 'get_option', 'get_bytes'])
        calls.push([name, 0, level, option, -(2 ** 31)]);
  for (const value of values)
    for (const length of [-1, 0, 4, 9]) calls.push(['set_bytes', 0, 6, 13, value, length]);
  for (const bits of flags) {
    calls.push(['receive', 0, bits], ['receive_message', 0, -5, bits]);
    calls.push(['start_receive', 0, 0, 5, bits], ['start_send', 0, 0, 5, bits]);
    calls.push(['receive_messages', 0, 0, bits, 5]);
    for (const to of ['', ...addresses]) calls.push(['send_messages', 0, -1, bits, to, '', 0, 5]);
  }
  const texts = calls.map(([name, ...args]) => `${callOf(name, args)} = 0`);
  expect(texts.filter((text) => eventFault(text, 4))).toEqual([]);
  expect(texts).toContain('ioctl(3, 0x5411, [0]) = 0');
});

test('an ioctl that reads its argument, or that fails, is never written', async () => {
  const FIONBIO = 0x5421;
  expect(refusalOf(() => callOf('ioctl_bytes', [0, FIONBIO]))).toContain('ioctl 0x5421');
  expect(callOf('ioctl_bytes', [0, FIONBIO], '-25')).toBeUndefined();
  const failed = [[{ label: '=', fields: { _result: '-1 EINVAL' } }], [], []];
  const played = { steps: failed, leftOver: [], times: [0] } as unknown as Played;
  const recorder = new Recorder(() => Promise.resolve(played));
  await recorder.add({ kind: 'call', ms: 0, text: 'ioctl(3, SIOCINQ, [0])' }, 0);
  expect(recorder.lines).toEqual([]);
});

test('every errno is written with a name and a note that packetdrill takes, or without both', () => {
  const results = upTo(540).map((errno) => resultText(`-1 ${errorName(errno + 1)}`));
  expect(results.filter((result) => eventFault(`close(3) = ${result}`, 4))).toEqual([]);
});

test.each([4, 6] as const)(
  'every ICMP type and code of IPv%i has a name that packetdrill has',
  (ip) => {
    const all = upTo(256).flatMap((type) =>
      [...upTo(18), 255].map((code) => [type, code] as const),
    );
    const wrong = all.filter(([type, code]) => {
      const names = icmpNames(type, code, ip);
      const text = ['< icmp', names.type, names.code, '[1:2(1)]'].filter(Boolean).join(' ');
      return eventFault(text, ip) ?? icmpNumbers(names, ip)?.join() !== `${type},${code}`;
    });
    expect(wrong).toEqual([]);
    expect(icmpNames(11, 0, 4)).toEqual({ type: 'time_exceeded', code: undefined });
  },
);

const bytes = (least: number, most = least): fc.Arbitrary<Buffer> =>
  fc.uint8Array({ minLength: least, maxLength: most }).map((each) => Buffer.from(each));
const option = (kind: number, value: fc.Arbitrary<Buffer>): fc.Arbitrary<Buffer> =>
  value.map((own) => Buffer.concat([Buffer.from([kind, own.length + 2]), own]));
const blob = fc.oneof(bytes(0, 18), fc.constant(Buffer.from([0xce])));
const OPTIONS = fc.array(
  fc.oneof(
    ...[
      [2, 2],
      [3, 1],
      [4, 0],
      [5, 0],
      [5, 16],
      [8, 8],
      [172, 9],
      [174, 3],
      [30, 2],
    ].map(([kind, size]) => option(kind!, bytes(size!))),
    option(34, blob),
    option(19, blob),
    option(
      254,
      blob.map((own) => Buffer.concat([Buffer.from('f989', 'hex'), own])),
    ),
    fc.constant(Buffer.from([0])),
  ),
  { maxLength: 2 },
);

test.each([4, 6] as const)(
  'any packet over IPv%i is written as packetdrill takes it, or refused',
  (ip) => {
    const drawn = fc.record({
      protocol: fc.constantFrom(6, 6, 17, 1),
      header: bytes(20),
      options: OPTIONS,
      tos: fc.constantFrom(0, 1, 2, 3, 0x2e),
      back: fc.constantFrom(0, 1, 50),
      length: fc.constantFrom(0, 100, 65_520),
      icmp: fc.constantFrom([3, 4], [2, 0], [2, 1], [11, 1], [4, 0]),
    });
    const ipHeader = (protocol: number, tos: number): Buffer =>
      ip === 4
        ? Buffer.concat([Buffer.from([0x45, tos, 0, 0, 0, 0, 0, 0, 9, protocol])], 20)
        : Buffer.concat([Buffer.from([0x60 | (tos >> 4), tos << 4, 0, 0, 0, 0, protocol])], 40);
    const written = sample(drawn, 1500).flatMap(
      ({ protocol, header, tos, back, length, ...own }) => {
        const joined = Buffer.concat(own.options);
        const options = Buffer.concat([joined, Buffer.alloc(-joined.length & 3, 1)]);
        header[12] = ((5 + options.length / 4) << 4) | (header[12]! & 1);
        if (protocol === 1) header.set(own.icmp);
        const flow = new Flow(0);
        const inject = (transport: Buffer): Packet => {
          const head = Buffer.concat([ipHeader(protocol, tos), transport]);
          return flow.injected([0, head.toString('hex'), head.length + length, 0, 0, 0, '']);
        };
        const lines: Line[] = [];
        const refusal = refusalOf(() => {
          flow.noteRead([ipHeader(17, 0).toString('hex'), String(60 + length)]);
          inject(header);
          // The second segment may begin before the first, so that its numbers wrap.
          if (protocol === 6) header.writeUInt32BE((header.readUInt32BE(4) - back) >>> 0, 4);
          const packet = inject(Buffer.concat([header, options]));
          lines.push({ time: '+0', text: `< ${packetText(packet)}` });
          if (packet.protocol !== 'icmp') lines.push({ time: '+.1~+.2', packet });
          const events = scriptText(
            { purpose: [], version: 'ipv4', commands: [] },
            lines,
            tos === 1,
          );
          const start = protocol === 6 ? OPENED : SENT;
          requirePortable(parseScript(start + events.replace(/^[^]*``\s+0/, '+0')), ip);
        });
        const first = { time: '0', text: '`true`' };
        const head = { purpose: ['A\nB'], version: `ipv${ip}`, commands: ['true'] } as const;
        return refusal ? [] : scriptText(head, [first, ...lines], tos === 1);
      },
    );
    expect(written.flatMap(faultsIn)).toEqual([]);
    expect(written.length).toBeGreaterThan(600);
  },
);

test.each([
  [`${OPENED}+0 < . 4294967290:4(10) ack 1 win 9`, 'wraps around'],
  [`${OPENED}+0 > . 4294967295:0(1) ack 1`, 'wraps around'],
  [`${OPENED}+0 < icmp unreachable [4294967290:4(10)]`, 'wraps around'],
  [`${OPENED}+0 < . 1:65501(65500) ack 1 win 9`, 'more than 65535 bytes'],
  [`${OPENED}+0 < udp (1)`, 'another protocol'],
  [`${UDP}+0 bind(3, ..., ...) = 0\n+0 < udp (20)`, 'no addresses'],
  [`${UDP}+0 connect(3, ..., ...) = 0\n+0 < udp (20)`, 'no addresses'],
  [
    `${SENT}+0 socket(..., SOCK_DGRAM, IPPROTO_UDP) = 4\n+0 < icmp unreachable [udp (1)]`,
    'no addresses',
  ],
  [`${TCP}+0 bind(3, ..., ...) = 0\n+0 < S 0:0(0) win 9`, 'no addresses'],
  [`${TCP}+0 listen(3, 1) = 0\n+0 < icmp unreachable`, 'no addresses'],
  [`${TCP}+0 listen(3, 1) = -1\n+0 < S 0:0(0) win 9`, 'listen() has failed'],
])('%#: what packetdrill cannot run is refused, with the reason', (text, reason) => {
  expect(refusalIn(text)).toContain(reason);
});

test('packets may arrive once a socket has listened or sent, and after it disconnects', () => {
  const client = `${TCP}+0 connect(3, ..., ...) = -1\n+0 > S 0:0(0)\n+0 < S. 0:0(0) ack 1 win 9
    +0 connect(3, AF_UNSPEC, ...) = 0\n+0 > R. 1:1(0) ack 1\n+0 < . 1:1(0) ack 1 win 9`;
  const sender = `${UDP}+0 sendto(3, ..., 1, 0, ..., ...) = 1\n+0 > udp (1)\n+0 < udp (2)`;
  for (const text of [client, sender, `${OPENED}+0 > S. 0:0(0) ack 1`])
    expect(refusalIn(text)).toBeUndefined();
});

test.each(IP_VERSIONS)(
  'a script over %s spells out all that it needs of packetdrill',
  (version) => {
    const written = (packet: Segment): string =>
      scriptText({ purpose: ['Für `a`'], version, commands: ['./defaults.sh'] }, [
        { time: '0', text: '`true`' },
        { time: '+0', packet },
      ]);
    const [plain, withCookie] = ['S 0:0(0) <mss 1460>', 'S. 0:0(0) <FO 0a0b>'].map((text) =>
      written(packetIn(text)),
    ) as [string, string];
    expect([...faultsIn(plain), ...faultsIn(withCookie)]).toEqual([]);
    expect(versionsOf(parseScript(plain))).toEqual([version]);
    expect(plain.includes('\n--mtu=1520\n')).toBe(version === 'ipv6');
    expect(plain).toContain('// Run it in tools/testing/selftests/net/packetdrill.');
    expect(plain).not.toContain('--local_ip');
    const { local, remote } = settingsOf([], version);
    expect(withCookie).toMatch(new RegExp(`--local_ip=${local}\n.*\n--remote_ip=${remote}\n`));
  },
);
