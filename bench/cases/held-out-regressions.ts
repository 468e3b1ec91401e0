import type { HeldOutRegression } from './case.ts';

const source = 'Linux 6.12.107 and 6.12.121';

const SYSCTL = 'net/ipv4/sysctl_net_ipv4.c';
const UNIX = 'net/unix/af_unix.c';

/**
 * Upstream fixes, undone on Linux 6.12. Exploration must not be tuned to them. Only manage_oob has
 * been in view, when blocking calls got their flags.
 *
 * Besides the fixes of the other two sets, the two releases differ by 30 in the socket layer whose bug
 * seems to show on one CPU in our configuration. A release carries no commit ids, so each is named
 * by its function, field or sysctl. These are the ten whose names have the lowest SHA-256, in that
 * order. They are model-labelled, from the code alone: none was run to choose it.
 *
 * The other twenty are __inet_hash, __tcp_retransmit_skb, blk_sizeof_priv, ip6_sk_dst_lookup_flow,
 * ip_do_fragment, netlink_dump, reuseport_attach_prog, tcp_ack, tcp_check_req, tcp_collapse,
 * tcp_conn_request, tcp_rmem, tcp_v4_syn_recv_sock, tcp_v6_do_rcv, tcp_v6_send_synack,
 * tpacket_fill_skb, tpacket_parse_header, tpacket_ubuf_complete, udp_v4_early_demux and
 * unix_stream_read_generic.
 *
 * Three more were drawn and struck out on a closer reading: packet_set_ring and unix_del_edge need
 * a race, and packet_rcv_spkt needs a kind of device that is not built.
 */
export const HELD_OUT_REGRESSIONS: HeldOutRegression[] = [
  {
    commit: 'tcp_send_synack',
    source,
    summary: 'a simultaneous open leaves the retransmission hint at a freed SYN',
    edits: [['net/ipv4/tcp_output.c', 'tcp_send_synack', /.*\btp\b.*\n/g, '']],
  },
  {
    commit: 'tpacket_rcv',
    source,
    summary: 'a packet that no virtio header can describe blocks a receive ring for good',
    edits: [
      ['net/packet/af_packet.c', 'tpacket_rcv', /<= (\w+)2\)\n.*__clear_bit.*\n.*/, '== $13)'],
    ],
  },
  {
    commit: '__ip_make_skb',
    source,
    summary: "the IP ids of a segmented UDP send are used again by the socket's next datagrams",
    edits: [
      ['net/ipv4/ip_output.c', '__ip_make_skb', /\n\t\/\* UDP GSO[^}]*\}\n/, ''],
      ['net/ipv4/ip_output.c', '__ip_make_skb', /_segs(.*), segs/, '$1'],
      ['net/ipv4/ip_output.c', '__ip_make_skb', /.*segs;\n/, ''],
    ],
  },
  {
    commit: 'ip6_setup_cork',
    source,
    summary: 'on a device with a huge MTU, UDP over IPv6 builds a datagram too long for its header',
    edits: [['net/ipv6/ip6_output.c', 'ip6_setup_cork', /.*sk_is_udp.*\n.*\n/, '']],
  },
  {
    commit: 'tcp_tso_rtt_log',
    source,
    summary: 'tcp_tso_rtt_log takes a shift of more than 31 bits',
    edits: [
      [SYSCTL, 'ipv4_net_table', /.*rtt_log_max.*\n/, ''],
      // The limit itself. A one-line table's match runs on over the variables that follow it.
      [SYSCTL, 'ip_local_port_range_max', /.*rtt_log_max.*\n/, ''],
    ],
  },
  {
    commit: '__inet_hash_connect',
    source,
    summary: 'a socket that has stopped listening may connect',
    edits: [
      ['net/ipv4/inet_hashtables.c', '__inet_hash_connect', /.*unhashed_state.*\n.*\n\n/, ''],
    ],
  },
  {
    commit: 'max_dgram_qlen',
    source,
    summary: 'max_dgram_qlen takes a negative length',
    edits: [['net/unix/sysctl_net_unix.c', 'unix_table', /_minmax[^]*INT_MAX,/, '']],
  },
  {
    commit: 'manage_oob',
    source,
    summary: 'a blocking peek past out-of-band bytes spins instead of sleeping',
    edits: [
      [UNIX, 'manage_oob', /.*\*last =.*\n/g, ''],
      [UNIX, 'manage_oob', / [^,]*last,/, ''],
      [UNIX, 'unix_stream_read_generic', / &last,/, ''],
    ],
  },
  {
    commit: 'tcp_fastopen_defer_connect',
    source,
    summary: 'a deferred Fast Open connect keeps stale sequence numbers, and shows a false queue',
    edits: [['net/ipv4/tcp_fastopen.c', 'tcp_fastopen_defer_connect', /.*write_seq.*\n/g, '']],
  },
  {
    commit: 'tcp_rcv_established',
    source,
    summary: 'the fast path takes data whose ACK is too old to be believed',
    edits: [['net/ipv4/tcp_input.c', 'tcp_rcv_established', /between(.*), \S+snd_una/, '!after$1']],
  },
];
