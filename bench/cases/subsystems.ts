import type { Edit } from './case.ts';

/** A fault that we planted in code that only the wide kernel has, and a rewrite of the same function. */
export interface SubsystemCase {
  name: string;
  fault: Edit;
  rewrite: Edit;
}

type Replacement = [pattern: RegExp, replacement: string];

const inFunction = (
  name: string,
  path: string,
  function_: string,
  fault: Replacement,
  rewrite: Replacement,
): SubsystemCase => ({
  name,
  fault: [path, function_, ...fault],
  rewrite: [path, function_, ...rewrite],
});

/** Each applies to Linux 6.12 and 7.3. That a rewrite keeps behaviour is model-labelled. */
export const SUBSYSTEMS: SubsystemCase[] = [
  inFunction(
    'MPTCP',
    'net/mptcp/sockopt.c',
    'mptcp_diag_fill_info',
    [/= msk->bytes_sent;/, '= msk->bytes_retrans;'],
    [/= msk->bytes_sent;/, '= READ_ONCE(msk->bytes_sent);'],
  ),
  inFunction(
    'nftables',
    'net/netfilter/nft_meta.c',
    'nft_meta_get_eval',
    [/dest, nft_pf\(pkt\)/, 'dest, nft_pf(pkt) + 1'],
    [/dest, nft_pf\(pkt\)/, 'dest, READ_ONCE(pkt->state)->pf'],
  ),
  inFunction(
    'a qdisc',
    'net/sched/sch_prio.c',
    'prio_dump',
    [/(bands = [^;]*);/, '$1 + 1;'],
    [/(\topt\.bands = .*\n)(.*memcpy[^;]*;\n)/, '$2\tbarrier();\n$1'],
  ),
  inFunction(
    'the bridge',
    'net/bridge/br_forward.c',
    'should_deliver',
    [/br_allowed_egress\(vg, skb\)/, '!br_allowed_egress(vg, skb)'],
    [/(\tvg = .*\n)/, '$1\tbarrier();\n'],
  ),
  inFunction(
    'TLS',
    'net/tls/tls_main.c',
    'do_tls_getsockopt_no_pad',
    [/= ctx->rx_no_pad/, '= !ctx->rx_no_pad'],
    [/= ctx->rx_no_pad/, '= READ_ONCE(ctx)->rx_no_pad'],
  ),
  inFunction(
    'packet sockets',
    'net/packet/af_packet.c',
    'fanout_demux_lb',
    [/val % num/, 'val / 64 % num'],
    [/val % num/, 'val - val / READ_ONCE(num) * num'],
  ),
  inFunction(
    'routing',
    'net/core/fib_rules.c',
    'fib_rule_match',
    [/\(rule->mark \^ /, '(rule->mark & '],
    [/\(rule->mark \^ /, '(READ_ONCE(rule->mark) ^ '],
  ),
  inFunction(
    'a tunnel',
    'drivers/net/vxlan/vxlan_core.c',
    'vxlan_rcv',
    [/vni = vxlan_vni\([^;]*/, '$& ^ htonl(1)'],
    [/vni = vxlan_vni\([^;]*;/, '$&\n\tbarrier();'],
  ),
];
