import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import type { Guest } from '../../kernel/guest/guest.ts';
import { openTree } from '../../kernel/tree/tree.ts';
import { withKernels } from '../../review/on-kernels/replay.ts';
import { type Case, SCRIPTS_FOLDER, casesOf, scriptsIn } from '../../workloads/scripts/cases.ts';
import { packetdrill } from '../../workloads/scripts/packetdrill.ts';
import { parseScript } from '../../workloads/scripts/read/parse.ts';
import { passes, runCases } from '../../workloads/scripts/runs.ts';
import { faultsIn } from '../scripts/packetdrill-accepts.ts';
import { patchwitness, patchwitnessJson, scratchFolder } from '../support/cli.ts';
import { mutantsOf } from '../support/script-mutants.ts';
import { NEWEST, diffOf, kernelTree } from '../support/trees.ts';

const scratch = scratchFolder();
const tree = kernelTree(NEWEST);
const onKernel = <Result>(work: (guest: Guest) => Promise<Result>): Promise<Result> =>
  withKernels(packetdrill, openTree(tree), [], {}, ([guest]) => work(guest!));
const replay = (path: string, ...flags: string[]): ReturnType<typeof patchwitness> =>
  patchwitness(['replay', path, '--tree', tree, ...flags]);

test("nearly all of the tree's scripts pass, and none does once an expectation is changed", () =>
  onKernel(async (guest) => {
    const scripts = scriptsIn(guest.kernel);
    const cases = [...scripts].flatMap(([name, text]) => casesOf(name, text));
    const runs = await runCases(guest, cases);
    const failing = new Set(cases.filter((_, at) => !passes(runs[at]!)).map(({ name }) => name));
    expect(scripts.size - failing.size).toBeGreaterThanOrEqual(145);

    const all = cases
      .filter(({ name }) => !failing.has(name))
      .flatMap((own) =>
        own.statements.flatMap((statement, at) =>
          mutantsOf(statement).map((text) => ({ own, at, text })),
        ),
      );
    const numRuns = Number(process.env.SCRIPT_MUTANTS ?? 400);
    const chosen = fc.sample(fc.noBias(fc.nat(all.length - 1)), { seed: 1, numRuns });
    const mutants = chosen.map((index): Case => {
      const { own, at, text } = all[index]!;
      const changed = { ...parseScript(`0 \`:\`\n${text}`)[1]!, line: own.statements[at]!.line };
      return { ...own, name: `${own.name}: ${text}`, statements: own.statements.with(at, changed) };
    });
    const outcomes = await runCases(guest, mutants);
    expect(mutants.filter((_, at) => !outcomes[at]!.mismatch).map(({ name }) => name)).toEqual([]);
  }));

const LISTENER = `0 socket(..., SOCK_STREAM, IPPROTO_TCP) = 3
+0 bind(3, ..., ...) = 0
+0 listen(3, 1) = 0
+0 < S 0:0(0) win 1000 <mss 1000>
+0 > S. 0:0(0) ack 1 <mss 1460>
+.1 < . 1:1(0) ack 1 win 1000
+0 accept(3, ..., ...) = 4
`;

test('replay exits 0 if a script passes, 1 if it fails, 3 if it is unsupported, and 2 for rubbish', () => {
  const own = (name: string, last: string): ReturnType<typeof replay> =>
    replay(scratch.write(`${name}.pkt`, LISTENER + last));
  expect(own('passes', '+0 write(4, ..., 9) = 9\n+0 > P. 1:10(9) ack 1').status).toBe(0);
  expect(own('fails', '+0 write(4, ..., 9) = 9\n+0 > . 1:10(9) ack 1')).toMatchObject({
    status: 1,
    stdout: expect.stringMatching(/line 9\s+expected +\+0 > \. 1:10.*\s+came +> P\. 1:10\(9\)/),
  });
  expect(own('blocks', '+0 read(4, ..., 9) = 9').stdout).toContain('it still blocks');
  expect(own('unsupported', '+0 `ss -t`')).toMatchObject({
    status: 3,
    stdout: expect.stringContaining('line 8: the command "ss -t"'),
  });
  expect(own('lacking', '+0 `true; sysctl net.ipv4.none=1`').status).toBe(3);
  expect(own('rubbish', '+0 > hello').status).toBe(2);
});

