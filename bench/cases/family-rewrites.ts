// Changes that keep behaviour, in the code of the families of calls. Each draws one random number
// more, so that the two kernels then pick other ports, keys, ids and delays.
import type { Rewrite } from './case.ts';

const shifting = (path: string, name: string): Rewrite => ({
  name: `${name}() of ${path}`,
  edits: [[path, name, /\n\n/, '\n\n\tget_random_u32();\n']],
});

export const FAMILY_REWRITES: Rewrite[] = [
  shifting('net/sched/sch_api.c', 'qdisc_create'),
  shifting('net/netfilter/nf_conntrack_core.c', 'nf_conntrack_in'),
  shifting('net/netfilter/nf_tables_api.c', 'nf_tables_newrule'),
  shifting('net/ipv6/route.c', 'ip6_route_add'),
  shifting('net/sctp/socket.c', 'sctp_do_bind'),
  shifting('net/core/rtnetlink.c', 'rtnl_newlink'),
  shifting('net/bridge/br_if.c', 'br_add_if'),
  shifting('net/xfrm/xfrm_user.c', 'xfrm_add_sa'),
  shifting('net/sched/cls_api.c', 'tc_new_tfilter'),
  shifting('net/sched/act_api.c', 'tcf_action_exec'),
  shifting('net/netfilter/x_tables.c', 'xt_check_target'),
  shifting('net/netfilter/ipset/ip_set_core.c', 'ip_set_create'),
  shifting('net/netfilter/ipvs/ip_vs_conn.c', 'ip_vs_conn_new'),
  shifting('net/netfilter/nf_nat_core.c', 'nf_nat_setup_info'),
  shifting('net/xfrm/xfrm_input.c', 'xfrm_input'),
  shifting('net/ipv4/nexthop.c', 'rtm_new_nexthop'),
  shifting('net/ipv4/ipmr.c', 'ipmr_mfc_add'),
  shifting('net/core/neighbour.c', 'neigh_add'),
  shifting('net/core/fib_rules.c', 'fib_nl2rule'),
  shifting('net/ipv6/addrconf.c', 'inet6_addr_add'),
  shifting('net/ipv6/seg6_local.c', 'seg6_local_input_core'),
  shifting('net/ipv4/ip_tunnel.c', 'ip_tunnel_xmit'),
  shifting('drivers/net/bonding/bond_main.c', 'bond_enslave'),
  shifting('drivers/net/tun.c', 'tun_get_user'),
  shifting('net/ethtool/netlink.c', 'ethnl_default_doit'),
  shifting('net/openvswitch/datapath.c', 'ovs_flow_cmd_new'),
  shifting('net/mptcp/protocol.c', 'mptcp_sendmsg'),
  shifting('net/tls/tls_sw.c', 'tls_sw_recvmsg'),
  shifting('net/can/raw.c', 'raw_bind'),
  shifting('net/packet/af_packet.c', 'packet_set_ring'),
];
