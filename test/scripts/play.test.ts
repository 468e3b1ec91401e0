import { expect, test } from 'vitest';
import { sumOf } from '../../kernel/script/data.ts';
import { casesOf, traceOf } from '../../workloads/scripts/cases.ts';
import { caseOf } from '../../workloads/scripts/packetdrill.ts';
import { movesOf } from '../../workloads/scripts/seeds.ts';
import { type Kernel, SURROUNDINGS, playOn } from './fake-guest.ts';

const SERVER = `0 socket(..., SOCK_STREAM, IPPROTO_TCP) = 3
+0 listen(3, 1) = 0
+0 < S 500:500(0) win 1000 <mss 1000,sackOK,TS val 7 ecr 0>
+0 > S. 20:20(0) ack 501 <mss 1460,sackOK,TS val 100 ecr 7>
+.1 < . 1:1(0) ack 1 win 1000 <nop,nop,TS val 8 ecr 100>
+0 accept(3, ..., ...) = 4
+0 write(4, ..., 2500) = 2500
+0 > P. 1:2501(2500) ack 1 win 64 <nop,nop,TS val 200 ecr 8>
+0 < . 11:21(10) ack 1001 win 1000 <nop,nop,sack 2001:2501>
+.2 > . 2501:2501(0) ack 1 <nop,nop,sack 11:21>
+0 %{ assert tcpi_state == TCP_ESTABLISHED and tcpi_high == 7 }%
+0 getsockopt(4, SOL_SOCKET, SO_SNDBUF, [258], [4]) = 0
+0 read(4, ..., 10) = -1 EAGAIN (Try again)`;

const data = (span: string, flags = '.'): string =>
  `${flags} ${span} ack 501 win 64 <nop,nop,TS val 9100 ecr 8>`;
const SENDS = [
  { packets: ['S. 4294967000:4294967000(0) ack 501 <mss 1460,sackOK,TS val 9000 ecr 7>'] },
  { packets: [data('4294967001:705(1000)'), data('705:1705(1000)'), data('1705:2205(500)', 'P.')] },
  { packets: ['. 2205:2205(0) ack 501 <nop,nop,sack 511:521>'] },
];
const KERNEL: Kernel = {
  sends: SENDS,
  returns: [9, 0, 10, 2500, '0 02010000000000000400000000000000', -11],
  info: '0172000000000000',
};

test("a script passes in its own numbers, whatever the kernel's are", () => {
  expect(playOn(SERVER, KERNEL)).toMatchObject({ ended: true, mismatch: undefined });
});

test.each([
  ['S. 20:20(0) ack 501', 'SE. 20:20(0) ack 501', 4, 'the flags'],
  ['ack 501', 'ack 1', 4, 'ack'],
  ['mss 1460', 'mss 1400', 4, 'the option mss'],
  ['mss 1460,sackOK', 'sackOK,mss 1460', 4, 'the option sackOK'],
  ['> S.', '> [ect0] S.', 4, 'the ECN bits'],
  ['ecr 100', 'ecr 101', 5, 'no outbound packet had TS val 101'],
  ['accept(3, ..., ...) = 4', 'accept(3, ..., ...) = -1', 6, '= a descriptor'],
  ['accept(3, ..., ...) = 4', 'accept(3, ..., ...) = 5', 7, 'descriptor 4 is not open'],
  ['= 2500', '= 2499', 7, '= 2500'],
  ['P. 1:2501(2500)', '. 1:2501(2500)', 8, 'the flags'],
  ['1:2501(2500)', '2:2502(2500)', 8, 'the sequence number'],
  ['1:2501(2500)', '1:2401(2400)', 8, 'the length'],
  ['win 64', 'win 65', 8, 'win'],
  ['sack 11:21', 'sack 11:22', 10, 'the option sack'],
  [' <nop,nop,sack 11:21>', '', 10, 'the options'],
  ['tcpi_high == 7', 'tcpi_high == 2', 11, 'tcpi_state = 1, tcpi_high = 7'],
  ['[258]', '[259]', 12, '[258], [4]'],
  ['EAGAIN', 'EPIPE', 13, '= -1 EAGAIN'],
])('with %s changed to %s it fails', (from, to, line, came) => {
  expect(playOn(SERVER.replace(from, to), KERNEL).mismatch).toMatchObject({
    line,
    came: expect.stringContaining(came),
  });
});

test("segments that one line stands for have the last one's PSH", () => {
  const packets = [data('4294967001:1705(2000)', 'P.'), data('1705:2205(500)')];
  const kernel = { ...KERNEL, sends: SENDS.with(1, { packets }) };
  expect(playOn(SERVER, kernel).mismatch?.line).toBe(8);
  expect(playOn(SERVER.replace('P. 1:2501', '. 1:2501'), kernel).mismatch).toBeUndefined();
});