test('UDP, ICMP, routes, poll and vectors work over every IP version', () => {
  const udp = `0 socket(..., SOCK_DGRAM, IPPROTO_UDP) = 3
    +0 connect(3, ..., ...) = 0
    +0 writev(3, [{..., 60}, {..., 40}], 2) = 100
    +0 > udp (100)
    +0...0.1 poll([{fd=3, events=POLLIN, revents=POLLIN}], 1, -1) = 1
    +.1 < udp (70)
    +0 readv(3, [{..., 50}, {..., 50}], 2) = 70
    +0 < icmp unreachable port_unreachable [udp (100)]
    +0 recv(3, ..., 10, MSG_DONTWAIT) = -1 ECONNREFUSED (Connection refused)`;
  const route = `--ip_version=ipv4
    \`ip route change 192.0.2.1 via 192.168.0.1 dev tun0 initcwnd 3 rto_min 50ms\`
    ${LISTENER}+0 %{ assert tcpi_snd_cwnd == 3 }%
    +0 setsockopt(4, SOL_TCP, TCP_CONGESTION, "reno", 4) = 0
    +0 getsockopt(4, SOL_TCP, TCP_CONGESTION, "reno", [4]) = 0
    +0 setsockopt(4, SOL_SOCKET, SO_LINGER, {onoff=1, linger=0}, 8) = 0
    +0 close(4) = 0
    +0 > R. 1:1(0) ack 1`;
  for (const text of [udp, route])
    expect(replay(scratch.write('own.pkt', text)).stdout).toMatch(/^passes[^\n]*\n( .*\n)*$/);
});

test('a quoted script for packetdrill by itself passes, with a note for the sysctl that is missing', () => {
  scratch.write('set-up.sh', 'sysctl\u00a0-q net.ipv4.none=1\r\nsysctl -q net.ipv4.tcp_sack=0\r\n');
  const text = `--ip_version=ipv6\n\`./set-up.sh\`\n${LISTENER.replace('1460', '1440')}`;
  const path = scratch.write('from-mail.txt', text.replace(/^/gm, '> '));
  expect(patchwitnessJson(['replay', path, '--tree', tree])).toMatchObject({
    ok: true,
    runs: [{ version: 'ipv6', notes: [expect.stringMatching(/^line 2: set-up.sh:1: .*ENOENT/)] }],
  });
});

test('a failure after a command that needs a missing option is unsupported', () => {
  const withBbr = (text: string): ReturnType<typeof replay> =>
    replay(scratch.write('bbr.pkt', `\`sysctl net.ipv4.tcp_congestion_control=bbr; :\`\n${text}`));
  const stdout = expect.stringContaining('CONFIG_TCP_CONG_BBR');
  expect(withBbr(LISTENER)).toMatchObject({ status: 0, stdout });
  expect(withBbr(LISTENER.replace('1460', '1000'))).toMatchObject({ status: 3, stdout });
});

test("a module's parameter holds for its own script, and not for the next", () =>
  onKernel(async (guest) => {
    const start = `${LISTENER}+0 %{ assert tcpi_snd_ssthresh`;
    const folder = '/sys/module/tcp_cubic/parameters';
    const setting = `\`echo 0 > ${folder}/hystart; echo 77 > ${folder}/initial_ssthresh\``;
    const cases = [`${setting}\n${start} == 77 }%`, `${start} > 77 }%`];
    const runs = await runCases(
      guest,
      [...cases, ...cases].flatMap((text) => casesOf('a.pkt', text)),
    );
    expect(runs.map(({ mismatch, ended }) => mismatch ?? ended)).toEqual(Array(12).fill(true));
  }));

