import type { Edit, Regression } from './case.ts';

const TCP = 'net/ipv4/tcp.c';
const INPUT = 'net/ipv4/tcp_input.c';
const UDP = 'net/ipv4/udp.c';

const alwaysSegment = (path: string, name: string): Edit => [
  path,
  name,
  /if \(datalen > \S+\) \{/,
  '{',
];
const inConnect6 = (pattern: RegExp, replacement: string): Edit => [
  'net/ipv6/datagram.c',
  '__ip6_datagram_connect',
  pattern,
  replacement,
];

/** Upstream fixes, undone on Linux 6.12. These were known while exploration was written. */
export const KNOWN_REGRESSIONS: Regression[] = [
  {
    commit: '499350a5a6e7',
    summary: 'rcv_mss is 0 after a disconnect',
    edits: [[TCP, 'tcp_disconnect', /.*\.rcv_mss = .*\n/, '']],
  },
  {
    commit: 'bf2acc943a45',
    summary: 'TCP_REPAIR_QUEUE takes a negative queue',
    edits: [[TCP, 'do_tcp_setsockopt', /\(unsigned int\)(val < TCP_QUEUES_NR)/, '$1']],
  },
  {
    commit: '6466e715651f',
    summary: 'TCP_CM_INQ gives no hint of a FIN',
    edits: [[TCP, 'tcp_inq_hint', /.*SOCK_DONE.*\n.*\n/, '']],
  },
  {
    commit: 'c13c48c00a6b',
    summary: 'the count of retransmissions outlives a disconnect',
    edits: [[TCP, 'tcp_disconnect', /.*total_retrans = .*\n/, '']],
  },
  {
    commit: '2570284060b4',
    summary: 'CWR on a pure ACK does not stop ECE',
    edits: [
      [INPUT, 'tcp_ack', /.*tcp_ecn_accept_cwr.*\n/, ''],
      [INPUT, 'tcp_data_queue', /__skb_pull.*\n/, '$&\ttcp_ecn_accept_cwr(sk, skb);\n'],
    ],
  },
  {
    commit: '3d2af9cce313',
    summary: 'repeated ACKs after reneging put off the retransmission',
    edits: [[INPUT, 'tcp_check_sack_reneging', / &&\s.*UNA_ADVANCED/, '']],
  },
  {
    commit: '23e89e8ee7be',
    summary: 'a SYN-ACK does not finish a simultaneous open',
    edits: [
      [INPUT, 'tcp_validate_incoming', /\t+if [^;{]*goto pass;\n/, ''],
      [INPUT, 'tcp_validate_incoming', /^pass:\n/m, ''],
    ],
  },
  {
    commit: '716edc9706de',
    summary: "TCP's getsockopt takes a negative length",
    edits: [[TCP, 'do_tcp_getsockopt', /(\tif \(len < 0\)\n.*\n)\n(.*min_t.*\n)/, '$2\n$1']],
  },
  {
    commit: '66be40e622e1',
    summary: 'tcp_metrics takes a short IPv4 source address',
    edits: [['net/ipv4/tcp_metrics.c', 'tcp_metrics_nl_policy', /.*SADDR_IPV4.*\n/, '']],
  },
  {
    commit: 'a041f70e573e',
    summary: 'a DSACK covers bytes that came only once',
    edits: [[INPUT, 'tcp_ofo_queue', /dsack( = TCP_SKB_CB)/, 'dsack_high$1']],
  },
  {
    commit: '4094871db1d6',
    summary: 'a datagram shorter than UDP_SEGMENT is lost',
    edits: [alwaysSegment(UDP, 'udp_send_skb'), alwaysSegment('net/ipv6/udp.c', 'udp_v6_send_skb')],
  },
  {
    commit: '158390e45612',
    summary: 'the most UDP segments allowed are refused',
    edits: [[UDP, 'udp_send_skb', /datalen(.*UDP_MAX_SEGMENTS)/, 'skb->len$1']],
  },
  {
    commit: 'e537dd15d0d4',
    summary: 'a wildcard binds to a UDP port that many addresses hold',
    edits: [[UDP, 'udp_lib_get_port', /inet_use_hash2_on_bind\(sk\) && /, '']],
  },
  {
    commit: '2f987a76a977',
    summary: 'a failed IPv6 connect forgets the old peer',
    edits: [
      inConnect6(/(\S+) = old_daddr/, 'memset(&$1, 0, sizeof($1))'),
      inConnect6(/= old_dport/, '= 0'),
      inConnect6(/, old_daddr/, ''),
      inConnect6(/.*old_(daddr|dport|fl6).*\n/g, ''),
    ],
  },
  {
    commit: 'e623a9e9dec2',
    summary: 'recvmmsg swallows a pending error',
    edits: [['net/socket.c', 'do_recvmmsg', /(sock_error[^]*?return) err/, '$1 datagrams']],
  },
  {
    commit: '7f6ca95d16b9',
    summary: 'SO_TIMESTAMPING_NEW cannot be read',
    edits: [
      ['net/core/sock.c', 'sk_getsockopt', /.*case SO_TIMESTAMPING_NEW:\n/, ''],
      ['net/core/sock.c', 'sk_getsockopt', /if \(optname == SO_TIMESTAMPING_OLD.*/, '{'],
    ],
  },
];
