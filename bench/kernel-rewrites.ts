// False alarms and speed: reviews rewrites of Linux 6.12 that keep its behaviour.
//   npm run bench:rewrites -- TREE
import { diffOf } from '../test/support/trees.ts';
import { median, review } from './review-command.ts';

const HASH = 'net/ipv4/inet_hashtables.c';
const SOCK = 'net/ipv4/inet_connection_sock.c';
const SEEDS = 20;

const REWRITES: [string, string, RegExp, string][] = [
  ['net/ipv4/tcp_minisocks.c', 'tcp_check_req', /(req->num_timeout) < (.*) &&/, '$2 > $1 &&'],
  [HASH, 'compute_score', /(\w+->sk_bound_dev_if) \? 2 : 1/, '1 + !!$1'],
  [HASH, 'inet_lhash2_lookup', /score > hiscore/, '!(score <= hiscore)'],
  [SOCK, 'syn_ack_recalc', />= (\w+) - 1/, '+ 1 >= $1'],
  ['net/ipv4/tcp.c', 'secs_to_retrans', /<<= 1/, '*= 2'],
  [
    'net/core/sock_reuseport.c',
    'reuseport_select_sock_by_hash',
    /i\+\+;[^]*?i = 0;/,
    'i = (i + 1) % num_socks;',
  ],
  ['net/dccp/proto.c', 'dccp_close', /if \((data_was_unread)\)/, 'if ($1 > 0)'],
  [
    'net/dccp/input.c',
    'dccp_rcv_closereq',
    /(\tqueued = 1;\n)([^]*?PASSIVE_CLOSEREQ\);\n)/,
    '$2\t$1',
  ],
  ['net/dccp/output.c', 'dccp_flush_write_queue', /-= \(delay - rc\)/, '+= rc - delay'],
  // Every model's traces run through this one, so none of them is sampled.
  ['net/ipv4/af_inet.c', 'inet_release', /timeout = 0;/, 'timeout = 0L;'],
];

const tree = process.argv[2];
if (!tree) throw new Error('Name a Linux 6.12 tree.');

let alarms = 0;
async function judge(
  label: string,
  diff: string,
  ...flags: string[]
): Promise<Awaited<ReturnType<typeof review>>> {
  const result = await review(diff, tree!, ...flags);
  const findings = result.findings.filter(({ change }) => change !== 'still-violated');
  if (result.verdict !== 'unchanged' || findings.length > 0) alarms++;
  console.log(
    `${result.verdict.padEnd(11)} ${result.wall.toFixed(1)} s  ${JSON.stringify(result.seconds)}  ${label}`,
  );
  return result;
}

// A comment that differs each time keeps the patched kernel out of the cache.
const fresh = ([path, name, pattern, replacement]: (typeof REWRITES)[number]): string =>
  diffOf(tree, [
    [path, name, pattern, replacement],
    [path, name, /\{\n/, `{ /* ${Date.now()} */\n`],
  ]);

const first = fresh(REWRITES[0]!);
await review(first, tree);
const results = [];
for (const rewrite of REWRITES) results.push(await judge(rewrite[1], fresh(rewrite)));
for (let seed = 2; seed < 2 + SEEDS; seed++)
  await judge(`${REWRITES[0]![1]}, seed ${seed}`, first, '--seed', String(seed));

const phases = (['build', 'run', 'shrink'] as const).map(
  (phase) => `${phase} ${median(results.map(({ seconds }) => seconds![phase])).toFixed(1)} s`,
);
const walls = results.map(({ wall }) => wall);
console.log(
  `\nWarm review: median ${median(walls).toFixed(1)} s (${phases.join(', ')}), slowest ${Math.max(...walls).toFixed(1)} s`,
);
console.log(`False alarms: ${alarms} in ${REWRITES.length + SEEDS} reviews`);
process.exitCode = alarms > 0 ? 1 : 0;
