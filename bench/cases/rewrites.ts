import type { Edit, Rewrite } from './case.ts';

const TCP = 'net/ipv4/tcp.c';
const INPUT = 'net/ipv4/tcp_input.c';
const OUTPUT = 'net/ipv4/tcp_output.c';
const UDP = 'net/ipv4/udp.c';
const UDP6 = 'net/ipv6/udp.c';
const UNIX = 'net/unix/af_unix.c';
const RAW = 'net/ipv4/raw.c';
const PING = 'net/ipv4/ping.c';
const PACKET = 'net/packet/af_packet.c';
const NETLINK = 'net/netlink/af_netlink.c';
const SOCKET = 'net/socket.c';

function rewrite(path: string, name: string, how: string, ...changes: [RegExp, string][]): Rewrite {
  return { name: `${name}: ${how}`, edits: changes.map((change): Edit => [path, name, ...change]) };
}

/** Clean-ups of Linux 6.12 and 7.3 that keep its behaviour. */
export const REWRITES: Rewrite[] = [
  rewrite(TCP, 'tcp_shutdown', 'list the states', [
    /\(1 << (\S+)\) &[^)]*\)/,
    '$1 == TCP_ESTABLISHED || $1 == TCP_CLOSE_WAIT ||\n\t    $1 == TCP_SYN_SENT',
  ]),
  rewrite(TCP, 'tcp_sock_set_keepidle_locked', 'min() for the time left', [
    /if \((\S+) > elapsed\)[^]*?= 0;/,
    'elapsed = $1 - min(elapsed, $1);',
  ]),
  rewrite(TCP, 'tcp_ioctl', 'return the mark early', [
    /answ( = .*urg_data[^;]*;\s*)break;/,
    '*karg$1return 0;',
  ]),
  rewrite(
    INPUT,
    'tcp_reset',
    'leave early when closed',
    [/\tcase TCP_CLOSE:\n.*\n/, ''],
    [/switch/, 'if (sk->sk_state == TCP_CLOSE)\n\t\treturn;\n\t$&'],
  ),
  rewrite(INPUT, 'tcp_rcv_space_adjust', 'scale the time, and not the estimate', [
    /time < \((\S+) >> 3\)/,
    '8ULL * (u32)time + 7 < $1',
  ]),
  rewrite(OUTPUT, 'tcp_advertise_mss', 'store the minimum', [
    /if \(metric < mss\)[^}]*\}/,
    'mss = min_t(unsigned int, mss, metric);\n\t\ttp->advmss = mss;',
  ]),
  rewrite(OUTPUT, 'tcp_minshall_update', 'return early, through a temporary', [
    /if \((\S+) < (.*)\)\n\t/,
    'u64 full = $2;\n\n\tif ($1 >= full)\n\t\treturn;\n',
  ]),

  rewrite(UDP, '__udp_disconnect', 'clear the device first', [
    /(\tsk->sk_state = [^]*?)(.*sk_bound_dev_if.*\n)/,
    '$2$1',
  ]),
  rewrite(UDP, 'udp_lib_getsockopt', 'clamp the length with a test', [
    /len = min_t.*/,
    'if (len >= sizeof(val))\n\t\tlen = sizeof(val);',
  ]),
  rewrite(UDP, 'udp_lib_lport_inuse', 'compare the port before the namespace', [
    /(net_eq.*) &&(\s.*\s+)(\(bitmap.*) &&/,
    '$3 &&$2$1 &&',
  ]),
  rewrite(UDP6, 'compute_score', 'match the peer in one condition', [
    /if \((\S+inet_dport)\) \{[^}]*\}/,
    'if ($1 && sport != $1)\n\t\treturn -1;\n\tscore += !!$1;',
  ]),
  rewrite(
    UDP6,
    'udp_v6_push_pending_frames',
    'no goto',
    [/if \(!skb\)\s*goto out;\s*/, 'if (skb)\n\t\t'],
    [/^out:\n/m, ''],
  ),

  rewrite(UNIX, 'unix_listen', 'name the one type that cannot listen', [
    /(\S+type) != SOCK_STREAM.*SEQPACKET/,
    '$1 == SOCK_DGRAM',
  ]),
  rewrite(UNIX, 'unix_shutdown', "swap the peer's bits by shifting", [
    /if \(mode&RCV[^]*?\|= RCV_SHUTDOWN;/,
    'peer_mode = (mode << 1 | mode >> 1) & SHUTDOWN_MASK;',
  ]),
  rewrite(
    UNIX,
    'unix_inq_len',
    'a helper for the socket type',
    [/(?<=spin_lock.*\n\tif \()[^)]*/, 'unix_counts_all(sk)'],
    [
      /^/,
      'static bool unix_counts_all(const struct sock *sk)\n{\n\treturn sk->sk_type != SOCK_DGRAM;\n}\n',
    ],
  ),
  rewrite(UNIX, 'unix_seqpacket_sendmsg', 'always clear the name', [
    /if \(\S+msg_namelen\)\s*/,
    '',
  ]),

  rewrite(RAW, 'raw_bind', 'choose the source in one expression', [
    /if \((.*RTN_BROADCAST)\)\n.*/,
    'inet->inet_saddr = ($1) ?\n\t\t\t   0 : inet->inet_rcv_saddr;',
  ]),
  rewrite(RAW, 'raw_recvmsg', 'min() for the bytes copied', [
    /copied = (\S+);\s*if \(len < copied\) \{(\n.*)[^}]*\}/,
    'copied = min_t(size_t, len, $1);\n\tif (copied != $1)$2',
  ]),
  rewrite(
    'net/ipv6/raw.c',
    'rawv6_ioctl',
    'start from an empty queue',
    [/\s*else\s*\*karg = 0;/, ''],
    [/spin_lock_bh/, '*karg = 0;\n\t\t$&'],
  ),

  rewrite(PING, 'ping_common_sendmsg', 'test the lower bound first', [
    /(\tif \(len > .*\n.*\n)([^]*?)(\tif \(len < .*\n.*\n)/,
    '$3$2$1',
  ]),
  rewrite(PING, 'ping_init_sock', 'test the upper bound first', [
    /if \((gid_lte\(low, group\)) && (.*)\)/,
    'if ($2 && $1)',
  ]),

  rewrite(PACKET, 'packet_getname', 'zero the hardware fields beforehand', [
    /(\trcu_read_lock[^]*?\}) else \{\n\t(.*\n)\t(.*\n)\t\}/,
    '$2$3$1',
  ]),
  rewrite(PACKET, 'packet_create', 'choose the handler in one expression', [
    /(\S+) = (packet_rcv);\s*if \((.*)\)\s*\S+ = (\w+);/,
    '$1 = $3 ? $4 : $2;',
  ]),

  rewrite(NETLINK, 'netlink_connect', 'test the length before the family', [
    /(\tif \(\S+ != AF_NETLINK.*\n.*\n)\n(.*\n.*\n)/,
    '$2\n$1',
  ]),
  rewrite(
    NETLINK,
    'netlink_rcv_skb',
    'one test for what is not a request',
    [/\t\tif \((\S+ < NLMSG_MIN_TYPE)\)\n.*\n/, ''],
    [/if \((!.*NLM_F_REQUEST\))/, 'if (nlh->nlmsg_type < NLMSG_MIN_TYPE || $1'],
  ),
  rewrite(NETLINK, 'netlink_getname', 'clear the whole address', [
    /(\t\S+nl_family.*\n).*nl_pad.*\n/,
    '\tmemset(nladdr, 0, sizeof(*nladdr));\n$1',
  ]),

  rewrite(SOCKET, 'move_addr_to_kernel', 'test for no address first', [
    /(\tif \(ulen < 0.*\n.*\n)(.*\n.*\n)/,
    '$2$1',
  ]),
  rewrite(SOCKET, '__sys_listen_socket', 'spell out the negative backlog', [
    /\(unsigned int\)(backlog)/,
    '$1 < 0 || $1',
  ]),
  rewrite('net/core/sock.c', 'sock_get_timeout', 'take the remainder by subtraction', [
    /timeo % HZ/,
    'timeo - tv.tv_sec * HZ',
  ]),
  rewrite('net/ipv4/af_inet.c', 'inet_getname', 'clear the padding first', [
    /(\tlock_sock[^]*?)(\tmemset.*\n)/,
    '$2$1',
  ]),
];
