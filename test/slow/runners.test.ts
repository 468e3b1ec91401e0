import { expect, test } from 'vitest';
import { patchwitnessJson } from '../support/cli.ts';
import { reuseportThread } from '../support/saved-thread.ts';
import { diffOf, kernelTree } from '../support/trees.ts';

const tree = kernelTree('6.12');
const REUSEPORT_THREAD = reuseportThread(tree);
const review = (edits, ...flags) =>
  patchwitnessJson(['review', '-', '--tree', tree, '--model', 'reuseport', ...flags], {
    input: diffOf(tree, edits),
  });

test('QEMU counts lines too', () => {
  const result = review(
    [
      [
        'net/ipv4/inet_hashtables.c',
        'inet_lhash2_lookup',
        /score > hiscore/,
        'score - hiscore > 0',
      ],
    ],
    '--runner',
    'qemu',
    '--set',
    'changes=0',
  );
  expect(result).toMatchObject({ verdict: 'unchanged', runner: 'qemu' });
  expect(result.coverage.lines.map(({ status }) => status)).toEqual(['ran', 'ran']);
});

test.runIf(REUSEPORT_THREAD)(
  'QEMU gives the v2 patch the verdict that User-Mode Linux gives it',
  () => {
    const { verdict, runner, findings } = patchwitnessJson(
      ['review', '-', '--tree', tree, '--runner', 'qemu', '--model', 'reuseport'],
      { input: REUSEPORT_THREAD },
    );
    expect({ verdict, runner }).toEqual({ verdict: 'regression', runner: 'qemu' });
    const changes = findings
      .filter(({ property }) => property === 'best-listener-wins')
      .map(({ change }) => change);
    expect(changes).toEqual(expect.arrayContaining(['broken', 'fixed']));
  },
);

test('KASAN finds a read past the end of a group', () => {
  const edits = [
    [
      'net/core/sock_reuseport.c',
      'reuseport_add_sock',
      /\t__reuseport_add_sock\(/,
      '\tREAD_ONCE(reuse->socks[reuse->max_socks]);\n$&',
    ],
  ];
  const { verdict, findings } = review(edits, '--sanitize', '--set', 'changes=0', '--walks', '0');
  expect(verdict).toBe('regression');
  expect(findings[0]).toMatchObject({
    crash: { kind: 'sanitizer' },
    trace: [{ type: 'listen' }, { type: 'listen' }],
  });
  expect(findings[0].stack[0]).toMatch(/^reuseport_add_sock /);
});

test.each([['--runner', 'qemu'], ['--sanitize'], ['--no-sanitize']])(
  'the probes see no difference in a rewrite (%s)',
  (...flags) => {
    const input = diffOf(tree, [
      ['net/ipv4/af_inet.c', 'inet_release', /timeout = 0;/, 'timeout = READ_ONCE(sk->sk_mark);'],
    ]);
    const probes = ['--model', 'tcp-probe', '--model', 'dccp-probe'];
    const { verdict } = patchwitnessJson(['review', '-', '--tree', tree, ...probes, ...flags], {
      input,
    });
    expect(verdict).toBe('unchanged');
  },
);
