import { expect, test } from 'vitest';
import { patchwitnessJson, scratchFolder } from '../support/cli.ts';
import { NEWEST, diffOf, kernelTree } from '../support/trees.ts';

const scratch = scratchFolder();
const tree = kernelTree(NEWEST);

test.each([
  [
    'checksums-are-right',
    ['net/ipv4/udp.c', 'udp_send_skb', /(csum_tcpudp_magic\(fl4->saddr, )fl4->daddr/, '$1 0'],
    3,
  ],
  [
    'streams-keep-their-bytes',
    ['net/ipv4/tcp.c', 'tcp_recvmsg_locked', /(skb_copy_datagram_msg\(skb, )offset/, '$1 0'],
    8,
  ],
])('a patch that breaks %s is a regression, and its trace replays', (property, edit, mostSteps) => {
  const patch = scratch.write('fault.diff', diffOf(tree, [edit]));
  const flags = ['--tree', tree, '--model', 'exploration', '--traces', '0'];
  const result = patchwitnessJson(['review', patch, ...flags]);
  expect(result).toMatchObject({ status: 1, verdict: 'regression', findings: [{ property }] });
  expect(result.findings[0].trace.length).toBeLessThanOrEqual(mostSteps);

  const saved = scratch.write('result.json', JSON.stringify(result));
  const { status, runs } = patchwitnessJson(['replay', saved, '--tree', tree, '--patch', patch]);
  const violated = runs.map(({ steps }) => steps.at(-1).violations.map((each) => each.property));
  expect([status, violated]).toEqual([1, [[], [property]]]);
});
