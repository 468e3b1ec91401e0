import type { Edit, HeldOutRegression } from './case.ts';

const source = 'Linux 6.12.107 and 6.12.121';

const BIND = 'net/ipv4/inet_connection_sock.c';
const INPUT = 'net/ipv4/tcp_input.c';
const OUTPUT = 'net/ipv4/tcp_output.c';
const TCP4 = 'net/ipv4/tcp_ipv4.c';
const UDP6 = 'net/ipv6/udp.c';
const NETLINK = 'net/netlink/af_netlink.c';
const GENERIC = 'net/netlink/genetlink.c';

const rawMss = (path: string, name: string): Edit => [
  path,
  name,
  /tcp_dst_advmss/,
  'dst_metric_advmss',
];

/**
 * Upstream fixes, undone on Linux 6.12. These were known while exploration was written.
 *
 * The two releases differ by 22 socket-layer fixes whose bug shows on one CPU in our configuration.
 * These are every second one, roughly in order of path, up to ten. They were chosen and labelled by
 * a model, from the code alone. A release carries no commit ids, so each is named by its function.
 */
export const STABLE_REGRESSIONS: HeldOutRegression[] = [
  {
    commit: 'sk_reuseport_match',
    source,
    summary: "bind's SO_REUSEPORT shortcut passes a socket unlike the one that was checked",
    edits: [
      [BIND, 'sk_reuseport_match', /\tif \(tb->fast_sk_family !=[^;]*;\n/, ''],
      [BIND, 'inet_csk_update_fastreuse', /.*fast_(sk_reuse|bound_dev_if) =.*\n/g, ''],
    ],
  },
  {
    commit: 'cookie_v4_check',
    source,
    summary: "a SYN cookie's ACK may have a strict source route through a gateway",
    edits: [['net/ipv4/syncookies.c', 'cookie_v4_check', /.*is_strictroute[^}]*\}\n/, '']],
  },
  {
    commit: 'tcp_ack_update_window',
    source,
    summary: 'an ACK that leaves the window as it was counts as an update, not as a duplicate',
    // The fix also widened FLAG_NOT_DUP, which then makes no difference.
    edits: [
      [
        INPUT,
        'tcp_ack_update_window',
        /(\t\ttcp_update_wl[^]*?)\t(\t\tflag \|= FLAG_WIN_UPDATE;\n)/,
        '$2$1',
      ],
      [INPUT, 'tcp_ack', /tcp_snd_una_update.*\n/, '$&\t\tflag |= FLAG_WIN_UPDATE;\n'],
    ],
  },
  {
    commit: 'tcp_try_coalesce',
    source,
    summary: 'data that follows a queued FIN is joined to it',
    edits: [
      [INPUT, 'tcp_try_coalesce', /.*TCPHDR_FIN.*\n.*\n/, ''],
      [TCP4, 'tcp_add_backlog', /.*\(tail\)->tcp_flags & TCPHDR_FIN.*\n/, ''],
    ],
  },
  {
    commit: 'tcp_rcv_state_process',
    source,
    summary: 'a deferred Fast Open connect heeds segments before it has sent its SYN',
    edits: [[INPUT, 'tcp_rcv_state_process', /.*DEFER_CONNECT[^}]*\}\n/, '']],
  },
  {
    commit: 'tcp_dst_advmss',
    source,
    summary: "a route's tiny advmss is advertised as it is",
    edits: [
      rawMss(OUTPUT, 'tcp_advertise_mss'),
      rawMss(OUTPUT, 'tcp_make_synack'),
      rawMss(OUTPUT, 'tcp_connect_init'),
      rawMss('net/ipv4/tcp_minisocks.c', 'tcp_openreq_init_rwin'),
      rawMss(TCP4, 'tcp_v4_syn_recv_sock'),
      rawMss('net/ipv6/tcp_ipv6.c', 'tcp_v6_syn_recv_sock'),
    ],
  },
  {
    commit: 'udp_err',
    source,
    summary: 'an ICMP error about UDP changes the route only if a socket matches',
    edits: [
      ['net/ipv4/udp.c', 'udp_err', /\tif \(type[^]*ipv4_redirect.*\n/, ''],
      ['net/ipv4/udp.c', 'udp_err', /.*icmp_hdr.*\n/g, ''],
      [UDP6, '__udp6_lib_err', /.*udpv6_err_update_exception.*\n/, ''],
      [UDP6, 'udpv6_err_update_exception', /[^]*/, ''],
    ],
  },
  {
    commit: '__ip6_datagram_connect',
    source,
    summary: 'a failed connect to a scoped address leaves the socket bound to its device',
    edits: [['net/ipv6/datagram.c', '__ip6_datagram_connect', /.*old_bound_dev_if.*\n/g, '']],
  },
  {
    commit: 'netlink_unicast',
    source,
    summary: "a netlink socket's filter sees header offsets that were never set",
    edits: ['netlink_unicast', 'do_one_broadcast'].map((name) => [
      NETLINK,
      name,
      /.*skb_reset_\w+_header.*\n/g,
      '',
    ]),
  },
  {
    commit: 'ctrl_dumppolicy_put_op',
    source,
    summary: 'a policy dump gives a dump-only command the number 0',
    edits: [
      [GENERIC, 'ctrl_dumppolicy_put_op', /\(skb, cmd\)/, '(skb, doit->cmd)'],
      [GENERIC, 'ctrl_dumppolicy_put_op', / u32 cmd,/, ''],
      [GENERIC, 'ctrl_dumppolicy', /(cb,)\s+ctx->op(_iter->cmd)?,/g, '$1'],
    ],
  },
];
