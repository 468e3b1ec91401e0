import fc from 'fast-check';
import { expect, test } from 'vitest';
import { playScript } from '../../workloads/scripts/play/play.ts';
import { parseScript } from '../../workloads/scripts/read/parse.ts';
import { isProblem, problemText } from '../../workloads/scripts/read/problems.ts';
import { type Variables, parsePython, runPython } from '../../workloads/scripts/read/python.ts';
import { sipHash } from '../../workloads/scripts/wire/cookie.ts';
import { packetText } from '../../workloads/scripts/wire/packet-text.ts';
import { optionsBytes, optionsIn } from '../../workloads/scripts/wire/tcp-options.ts';
import { SURROUNDINGS, packetIn } from './fake-guest.ts';

const SOCKET = '0 socket(..., SOCK_STREAM, IPPROTO_TCP) = 3\n';

function problemIn(text: string): string | undefined {
  try {
    playScript(parseScript(text), 'ipv4', SURROUNDINGS).script.toString();
    return undefined;
  } catch (error) {
    if (!isProblem(error)) throw error;
    return `${error.constructor.name} ${problemText(error)}`;
  }
}

test('every kind of time is read, in microseconds', () => {
  const times = ['0', '+.25', '1.5~2', '+1 ~ +1.1', '*'].map((time) => `${time} > . 1:1(0) ack 1`);
  expect(parseScript(times.join('\r\n')).map((each) => 'time' in each && each.time)).toEqual([
    { kind: 'absolute', from: 0 },
    { kind: 'relative', from: 250_000 },
    { kind: 'absolute', from: 1_500_000, to: 2_000_000 },
    { kind: 'relative', from: 1_000_000, to: 1_100_000 },
    { kind: 'any', from: 0 },
  ]);
});

test.each([
  '[ect0] SEW. 7:9(2) ack 1 win 5 urg 3 <mss 536,sackOK,TS val 1 ecr 2,nop,wscale 7>',
  '[tos 0x10] 1000 > 2000 - 4294967295:0(1) <...>',
  'P.5 1:1(0) ack 1 <ECN e1b 1 ceb 2 e0b 3,nop,nop,nop,sack 1:2 3:4>',
  'S 0:0(0) <FO,FOEXP 0a0b0c0d,eol,eol>',
  'udp (1400)',
  'icmp unreachable frag_needed mtu 1200 [1:11(10)]',
])('%s is written as it was read', (text) => {
  const packet = packetIn(text);
  expect(packetText(packet)).toBe(text);
  if (packet.options) expect(optionsIn(optionsBytes(packet.options))).toEqual(packet.options);
});

test('an option of a wrong length does not pass for a right one', () => {
  expect(optionsIn(Buffer.from('020305' + '01', 'hex'))[0]).toEqual({
    name: 'unknown',
    text: '0x020305',
  });
});

test('#ifdef keeps the lines for Linux and for what is defined, with their numbers', () => {
  const lines = ['--define=A=1', '#ifdef FreeBSD', 'rubbish', '#else', '0 `true`', '#endif'];
  const text = [...lines, '#ifndef A', '#ifdef Linux', '1 `no`', '#endif', '#endif', '2 `:`'];
  expect(parseScript(text.join('\n')).map(({ line }) => line)).toEqual([1, 5, 12]);
});

test.each([
  ['+0 > S 0:5(4)', 'Malformed line 2: 0:5(4) does not add up'],
  ['+0 < S 0:0(0) win 70000', 'Malformed line 2: 70000 is out of range'],
  ['+0 < S 0:0(0)', 'Malformed line 2: an inbound packet needs a win field'],
  ['+0 > S 0:0(0) <mss 1,nop>', 'Malformed line 2: the options have 5 bytes'],
  ['+0 > S 0:0(0) <mss big>', 'Malformed line 2: cannot read'],
  ['* close(3) = 0', 'Malformed line 2: only an outbound packet'],
  ['+0 close(3, 4) = 0', 'Malformed line 2: close() takes 1 arguments'],
  ['+0 %{ assert 1', 'Malformed line 2: this %{ has no }%'],
  ['\n--mss=1', 'Malformed line 3: options must come before'],
  [`+0 close(${'['.repeat(5000)}) = 0`, 'nested too deeply'],
  ['+0 getpid() = 1', 'Unsupported line 2: the call getpid()'],
  ['+0 listen(3, SO_NEW) = 0', 'Unsupported line 2: the name SO_NEW'],
  ['+0 open("/dev/mem", 2) = 4', 'Unsupported line 2: opening /dev/mem'],
  ['+0 > S 0:0(0) <mpcapable v1 flags[flag_h] nokey>', 'Unsupported line 2: the TCP option'],
  ['+0 < ipv4 1.1.1.1 > 2.2.2.2: gre: S 0:0(0)', 'Unsupported line 2: an encapsulated packet'],
  ['+0 %{\nx = 1\nimport os\n}%', 'Unsupported line 4: the Python "import os"'],
  ['+0 %{ assert tcpi_new == 1 }%', 'Unsupported line 2: the Python name tcpi_new'],
  ['+0 `true\nreboot -f`', 'Unsupported line 3: the command "reboot -f"'],
  ['+0 `echo $(id)`', 'Unsupported line 2: the shell syntax'],
  ['+0 `sysctl vm.drop_caches=1`', 'Unsupported line 2: writing to /proc/sys/vm/drop_caches'],
  ['+0 `echo 1 > /proc/sys/net/../vm/x`', 'Unsupported line 2: writing to'],
  ['+0 setsockopt(3, SOL_TCP, 13, "bbr", 3) = 0', 'line 2: CONFIG_TCP_CONG_BBR'],
  ['+0 `./setup.sh`', 'Unsupported line 2: the command "ss -t", in line 2 of setup.sh'],
  ['+0 `./absent.sh`', './absent.sh, which cannot be found'],
])('%#: what is wrong is named with its line', (text, problem) => {
  expect(problemIn(SOCKET + text)).toContain(problem);
});