const ADDED = `${LISTENER}+0 setsockopt(4, SOL_TCP, TCP_KEEPCNT, [200], 4) = 0\n`;
const adding = (name: string, text: string): string =>
  `--- /dev/null\n+++ b/${SCRIPTS_FOLDER}/${name}\n@@ -0,0 +1,${text.split('\n').length - 1} @@\n${text.replace(/^(?=.)/gm, '+')}`;

test("a review names the script that a patch breaks, and says whether the series' own show a fix", () => {
  const diff =
    diffOf(tree, [
      ['net/ipv4/tcp.c', 'tcp_inq_hint', /inq = 1;/, 'inq = 0;'],
      ['net/ipv4/tcp.c', 'tcp_sock_set_keepcnt', /MAX_TCP_KEEPCNT/, '255'],
    ]) +
    adding('shows.pkt', ADDED) +
    adding('idle.pkt', LISTENER);
  const patch = scratch.write('inq.diff', diff);
  const folder = join(scratch.path, 'inq');
  const flags = ['--model', 'packetdrill', '--save-traces', folder, '--reproducers', folder];
  const result = patchwitnessJson(['review', patch, '--tree', tree, ...flags]);
  expect(result).toMatchObject({ status: 1, verdict: 'regression' });
  expect(result.findings).toMatchObject([
    { model: 'packetdrill', property: expect.stringMatching(/^tcp_inq_/), change: 'broken' },
    { property: expect.stringMatching(/^tcp_inq_/), complaint: expect.stringContaining('recvmsg') },
    { property: 'shows.pkt', change: 'fixed' },
  ]);
  expect(result.notes.join('\n')).toMatch(/idle.pkt passes without[^]*shows.pkt shows the fix/);
  const saved = join(folder, `packetdrill.${result.findings[0].property}.broken.trace.json`);
  expect([replay(saved).status, replay(saved, '--patch', patch).status]).toEqual([0, 1]);
});

test('a difference shows where no script asserts, and shifted random numbers are none', () => {
  const review = (edit: readonly unknown[]): ReturnType<typeof patchwitnessJson> =>
    patchwitnessJson(['review', '-', '--tree', tree, '--model', 'packetdrill'], {
      input: diffOf(tree, [edit]),
    });
  const changed = review(['net/ipv4/tcp.c', 'tcp_get_info', /\(tp->segs_in\)/, '$& + 1']);
  expect(changed.verdict).toBe('changed');
  expect(changed.differences[0].steps.at(-1).after.join()).toContain('segs_in');
  const same = review(['net/ipv4/tcp.c', 'tcp_init_sock', /\n\}/, '\n\tget_random_u32();\n}']);
  expect(same).toMatchObject({ verdict: 'unchanged', differences: [] });
});

test.each([
  ['exploration', ['net/ipv4/tcp.c', 'tcp_disconnect', /tp->total_retrans = 0;/, '']],
  [
    'defer-accept',
    ['net/ipv4/tcp_minisocks.c', 'tcp_check_req', /end_seq == (tcp_rsk)/, 'seq == $1'],
  ],
])('what %s finds is written as a script that tells the kernels apart', (model, edit) => {
  const [patch, folder] = [
    scratch.write('own.diff', diffOf(tree, [edit])),
    join(scratch.path, model),
  ];
  const flags = ['--model', model, '--reproducers', folder, '--traces', '500'];
  const { findings, differences } = patchwitnessJson(['review', patch, '--tree', tree, ...flags]);
  const name = findings[0] ? `${findings[0].property}.${findings[0].change}` : 'changed';
  const path = join(folder, `${model}.${name}.pkt`);
  expect(findings.length + differences.length).toBeGreaterThan(0);
  expect(readFileSync(path, 'utf8')).toMatch(/^\/\/ SPDX/);
  expect(faultsIn(readFileSync(path, 'utf8'))).toEqual([]);
  expect([replay(path).status, replay(path, '--patch', patch).status]).toEqual([0, 1]);
});
