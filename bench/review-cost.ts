// The CPU time and memory of default reviews on a warm cache: a hot line of TCP beside one of UDP.
//   npx tsx bench/review-cost.ts TREE [dist/cli/main.js OF ANOTHER RELEASE]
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

const [tree, main = MAIN] = process.argv.slice(2);
if (!tree) throw new Error('Name a Linux tree. GNU time must be installed.');

/** A comment that is new each time keeps the patched kernel from coming out of the cache. */
function timedReview([path, name, pattern, replacement]: Edit, ...flags: string[]): string {
  const marked = replacement.replace(/(\n?)$/, ` /* ${Date.now()} */$1`);
  const review = [process.execPath, main, 'review', '-', '--tree', tree!, ...flags];
  const { stdout, stderr } = spawnSync('time', ['-qf', '%e %U %S %M', ...review], {
    input: diffOf(tree!, [[path, name, pattern, marked]]),
    encoding: 'utf8',
  });
  const [wall, user, system, kib] = stderr.trim().split('\n').at(-1)!.split(' ').map(Number);
  const [cpu, memory] = [user! + system!, kib! / 1024].map(Math.round);
  return `${name}: ${stdout.split(' ')[0]}, ${wall} s, ${cpu} s of CPU, ${memory} MiB`;
}

for (const edit of REWRITES) {
  // This only warms the cache.
  timedReview(edit, '--traces', '0');
  console.log(timedReview(edit));
}
