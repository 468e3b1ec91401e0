// A script that passes under packetdrill passes here: its shell, its defaults, and what it leaves unchecked.
import { expect, test } from 'vitest';
import { playScript } from '../../workloads/scripts/play/play.ts';
import { settingsOf } from '../../workloads/scripts/play/settings.ts';
import { versionsOf } from '../../workloads/scripts/play/versions.ts';
import { parseScript } from '../../workloads/scripts/read/parse.ts';
import { Malformed, Unsupported } from '../../workloads/scripts/read/problems.ts';
import { icmpNumbers } from '../../workloads/scripts/wire/icmp.ts';
import { joined } from '../../workloads/scripts/wire/match.ts';
import { SURROUNDINGS, packetIn, playOn } from './fake-guest.ts';

const SOCKET = '0 socket(..., SOCK_STREAM, IPPROTO_TCP) = 3\n';
const MISSING = 'sysctl -q net.ipv4.new=1';

const shell = (code: string, file?: string): ReturnType<typeof playOn> =>
  playOn(`\`${code}\`\n0 \`:\``, { refusesSysctl: 'ipv4/new' }, () => file);

test('the shell goes on after a failed command, and a note names it', () => {
  const { mismatch, notes, operations } = shell(`true\n${MISSING}\nsysctl -q net.ipv4.old=2`);
  expect(mismatch).toBeUndefined();
  expect(notes).toEqual([{ line: 2, text: `"${MISSING}" failed (ENOENT), and the shell went on` }]);
  expect(operations).toContainEqual({ name: 'write_sysctl', args: ['ipv4/old', '2'] });
});

