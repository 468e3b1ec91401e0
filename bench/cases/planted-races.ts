// Races and faults on error paths, planted in Linux 7.3, and changes of locking that are neither.
import type { Edit } from './case.ts';

export interface Planted {
  kind: string;
  edits: Edit[];
}

const UNIX = 'net/unix/af_unix.c';

/** The search was written with these in view. */
export const KNOWN: Planted[] = [
  {
    kind: 'a dropped lock',
    edits: [
      [UNIX, 'unix_bind_abstract', /\terr = mutex_lock_interruptible.*\n.*\n.*\n\n/, ''],
      [UNIX, 'unix_bind_abstract', /\tmutex_unlock.*\n|^out:\n/gm, ''],
    ],
  },
  {
    kind: 'a check before the lock',
    edits: [
      [
        'net/sctp/socket.c',
        'sctp_bind',
        /\tlock_sock/,
        '\tbool unbound = !sctp_sk(sk)->ep->base.bind_addr.port;\n\n$&',
      ],
      ['net/sctp/socket.c', 'sctp_bind', /if \(!sctp_sk.*/, 'if (unbound)'],
    ],
  },
  {
    kind: 'a dropped lock',
    edits: [
      [
        'net/xfrm/xfrm_user.c',
        'xfrm_netlink_rcv',
        /\tmutex_(un)?lock.*\n|\tstruct net \*net.*\n/g,
        '',
      ],
    ],
  },
  {
    kind: 'a check before the lock',
    edits: [
      [
        'net/packet/af_packet.c',
        'fanout_add',
        /(\tmutex_lock.*\n\n)\terr = -EALREADY;\n(.*\n).*\n/,
        '$2\t\treturn -EALREADY;\n\n$1',
      ],
    ],
  },
  {
    kind: 'a check before the lock',
    edits: [
      [
        'net/ipv4/af_inet.c',
        'inet_listen',
        /(\tlock_sock.*\n\n)(\tif .*\n).*\n/,
        '$2\t\treturn err;\n\n$1',
      ],
      ['net/ipv4/af_inet.c', 'inet_listen', /^out:\n/m, ''],
    ],
  },
  {
    kind: 'an allocation that is not checked',
    edits: [['net/core/fib_rules.c', 'fib_nl2rule', /\tif \(!nlrule\) \{[^}]*\}\n/, '']],
  },
  {
    kind: 'a leak after a failed allocation',
    edits: [[UNIX, 'unix_stream_connect', /(if \(!skb\) \{\n.*\n\t\tgoto )\w+/, '$1out']],
  },
];

const withoutLock = (
  path: string,
  name: string,
  lock = /^\t+(lock|release)_sock\(sk\);\n/gm,
): Edit[] => [[path, name, lock, '']];

/** These were planted after the search was written. */
export const HELD_OUT: Planted[] = [
  { kind: 'a dropped lock', edits: withoutLock('net/can/raw.c', 'raw_bind') },
  { kind: 'a dropped lock', edits: withoutLock('net/sctp/socket.c', 'sctp_inet_listen') },
  {
    kind: 'a dropped lock',
    edits: withoutLock(
      'net/ipv6/af_inet6.c',
      '__inet6_bind',
      /\tif \(flags & BIND_WITH_LOCK\)\n.*\n/g,
    ),
  },
  {
    kind: 'a missing reference',
    edits: [
      [UNIX, 'unix_getname', /unix_peer_get\(sk\)/, 'unix_peer(sk)'],
      [UNIX, 'unix_getname', /\tsock_put\(sk\);/, '\tif (!peer)\n\t\tsock_put(sk);'],
    ],
  },
  {
    kind: 'an object published before it is ready',
    edits: [
      [
        UNIX,
        'unix_listen',
        /\n\t\/\* set credentials.*\n(.*\n)([^]*)(\tdrop_peercred)/,
        '$2\tif (!err)\n\t$1$3',
      ],
    ],
  },
  {
    kind: 'a leak after a failed allocation',
    edits: [['net/ipv4/nexthop.c', 'nexthop_create', /(if \(!nhi\) \{\n)\t\tkfree\(nh\);\n/, '$1']],
  },
  {
    kind: 'an allocation that is not checked',
    edits: [['net/bridge/br_vlan.c', 'br_vlan_add', /\tif \(!vlan\)\n.*ENOMEM;\n/, '']],
  },
  {
    kind: 'a double free after a failed allocation',
    edits: [
      [
        'net/xfrm/xfrm_user.c',
        'attach_aead',
        /(if \(!p\))\n(.*\n)/,
        '$1 {\n\t\tkfree(ualg);\n$2\t}\n',
      ],
    ],
  },
];

const INET = 'net/ipv4/af_inet.c';
const harmless = (
  kind: string,
  path: string,
  name: string,
  ...changes: [RegExp, string][]
): Planted => ({
  kind,
  edits: changes.map((change): Edit => [path, name, ...change]),
});

/** Changes of locking that keep behaviour, which is model-labelled. */
export const HARMLESS: Planted[] = [
  harmless(
    'a constant field is tested before the lock',
    INET,
    'inet_listen',
    [/ \|\| (sock->type != SOCK_STREAM)/, ''],
    [/\tlock_sock/, '\tif (sock->type != SOCK_STREAM)\n\t\treturn err;\n$&'],
  ),
  harmless(
    'one unlock for two',
    INET,
    'inet_autobind',
    [/\t\t\trelease_sock.*\n.*\n/, '\t\t\terr = -EAGAIN;\n\t\t\tgoto out;\n'],
    [/^(\trelease_sock.*\n).*\n/m, 'out:\n$1\treturn err;\n'],
    [/\*inet;/, '$&\n\tint err = 0;'],
  ),
  harmless('a reference more', 'net/ipv4/udp.c', 'udp_disconnect', [
    /\tlock_sock[^]*release_sock.*\n/,
    '\tsock_hold(sk);\n$&\tsock_put(sk);\n',
  ]),
  harmless('the lock is taken twice', 'net/ipv4/datagram.c', 'ip4_datagram_connect', [
    /\tlock_sock.*\n/,
    '$&\trelease_sock(sk);\n$&',
  ]),
  harmless('the lock by its other name', 'net/ipv6/datagram.c', 'ip6_datagram_connect', [
    /\tlock_sock\(sk/,
    '\tmight_sleep();\n\tlock_sock_nested(sk, 0',
  ]),
  harmless('a killable lock', 'net/xfrm/xfrm_user.c', 'xfrm_netlink_rcv', [
    /mutex_lock(\(.*\));/,
    'if (mutex_lock_killable$1)\n\t\treturn;',
  ]),
  harmless(
    'a guard',
    UNIX,
    'unix_peer_get',
    [/\tunix_state_unlock.*\n/, ''],
    [/unix_state_lock\(s\)/, 'guard(spinlock)(&unix_sk(s)->lock)'],
  ),
  harmless('a test that is repeated under the lock', 'net/packet/af_packet.c', 'fanout_add', [
    /\tmutex_lock/,
    '\tif (READ_ONCE(po->fanout))\n\t\treturn -EALREADY;\n$&',
  ]),
  harmless('a wider lock', 'net/netlink/af_netlink.c', 'netlink_getname', [
    /(\t\tnladdr->nl_pid = READ_ONCE\(nlk->portid.*\n)(.*\n)/,
    '$2$1',
  ]),
  harmless('an early unlock', 'net/sctp/socket.c', 'sctp_bind', [
    /\telse\n.*\n/,
    '\telse {\n\t\trelease_sock(sk);\n\t\treturn -EINVAL;\n\t}\n',
  ]),
];
