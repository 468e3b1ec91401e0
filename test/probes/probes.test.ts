import { execFileSync } from 'node:child_process';
import { describe, expect, test } from 'vitest';
import { verdictOf } from '../../checker/comparison.ts';
import { crashesIn, leakedCache } from '../../kernel/guest/crashes.ts';
import { writeReproducer } from '../../kernel/reproducer/write.ts';
import { hasTool } from '../../kernel/host/tools.ts';
import { dccpProbe } from '../../workloads/probes/dccp.ts';
import { PacketNarrator } from '../../workloads/probes/packet-text.ts';
import { tcpProbe } from '../../workloads/probes/tcp.ts';
import { selectWorkloads } from '../../review/on-kernels/workloads.ts';
import { loadCatalogue } from '../../review/catalogue/load-catalogue.ts';
import { patchwitness, scratchFolder } from '../support/cli.ts';
import { compareSubjects } from '../support/judge.ts';

const scratch = scratchFolder();
const suiteOf = (probe, seed = 1) => probe.plan({ seed });

describe('the comparison of two kernels on a probe', () => {
  const suite = suiteOf(tcpProbe);
  const kernel = (runOf) => ({
    run: async (traces) => traces.map(({ events }) => runOf(events.map(({ name }) => name))),
  });
  const answering = (answer) =>
    kernel((names) => ({
      steps: names.map((name, at) => [{ type: 'returns', text: answer(name, names.slice(0, at)) }]),
    }));
  const steady = answering(() => '= 0');
  const compare = async (before, after) => {
    const result = await compareSubjects({ model: tcpProbe.vocabulary, suite, before, after });
    return { ...result, verdict: verdictOf(result) };
  };
  const fickleAt = (move) => {
    let turn = 0;
    return answering((name) => (name.startsWith(move) ? `= ${turn++}` : '= 0'));
  };

  test('shrinks a difference to the steps that it needs', async () => {
    const after = answering((name, earlier) =>
      name === 'S  recv()' && earlier.includes('C  send(100)') ? '= EIO' : '= 0',
    );
    const { verdict, differences } = await compare(steady, after);
    expect(verdict).toBe('changed');
    expect(differences[0].trace.map(({ name }) => name)).toEqual(['C  send(100)', 'S  recv()']);
  });

  test('takes a step in which the old kernel is random for noise', async () => {
    const { verdict, suspects } = await compare(fickleAt('L  TCP_SAVE_SYN'), steady);
    expect([verdict, suspects]).toMatchObject(['unchanged', [{ state: 'noise' }]]);
  });

  test('does not excuse a patch that makes the kernel random', async () => {
    expect((await compare(steady, fickleAt('L  TCP_SAVE_SYN'))).verdict).toBe('changed');
  });

  test('reports a panic that only the old kernel has as fixed', async () => {
    const dying = kernel((names) =>
      names.includes('L  TCP_SAVE_SYN')
        ? { steps: [], crashes: crashesIn(['Kernel panic - not syncing: BUG!']) }
        : { steps: names.map(() => [{ type: 'returns', text: '= 0' }]) },
    );
    const { verdict, findings } = await compare(dying, steady);
    expect([verdict, findings[0].trace]).toEqual([
      'fix',
      [{ type: 'move', name: 'L  TCP_SAVE_SYN' }],
    ]);
  });

  test('takes a missing warning for a fix only if the kernels answer alike', async () => {
    const warning = kernel((names) => ({
      steps: names.map(() => [{ type: 'returns', text: '= 0' }]),
      crashes: names.includes('L  TCP_SAVE_SYN') ? [{ kind: 'warning', title: 'old' }] : [],
    }));
    const other = answering(() => '= 1');
    expect((await compare(warning, steady)).verdict).toBe('fix');
    expect((await compare(warning, other)).verdict).toBe('changed');
  });

  test('finds each of several warnings, and the panic beside them', async () => {
    const WARNINGS = { 'L  TCP_SAVE_SYN': 'one', 'C  send(100)': 'two' };
    const crashing = kernel((names) =>
      names.includes('S  recv()')
        ? { steps: [], crashes: [{ kind: 'panic', title: 'panic' }] }
        : {
            steps: names.map(() => [{ type: 'returns', text: '= 0' }]),
            crashes: Object.entries(WARNINGS).flatMap(([name, title]) =>
              names.includes(name) ? { kind: 'warning', title } : [],
            ),
          },
    );
    const { findings } = await compare(steady, crashing);
    expect(findings.map(({ complaint }) => complaint).sort()).toEqual(['one', 'panic', 'two']);
  });

  test('blames a leak only if the old kernel has none', async () => {
    const leaking = (...caches) =>
      kernel((names) => ({
        steps: names.map(() => []),
        crashes: crashesIn(caches.map((cache) => `LEAK: objects of ${cache} are never freed`)),
      }));
    expect((await compare(leaking('TCP'), leaking('TCP'))).verdict).toBe('unchanged');
    const { verdict, findings } = await compare(leaking(), leaking('TCP'));
    expect([verdict, leakedCache(findings[0].crash)]).toEqual(['regression', 'TCP']);
  });
});