test('an empty script and a huge one are refused', () => {
  expect(problemIn('// nothing')).toContain('it has no events');
  expect(problemIn(SOCKET.repeat(30_000))).toContain('larger than');
  expect(problemIn('0 `:`\n'.repeat(20_000))).toContain('statements');
});

test('a damaged script is played or refused, and nothing else is thrown', () => {
  const whole = `--mss=1000\n\`sysctl -q net.ipv4.a="1 $((2*3))"; ip route add 10.0.0.0/8 dev tun0 mtu lock 900\`
    ${SOCKET}+0 listen(3, 1) = 0\n+0 < [ce] S 0:0(0) win 9 <mss 1,TS val 1 ecr 0,sackOK>
    +0...1 accept(3, ..., ...) = 4\n+0~+1 > S. 0:0(0) ack 1 <...>\n+0 %{ assert 1 < 2 ** 3, 'x' }%
    +0 sendmsg(4, {msg_name(...)=..., msg_iov(1)=[{..., 4}], msg_flags=0}, MSG_MORE) = 4
    +0 getsockopt(4, SOL_SOCKET, SO_SNDBUF, [1], [4]) = -1 EINVAL (Bad)\n+0 \`nstat | grep -q " 1 "\``;
  expect(problemIn(whole)).toBeUndefined();
  const edit = fc.tuple(
    fc.nat(whole.length),
    fc.nat(4),
    fc.constantFrom(...'0123456789-.,(){}[]<>`"\\ \nx', '', '99999999999'),
  );
  const outcomes = fc
    .sample(fc.noBias(edit), { seed: 1, numRuns: 1000 })
    .map(([at, count, text]) => problemIn(whole.slice(0, at) + text + whole.slice(at + count)));
  expect(new Set(outcomes.map((each) => each?.split(' ')[0]))).toEqual(
    new Set([undefined, 'Malformed', 'Unsupported']),
  );
});

function python(code: string): string | undefined {
  const variables: Variables = new Map([['cwnd', 10n]]);
  return runPython(parsePython(code, new Set(variables.keys())), variables)?.came;
}

test.each([
  'assert 5 <= cwnd < 11 != 12, "cwnd=%d" % cwnd',
  'assert cwnd / 4 == 2.5 and cwnd // 4 == 2 and -7 // 2 == -4 and -7 % 3 == 2',
  'assert cwnd & 2 == 2; assert 1 << 2 + 1 == 8; \\\n assert -2 ** 2 == -4',
  'assert 2 ** 64 - 1 != 2 ** 64  # exact',
  'assert abs(cwnd - 12) == max(1, 2) == int(2.9) == round(2.5)',
  'assert (cwnd in (9,\n 10)) and not cwnd in [1] and (0 or 3) == 3',
  '\nx = cwnd\nx += 1\nif x == 10:\n  assert False\nelif x == 11:\n  x = 0\nelse:\n  assert False\nassert x == 0',
])('Python holds that %s', (code) => {
  expect(python(code)).toBeUndefined();
});

test('a failed assertion tells the values that it read, or what Python would raise', () => {
  expect(python('print(cwnd)\nassert 1 < cwnd < 10, cwnd')).toBe('cwnd = 10');
  expect(python('\nif cwnd:\n  assert cwnd == 9')).toBe('cwnd = 10');
  expect(python('assert 1 / (cwnd - 10)')).toBe('division by zero');
  expect(python('assert 9 ** 9 ** 9 ** 9')).toContain('out of range');
});

test('cookies are made with SipHash, whose paper has this example', () => {
  const counting = (length: number): Buffer => Buffer.from([...Array(length).keys()]);
  expect(sipHash(counting(16), counting(15)).readBigUInt64LE()).toBe(0xa129ca6149be45e5n);
});
