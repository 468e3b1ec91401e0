import type { Edit } from './case.ts';

/** A fault that we planted in code that a model stands for. */
export interface WrongPatch {
  model: string;
  name: string;
  /** A property that it must break. It may break others too. */
  property: string;
  edit: Edit;
}

const UDP_LOOKUP: Omit<WrongPatch, 'model'>[] = [
  {
    name: 'a bound device scores nothing',
    property: 'best-match-wins',
    edit: ['net/ipv4/udp.c', 'compute_score', /\tif \(sk->sk_bound_dev_if\)\s*score \+= 4;\n/, ''],
  },
  {
    name: "IPv6 ignores the peer's port",
    property: 'connected-hears-just-its-peer',
    edit: [
      'net/ipv6/udp.c',
      'compute_score',
      /\t+if \(inet->inet_dport != sport\)\s*return -1;\n/,
      '',
    ],
  },
  {
    name: "one socket's SO_REUSEADDR is enough",
    property: 'a-conflict-is-refused',
    edit: ['net/ipv4/udp.c', 'udp_lib_lport_inuse', /!sk2->sk_reuse \|\|/, '!sk2->sk_reuse &&'],
  },
  {
    name: 'past 10 sockets, bind() overlooks the wildcards',
    property: 'a-conflict-is-refused',
    edit: [
      'net/ipv4/udp.c',
      'udp_lib_get_port',
      /hash2_nulladdr != slot2/,
      'hash2_nulladdr == slot2',
    ],
  },
  {
    name: 'only IPv4 sockets join a group',
    property: 'every-member-is-reachable',
    edit: [
      'net/ipv4/udp.c',
      'udp_reuseport_add_sock',
      /sk2->sk_family == sk->sk_family/,
      '$& && sk->sk_family == AF_INET',
    ],
  },
];

const TCP_CLOSE: Omit<WrongPatch, 'model'>[] = [
  {
    name: 'unread data resets only in ESTABLISHED',
    property: 'unread-data-resets-the-peer',
    edit: [
      'net/ipv4/tcp.c',
      '__tcp_close',
      /if \(data_was_unread/,
      '$& && sk->sk_state == TCP_ESTABLISHED',
    ],
  },
  {
    name: 'CLOSING skips TIME-WAIT',
    property: 'time-wait-falls-to-the-right-end',
    edit: [
      'net/ipv4/tcp_input.c',
      'tcp_rcv_state_process',
      /tcp_time_wait\(sk, TCP_TIME_WAIT, 0\)/,
      'tcp_done(sk)',
    ],
  },
  {
    name: 'leaving CLOSE-WAIT is not counted',
    property: 'established-count-balances',
    edit: [
      'net/ipv4/tcp.c',
      'tcp_set_state',
      / \|\| oldstate == TCP_CLOSE_WAIT(?=\)\s*TCP_DEC_STATS)/,
      '',
    ],
  },
  {
    name: 'the SYN-ACK of a simultaneous open is challenged',
    property: 'a-simultaneous-open-completes',
    edit: [
      'net/ipv4/tcp_input.c',
      'tcp_validate_incoming',
      /&& sk->sk_socket &&/,
      '&& !sk->sk_socket &&',
    ],
  },
  {
    name: 'close() does not linger in LAST-ACK',
    property: 'close-lingers-until-the-ack',
    edit: ['net/core/stream.c', 'sk_stream_closing', / \| TCPF_LAST_ACK/, ''],
  },
];

/** Each applies to Linux 6.12 and 7.3. The property that it breaks is model-labelled. */
export const WRONG_PATCHES: WrongPatch[] = [
  ...UDP_LOOKUP.map((each) => ({ model: 'udp-lookup', ...each })),
  ...TCP_CLOSE.map((each) => ({ model: 'tcp-close', ...each })),
];
