const fullScan = (path, walk, select, last) => [
  [path, walk, /\t+result = \w+_reuseport\([^;]*;\s*if \(result\)\s*return result;\n\n/, ''],
  [
    path,
    walk,
    /\treturn result;\n\}/,
    `\tsk = result ? ${select}(net, result, skb, doff, saddr, sport, daddr, hnum, ${last}) : NULL;\n\treturn sk ?: result;\n}`,
  ],
];

/** Edits for `diffOf`. */
export const FULL_SCAN = [
  ...fullScan(
    'net/ipv4/inet_hashtables.c',
    'inet_lhash2_lookup',
    'inet_lookup_reuseport',
    'inet_ehashfn',
  ),
  ...fullScan(
    'net/ipv6/inet6_hashtables.c',
    'inet6_lhash2_lookup',
    'inet6_lookup_reuseport',
    'inet6_ehashfn',
  ),
];

const HASH = 'net/ipv4/inet_hashtables.c';
const REQUEST = 'net/ipv4/tcp_minisocks.c';
const TIMER = 'net/ipv4/inet_connection_sock.c';
const [PROTO, INPUT, OUTPUT] = ['proto', 'input', 'output'].map((name) => `net/dccp/${name}.c`);

/** Model, description, a property that must break, and the edits. None of these has a variant. */
export const WRONG_PATCHES = [
  [
    'defer-accept',
    'the 2009 decrement',
    'traffic-leaves-the-setting-alone',
    [
      [
        REQUEST,
        'tcp_check_req',
        /acked = 1;/,
        '$& inet_csk(sk)->icsk_accept_queue.rskq_defer_accept--;',
      ],
    ],
  ],
  [
    'defer-accept',
    'one timeout too many',
    'getsockopt-tells-the-true-period',
    [[REQUEST, 'tcp_check_req', /num_timeout < /, 'num_timeout <= ']],
  ],
  [
    'defer-accept',
    'data deferred too',
    'data-is-accepted-at-once',
    [[REQUEST, 'tcp_check_req', /end_seq == (tcp_rsk)/, 'seq == $1']],
  ],
  [
    'defer-accept',
    'an answered request expires',
    'silent-client-is-accepted',
    [[TIMER, 'syn_ack_recalc', /\(!inet_rsk\(req\)->acked \|\|[^;]*;/, '1;']],
  ],
  [
    'reuseport',
    'a dual-stack listener outranks an IPv4 one',
    'best-listener-wins',
    [['net/ipv4/inet_hashtables.c', 'compute_score', /== PF_INET\)/, '!= PF_INET)']],
  ],
  [
    'reuseport',
    'the wildcard is tried first',
    'best-listener-wins',
    [[HASH, '__inet_lookup_listener', /if \(result\)(\s*goto done;\s*\/\*[^\n]*ANY)/, 'if (0)$1']],
  ],
  [
    'reuseport',
    'groups mix devices',
    'best-listener-wins',
    [[HASH, 'inet_reuseport_add_sock', /sk2->sk_bound_dev_if == \S+/, '1']],
  ],
  [
    'reuseport',
    'the last member is never picked',
    'every-member-is-reachable',
    [
      [
        'net/core/sock_reuseport.c',
        'reuseport_select_sock_by_hash',
        /hash, num_socks\)/,
        'hash, num_socks - 1)',
      ],
    ],
  ],
  [
    'dccp-close',
    'a peek finishes the close',
    'calls-tell-the-truth',
    [[PROTO, 'dccp_recvmsg', /!\(flags & MSG_PEEK\)/, '1']],
  ],
  [
    'dccp-close',
    'a Close empties the queue',
    'data-before-a-close-can-be-read',
    [[INPUT, 'dccp_fin', /dccp_enqueue_skb/, '__skb_queue_purge(&sk->sk_receive_queue); $&']],
  ],
  [
    'dccp-close',
    'no TIMEWAIT',
    'timewait-falls-to-the-right-end',
    [[INPUT, 'dccp_rcv_reset', /dccp_time_wait\([^;]*/, 'dccp_done(sk)']],
  ],
  [
    'dccp-close',
    'giving up is put off for ever',
    'a-close-is-repeated-until-answered',
    [['net/dccp/timer.c', 'dccp_write_timeout', />= retry_until/, '>= retry_until + 250']],
  ],
  [
    'write-queue',
    'time slept is not charged',
    'close-keeps-to-the-linger-time',
    [[OUTPUT, 'dccp_flush_write_queue', /\*time_budget -=[^;]*;/, '']],
  ],
  [
    'write-queue',
    'the queue outlives close',
    'no-data-follows-the-close',
    [[PROTO, 'dccp_close', /__skb_queue_purge\([^;]*;/, '']],
  ],
  [
    'write-queue',
    'half the budget',
    'linger-sends-queued-data',
    [[OUTPUT, 'dccp_flush_write_queue', /delay > \*time_budget/, '$& / 2']],
  ],
];

/** Bugs that the kernel once had, put back. */
export const HISTORICAL_BUGS = [
  [
    'accept-backlog',
    'a queue of N',
    'the-queue-holds-backlog-plus-one',
    [
      [
        'net/ipv4/tcp_ipv4.c',
        'tcp_v4_syn_recv_sock',
        /sk_acceptq_is_full\(sk\)/,
        'sk->sk_ack_backlog >= sk->sk_max_ack_backlog',
      ],
      [
        'net/ipv4/tcp_input.c',
        'tcp_conn_request',
        /sk_acceptq_is_full\(sk\)/,
        'sk->sk_ack_backlog >= sk->sk_max_ack_backlog',
      ],
    ],
  ],
  [
    'bind-conflict',
    'only the first wildcard bucket is checked',
    'a-conflict-is-refused',
    [[TIMER, 'inet_bhash2_addr_any_conflict', /(reuseport_ok\)\)\s*)continue;/, '$1break;']],
  ],
  [
    'bind-conflict',
    'a v6-only socket blocks a v4-mapped one',
    'a-free-address-is-granted',
    [[TIMER, '__inet_bhash2_conflict', /ipv6_addr_v4mapped\([^)]*\)/, '0']],
  ],
  [
    'bind-conflict',
    'IPv4 overlooks the dual-stack wildcard',
    'a-conflict-is-refused',
    [
      [
        HASH,
        'inet_bind2_bucket_match_addr_any',
        /(== IPV6_ADDR_ANY\)\s*return) true/,
        '$1 sk->sk_family == AF_INET6',
      ],
    ],
  ],
];

const ALL = [...WRONG_PATCHES, ...HISTORICAL_BUGS];

/** Each costs a build, so CI has time for one each of two models. */
export const A_FEW = ['defer-accept', 'bind-conflict'].map((name) =>
  ALL.find(([model]) => model === name),
);
export const THE_REST = ALL.filter((patch) => !A_FEW.includes(patch));