test('a seed changes the walks, and not the scenarios', () => {
  const [one, again, other] = [1, 1, 2].map((seed) => suiteOf(dccpProbe, seed));
  expect(again.traces).toEqual(one.traces);
  expect(other.traces.slice(0, one.unseeded)).toEqual(one.traces.slice(0, one.unseeded));
  expect(other.traces).not.toEqual(one.traces);
});

test.each([0, 0xffffffff])('a handshake reads the same from the number %d', (first) => {
  const narrator = new PacketNarrator('TCP');
  const segment = (link, kind, seq, ack, options = '') => {
    const header = Buffer.concat([Buffer.alloc(20), Buffer.from(options, 'hex')]);
    header.writeUInt32BE(seq >>> 0, 4);
    header.writeUInt32BE(ack >>> 0, 8);
    const [sourcePort, destinationPort] = link === 0 ? [5000, 80] : [80, 5000];
    return narrator.tell({ link, sourcePort, destinationPort, kind, payload: 0, tag: 0, header });
  };
  expect([
    segment(0, 0x02, first, 0, '020405b401030307'),
    segment(1, 0x12, first + 70_000, first + 1),
    segment(0, 0x10, first + 1, first + 9_000_000),
  ]).toEqual([
    'client > server: SYN seq 0 win 0 <mss 1460,wscale 7>',
    'server > client: SYN-ACK seq 0 ack 1 win 0',
    'client > server: ACK seq 1 ack ? win 0',
  ]);
});

test.runIf(process.platform === 'linux' && hasTool('gcc')).each([
  [tcpProbe, undefined],
  [dccpProbe, 'DCCP'],
])('a reproducer with every move compiles (%#)', (probe, cache) => {
  const { script } = probe.drive({ parameters: {}, events: probe.vocabulary.events({}) });
  const plan = { name: 'all', purpose: [], steps: new Map(), checks: [], checksDescribe: 'right' };
  const input = writeReproducer({ ...plan, operations: script.operations, leakedCache: cache });
  const flags = ['-Wall', '-Wextra', '-Werror', '-pthread', '-o', '/dev/null', '-xc', '-'];
  expect(execFileSync('gcc', flags, { input, encoding: 'utf8' })).toBe('');
});

test('probes run beside the models, unless models are named', async () => {
  const catalogue = await loadCatalogue();
  const names = (...named) => selectWorkloads(catalogue, named).map(({ name }) => name);
  expect(names()).toEqual([
    ...catalogue.entries.filter(({ driver }) => driver).map(({ model }) => model.name),
    'tcp-probe',
    'dccp-probe',
    'packetdrill',
    'exploration',
    'calls',
    'selftests',
  ]);
  expect(names('reuseport')).toEqual(['reuseport']);
});

test("a probe's trace needs a kernel", () => {
  const saved = { model: 'tcp-probe', trace: [{ type: 'move', name: 'C  socket()' }] };
  const { status, stderr } = patchwitness([
    'replay',
    scratch.write('t.json', JSON.stringify(saved)),
  ]);
  expect([status, stderr]).toEqual([2, expect.stringContaining('pass --tree')]);
});