test('so does a shell file, whose line the note gives', () => {
  expect(shell('../common/defaults.sh', `#!/bin/sh\n${MISSING}\ntrue`)).toMatchObject({
    mismatch: undefined,
    notes: [{ line: 1, text: expect.stringMatching(/^defaults.sh:2: "sysctl/) }],
  });
});

test.each([
  [`true; ${MISSING}`, undefined],
  [`${MISSING} 2>/dev/null`, undefined],
  [`${MISSING} && true`, undefined],
  [`set -e; ${MISSING}; sysctl net.ipv4.old=1`, undefined],
  ['./set-up', `true\n${MISSING}`],
  ['sh set-up.sh', `#!/bin/sh -e\n${MISSING}\ntrue`],
  ['./set_sysctls.py /proc/sys/net/ipv4/new=1', undefined],
  ['tc qdisc replace dev tun0 root fq', undefined],
])(
  'the last status of %s is a refusal, so the kernel is not as the script needs it',
  (code, file) => {
    expect(shell(code, file).mismatch).toMatchObject({ lacking: true });
  },
);

test.each([
  `${MISSING} >/dev/null 2>&1; true`,
  `${MISSING} || true`,
  `set -eu; ${MISSING} || :; ! false; true`,
  'sysctl -qe net.ipv4.new=1',
  'true || exit 1; exit 0; reboot',
])('%s expects its failure, and needs no note', (code) => {
  expect(shell(code)).toMatchObject({ mismatch: undefined, notes: [] });
});

test('exit gives the status', () => {
  expect(shell('false || exit 3; true').mismatch).toMatchObject({ came: 'exit status 3' });
});

test.each([
  ['tc qdisc replace dev tun0 root fq', 'CONFIG_NET_SCH_FQ'],
  ['sysctl net.ipv4.tcp_congestion_control=bbr', 'CONFIG_TCP_CONG_BBR'],
])('%s fails as under sh, and the note names the option', (command, option) => {
  expect(shell(`${command}; true`)).toMatchObject({
    mismatch: undefined,
    notes: [{ text: expect.stringContaining(option), isNotBuilt: true }],
  });
});

function opening(expected: string, sent: string): ReturnType<typeof playOn> {
  const text = `${SOCKET}+0 listen(3, 1) = 0\n+0 < [ttl 0] S 0:0(0) win 9\n+0 > ${expected}`;
  return playOn(text, { returns: [3], sends: [{ packets: [sent] }] });
}

test('an outbound ecr is not compared, and a wrong one gets a note', () => {
  const synAck = (ecr: number): string => `S. 0:0(0) ack 1 <nop,nop,TS val 1 ecr ${ecr}>`;
  expect(opening(synAck(5), synAck(5))).toMatchObject({ mismatch: undefined, notes: [] });
  expect(opening(synAck(4), synAck(5))).toMatchObject({
    mismatch: undefined,
    notes: [{ line: 4, text: expect.stringContaining('ecr 5, not 4') }],
  });
});

test('a ttl of 255 or 0 stands for none', () => {
  const withTtl = (ttl: number): ReturnType<typeof playOn> =>
    opening(`[ttl ${ttl}] S. 0:0(0) ack 1`, 'S. 0:0(0) ack 1');
  const fails = [255, 0, 64, 63].map((ttl) => withTtl(ttl).mismatch !== undefined);
  expect(fails).toEqual([false, false, false, true]);
  const { args } = withTtl(64).operations.find(({ name }) => name === 'give_packet')!;
  expect(Buffer.from(args[0] as string, 'hex')[10 + 8]).toBe(255);
});

test('the segments of one line may differ in their ECN bits, but not in their windows', () => {
  const join = (...texts: string[]): unknown => joined(texts.map(packetIn))?.length;
  expect(join('[tos 0x0] . 1:6(5) ack 1', '[tos 0x2] . 6:9(3) ack 1')).toBe(8);
  expect(join('. 1:6(5) ack 1 win 1', '. 6:9(3) ack 1 win 2')).toBeUndefined();
});

const synWith = (mss: number): string => `+0 > S 0:0(0) <mss ${mss}>`;

test.each([
  [`--ip_version=ipv6\n${SOCKET}`, false, 1500],
  [`--ip_version=ipv6\n${SOCKET}${synWith(1460)}`, false, 1500],
  [`--ip_version=ipv6\n--mtu=1400\n${SOCKET}`, false, 1400],
  [`--ip_version=ipv6\n${SOCKET}`, true, 1520],
  [`--ip_version=ipv6\n\`./defaults.sh\`\n${SOCKET}`, false, 1520],
  [`\`../common/defaults.sh\`\n${SOCKET}${synWith(1440)}`, false, 1500],
  [SOCKET, false, 1520],
])(
  "%#: the MTU of IPv6 is packetdrill's own, unless the script is a runner's",
  (text, inSuite, mtu) => {
    expect(settingsOf(parseScript(text), 'ipv6', inSuite).mtu).toBe(mtu);
  },
);

const ALL = 'ipv4 ipv6 ipv4-mapped-ipv6';
const socketOf = (family: string, result = 3): string =>
  `0 socket(${family}, SOCK_STREAM, IPPROTO_TCP) = ${result}\n`;
const setting = (option: string): string => `${SOCKET}+0 setsockopt(3, ${option}, [4], 4) = 0`;

test.each([
  [SOCKET, ALL],
  [socketOf('AF_INET'), 'ipv4'],
  [socketOf('2'), 'ipv4'],
  [socketOf('PF_INET6'), 'ipv6 ipv4-mapped-ipv6'],
  [socketOf('AF_INET6') + synWith(1440), 'ipv6'],
  [socketOf('AF_INET6', -1), ALL],
  [`--define=FAMILY=AF_INET\n${socketOf('FAMILY')}`, 'ipv4'],
  [`--ip_version="ipv4-mapped-ipv6"\n${SOCKET}`, 'ipv4-mapped-ipv6'],
  [`--remote_ip=192.0.2.9/24\n${SOCKET}`, 'ipv4 ipv4-mapped-ipv6'],
  [`--local_ip=fd00::1\n${SOCKET}`, 'ipv6'],
  [`\`ip route change 192.0.2.1 dev tun0 initcwnd 3\`\n${SOCKET}`, 'ipv4 ipv4-mapped-ipv6'],
  [setting('SOL_IP, IP_TOS'), 'ipv4 ipv4-mapped-ipv6'],
  [setting('IPPROTO_IPV6, IPV6_TCLASS'), 'ipv6'],
  [`\`./defaults.sh\`\n${setting('SOL_IP, IP_TOS')}`, ALL],
  ['0 > [flowlabel 0x1] . 1:1(0)', 'ipv6'],
  ['0 < icmp unreachable frag_needed mtu 576', 'ipv4 ipv4-mapped-ipv6'],
  ['0 < icmp type_2 mtu 1280', 'ipv6'],
  ['0 < icmp unreachable net_unreachable', ALL],
])('%#: a script runs over the versions that fit it', (text, versions) => {
  expect(versionsOf(parseScript(text)).join(' ')).toBe(versions);
});

test.each(['mtu-v6.pkt', 'mtu-ipv6.pkt', 'mtu_v6.pkt'])('%s is for IPv6', (name) => {
  expect(versionsOf(parseScript(SOCKET), name)).toEqual(['ipv6']);
});

test("ICMP's names are packetdrill's", () => {
  expect(icmpNumbers({ type: 'parameter_problem', code: 'header_field' }, 6)).toEqual([4, 0]);
  expect(icmpNumbers({ type: 'address_mask_reply' }, 4)).toEqual([18, 0]);
  expect(() => playOn(`${SOCKET}+0 < icmp time_exceeded exceeded_ttl`)).toThrow(Malformed);
});

test.each([
  `--code_command=python3\n--code_sockopt=TCP_INFO\n${SOCKET}`,
  `${SOCKET}+0 < [1:11(10)] icmp unreachable frag_needed mtu 576`,
  `${SOCKET}+0 < P . 1:2(1) ack 1 win 9`,
  `${SOCKET}+0 listen(3, TCP_CA_RECOVERY|TCP_INFINITE_SSTHRESH) = 0`,
  `--define=ERROR=EPIPE\n${SOCKET}+0 close(3) = -1 ERROR (Broken\n  pipe)`,
  `${SOCKET}\`/tmp/sysctl_restore_\${PACKETDRILL_PID}.sh\``,
])('%#: it has the forms that packetdrill has', (text) => {
  expect(() => playScript(parseScript(text), 'ipv4', SURROUNDINGS)).not.toThrow();
});

test.each([
  '+0 < addr[caddr0] > addr[saddr0] S 0:0(0) win 9',
  '+0 > S 0:0(0) <mss 1460> sock(4)',
  '+0 < sctp: INIT[flgs=0, tag=1]',
  '+0 > sctp(tag=2): ABORT[flgs=0]',
  '+0 < udplite(100, 8)',
  '+0 > S 0:0(0) win 9 <...>/udp(9811 > 9811)',
  '+0 < S 0:0(0) win 9 {rep tcp 5 0}',
  '+0 > [ect0] ipv4 10.0.0.1 > 10.0.0.2: gre:\n  S 0:0(0)',
  '+0 setsockopt(3, SOL_IP, 1, {flags 0x0, sum 0, off 0, key 0, seq 0}, 16) = 0',
  '#include "common.pkt"',
  '+0 sendmsg(3, {1 2}) = 0\n+0 socket(..., SOCK_STREAM, IPPROTO_SCTP) = 4',
])("%s is a fork's or a tunnel's, so it is unsupported and its line is named", (line) => {
  const parse = (): unknown => parseScript(SOCKET + line);
  expect(parse).toThrow(Unsupported);
  expect(parse).toThrow(expect.objectContaining({ line: 2 }));
});

test.each(['+0 > hello', '+0 < S 0:0(0) wim 9 // as in sctp', '+0 close(3 = 0'])(
  '%s is only malformed',
  (line) => expect(() => parseScript(SOCKET + line)).toThrow(Malformed),
);
