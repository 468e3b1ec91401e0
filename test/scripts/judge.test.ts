import { expect, test } from 'vitest';
import { Script } from '../../kernel/script/script.ts';
import { Peer } from '../../workloads/exploration/moves/peer.ts';
import { seen } from '../../workloads/exploration/watch/seen.ts';
import { casesOf, traceOf } from '../../workloads/scripts/cases.ts';
import type { ScriptRun } from '../../workloads/scripts/runs.ts';
import { sourceOn, trialOf } from '../../workloads/scripts/source.ts';
import { packetText } from '../../workloads/scripts/wire/packet-text.ts';
import { inputsOf } from '../../workloads/scripts/write/inputs.ts';
import { judged } from '../support/judge.ts';
import { segmentBytes } from './fake-guest.ts';

const CASES = casesOf('a.pkt', '0 `true`\n\n+0 > . 1:1(0) ack 1\n+0 `true`');
const run = (win: number): ScriptRun => ({
  steps: [[], seen('packet', { win }), [], []],
  ended: true,
  times: [],
  leftOver: [],
});
const FAILING: ScriptRun = {
  ...run(1),
  mismatch: { step: 1, line: 3, expected: 'an ACK', came: 'no packet', lacking: false },
};

async function judge(runsWith) {
  const runAll = async (cases, seed) => cases.map((each) => trialOf(each, runsWith(seed)));
  const source = { ...sourceOn(undefined, () => CASES.map(({ version }) => version)), run: runAll };
  const cases = CASES.map((own) => ({ ...traceOf(own), own }));
  return judged(source, [{ trials: await runAll(cases, 1) }]);
}

test('a script that fails again is one finding, which ends at its line', async () => {
  const { findings } = await judge(() => ({ before: run(1), after: FAILING }));
  expect(findings).toMatchObject([
    {
      model: 'packetdrill',
      property: 'a.pkt',
      statement: 'The script passes over ipv4, ipv6, ipv4-mapped-ipv6.',
      complaint: expect.stringMatching(/line 3 expected: an ACK\n.*no packet/),
      steps: [{ event: '0 `true`' }, { after: ['no packet'] }],
    },
  ]);
});

test('a script that the old kernel fails too, now and then, is no finding', async () => {
  const result = await judge((seed) => ({ before: seed === 4 ? FAILING : run(1), after: FAILING }));
  expect(result).toMatchObject({ findings: [], suspects: [{ state: 'noise' }] });
});

test('a field is a difference only if the old kernel repeats it', async () => {
  const steady = await judge(() => ({ before: run(1), after: run(2) }));
  expect(steady.differences[0].steps.at(-1)).toMatchObject({
    before: ['packet: win 1'],
    after: ['packet: win 2'],
  });
  const random = await judge((seed) => ({ before: run(seed), after: run(2) }));
  expect(random).toMatchObject({ differences: [], suspects: [{ state: 'noise' }] });
});

const textsOf = ({ inputs }: ReturnType<typeof inputsOf>): string[] =>
  inputs.map((each) =>
    each.kind === 'packet'
      ? packetText(each.packet)
      : each.kind === 'call'
        ? each.text
        : each.setting,
  );

test("exploration's peer is written in a script's numbers", () => {
  const [script, peer] = [new Script(), new Peer()];
  const segment = {
    type: 'segment',
    ip: 4,
    flow: 0,
    seq: 0,
    ack: 0,
    window: 9,
    length: 0,
  } as const;
  script.makeSocket(0, 2, 1, 6);
  script.inject(0, peer.segment({ ...segment, flags: 'S', port: 80, mss: 536 }));
  script.readWire(0);
  script.inject(0, peer.segment({ ...segment, flags: '.', seq: 5, length: 10, tos: 3 }));
  const synAck = `45${'00'.repeat(8)}06${'00'.repeat(10)}${segmentBytes('S. 77:77(0)', [80, 8080]).toString('hex')}`;
  expect(textsOf(inputsOf(script.operations, ['0', '0', `1:${synAck}/40/0,`, '0'], 0))).toEqual([
    'socket(..., SOCK_STREAM|SOCK_NONBLOCK, IPPROTO_TCP)',
    'S 0:0(0) win 9 <mss 536>',
    '[ce] . 6:16(10) ack 1 win 9',
  ]);
});

test('of two hosts, one keeps its calls, and the other becomes inbound packets', () => {
  const script = new Script();
  script.host(1);
  script.socket(5, 'AF_INET', 'SOCK_STREAM');
  script.host(0);
  script.socket(0, 'AF_INET', 'SOCK_STREAM');
  script.connect(0, '10.0.0.2', 80);
  script.listen(5, 1);
  script.relay(3);
  script.sniff();
  const sniffed = [
    `0/5000/80/2/0/0/${segmentBytes('S 40:40(0)', [5000, 80]).toString('hex')}`,
    `1/80/5000/18/0/0/${segmentBytes('S. 70:70(0) ack 41', [80, 5000]).toString('hex')}`,
  ];
  const results = [...Array<string>(7).fill('0'), `2:${sniffed.join()},`];
  expect(
    [0, 1].map((host) => textsOf(inputsOf(script.operations, results, host)).slice(1)),
  ).toEqual([
    ['connect(3, ..., ...)', 'S. 0:0(0) ack 1 win 999'],
    ['listen(3, 1)', 'S 0:0(0) win 999'],
  ]);
});