test('timestamps are checked only if the script gives their tick', () => {
  const wrong = SERVER.replace('TS val 200', 'TS val 300');
  const ticking = (text: string): string => `--tcp_ts_tick_usecs=1000 ${text}`;
  expect(playOn(wrong, KERNEL).mismatch).toBeUndefined();
  expect(playOn(ticking(SERVER), KERNEL).mismatch).toBeUndefined();
  expect(playOn(ticking(wrong), KERNEL).mismatch?.line).toBe(8);
});

test('a timer may be off by an eighth, and by a jiffy more where that is long', () => {
  const late = (by: number, jiffy?: number): string | undefined =>
    playOn(SERVER, { ...KERNEL, jiffy, sends: SENDS.with(2, { ...SENDS[2]!, late: by }) }).mismatch
      ?.came;
  expect([late(24_000), late(-24_000), late(34_000, 10_000)]).toEqual(Array(3).fill(undefined));
  expect(late(26_000)).toBe('this packet at 0.326 s, and not at 0.3 s within 0.025 s');
  expect([late(-26_000), late(36_000, 10_000)]).not.toContain(undefined);
});

test('segments with a hole between them, or none at all, are not the expected packet', () => {
  const came = (packets: string[]): string | undefined =>
    playOn(SERVER, { ...KERNEL, sends: SENDS.with(1, { packets }) }).mismatch?.came;
  expect(came(SENDS[1]!.packets.with(1, data('706:1706(1000)')))).toContain('and then');
  expect(came([])).toBe('no packet');
});

test('an inbound packet has right checksums, and says what the guest must add to it', () => {
  const given = playOn(SERVER, KERNEL).operations.filter(({ name }) => name === 'give_packet');
  expect(given.map(({ args }) => args[3])).toEqual(['', 'p32.3t58.3s38.3', 'p32.3s54.3s58.3s38.3']);
  const ip = Buffer.from(given[2]!.args[0] as string, 'hex').subarray(10);
  expect([ip.readUInt32BE(24), ip.readUInt32BE(28), given[2]!.args[1]]).toEqual([511, 1001, 72]);
  expect([sumOf(ip.subarray(0, 20)), sumOf(ip.subarray(12), 6 + 42)]).toEqual([0xffff, 0xffff]);
});

test('a call that still blocks is blamed only if no line before its end is', () => {
  const script = `0 socket(..., SOCK_STREAM, IPPROTO_TCP) = 3
    +0...0.1 connect(3, ..., ...) = 0
    +0 > S 0:0(0) <mss 1460>`;
  const lineFor = (packet: string): number | undefined =>
    playOn(script, { returns: [3, 'blocks'], sends: [{ packets: [packet] }] }).mismatch?.line;
  expect([lineFor('S 5:5(0) <mss 1460>'), lineFor('S 5:5(0) <mss 536>')]).toEqual([2, 3]);
});

test("nstat tells how much a counter has grown, and a pipe's last status decides", () => {
  const netstat = (count: number): string[] => ['', '', `TcpExt: A B\nTcpExt: 0 ${count}\n`];
  const mismatch = (check: string): unknown =>
    playOn(`0 \`nstat -n\`\n+0 \`${check}\``, { files: [...netstat(2), ...netstat(5)] }).mismatch;
  expect(mismatch('nstat | grep TcpExtB | grep -q " 3 "')).toBeUndefined();
  expect(mismatch('nstat -az TcpExtA | grep -w 0 > /dev/null && ! false')).toBeUndefined();
  expect(mismatch('false; nstat | grep TcpExtA || true')).toBeUndefined();
  expect(mismatch('nstat | grep TcpExtB | grep -q " 5 "')).toMatchObject({
    line: 2,
    came: expect.stringContaining('TcpExtB 3'),
    lacking: false,
  });
});

test("a sysctl's value may have arithmetic", () => {
  expect(playOn('0 `sysctl net/ipv4/old="1 $((7/2*1024))"`').operations).toContainEqual({
    name: 'write_sysctl',
    args: ['ipv4/old', '1,3072'],
  });
});

test('a saved trace gives back the script, with its lines where they were', () => {
  const [own] = casesOf('a.pkt', `// A comment.\n--mss=1000\n\n\`true\ntrue\` ${SERVER}`);
  expect(caseOf(JSON.parse(JSON.stringify(traceOf(own!)))).statements).toEqual(own!.statements);
});

test("as a seed, a script's packets count from what the peer last sent and acknowledged", () => {
  const moves = movesOf(casesOf('a.pkt', SERVER)[0]!, SURROUNDINGS);
  expect(moves.map(({ type }) => type).join(' ')).toBe(
    'socket listen segment wait segment accept send segment wait getsockopt recv',
  );
  expect(moves.filter(({ type }) => type === 'segment')).toMatchObject([
    { flags: 'S', seq: 0, mss: 1000, sackOk: true, timestamp: 0 },
    { flags: '.', seq: 0, ack: 1, fromAcked: true },
    { seq: 10, length: 10, ack: 1000, sack: [[2000, 500]] },
  ]);
});
