// The CPU time and memory of default reviews on a warm cache: a hot line of TCP beside one of UDP.
//   npx tsx bench/review-cost.ts TREE
import { spawnSync } from 'node:child_process';
import { MAIN } from '../test/support/paths.ts';
import { diffOf } from '../test/support/trees.ts';
import type { Edit } from './cases/case.ts';

const REWRITES: Edit[] = [
  [
    'net/ipv4/udp.c',
    'udp_sendmsg',
    /(\tif \(len > 0xFFFF\)\n.*\n)([^]*?)(\tif \(msg->msg_flags & MSG_OOB\).*\n.*\n)/,
    '$1$2\tif (__sw_hweight32(msg->msg_flags & MSG_OOB))\n\t\treturn -EOPNOTSUPP;\n',
  ],
  [
    'net/ipv4/tcp_minisocks.c',
    'tcp_check_req',
    /(req->num_timeout) < (.*rskq_defer_accept\))/,
    '$2 > $1',
  ],
];

const [tree] = process.argv.slice(2);
if (!tree) throw new Error('Name a Linux tree. GNU time must be installed.');
for (const edit of REWRITES) {
  const review = [process.execPath, MAIN, 'review', '-', '--tree', tree];
  const { stdout, stderr } = spawnSync('time', ['-qf', '%e %U %S %M', ...review], {
    input: diffOf(tree, [edit]),
    encoding: 'utf8',
  });
  const [wall, user, system, kib] = stderr.trim().split('\n').at(-1)!.split(' ').map(Number);
  const cpu = (user! + system!).toFixed(0);
  const verdict = stdout.split(' ')[0];
  console.log(
    `${edit[1]}: ${verdict}, ${wall} s, ${cpu} s of CPU, ${(kib! / 1024).toFixed(0)} MiB`,
  );
}
