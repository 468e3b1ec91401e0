// The matches and targets of x_tables, as the tree registers them, with values that pass their checks.
import * as net from '../../describe/network.ts';
import {
  type Context,
  type Fields,
  LACKING,
  NOTHING,
  type Named,
  type Setting,
  type Type,
  array,
  bytes,
  flags,
  hex,
  range,
  sizeOf,
  struct,
  typeOf,
  u16,
  u32,
  zeros,
} from '../../describe/types.ts';
import type { Interfaces } from '../../tree/interfaces.ts';

export const XT_HEADERS = [
  'linux/netfilter',
  'linux/netfilter_ipv4',
  'linux/netfilter_ipv6',
  'linux/netfilter_arp',
  'linux/in.h',
  'linux/in6.h',
];
export const CHAINS = ['PRE_ROUTING', 'LOCAL_IN', 'FORWARD', 'LOCAL_OUT', 'POST_ROUTING'];
/** The hooks of each table, as places in CHAINS. */
export const TABLES: Readonly<Record<string, readonly number[]>> = {
  filter: [1, 2, 3],
  mangle: [0, 1, 2, 3, 4],
  nat: [0, 1, 3, 4],
  raw: [0, 3],
};

export interface Extension {
  readonly name: string;
  readonly revision: number;
  readonly isTarget: boolean;
  /** IPV4, IPV6, ARP or UNSPEC. */
  readonly family?: string;
  readonly table?: string;
  readonly protocol?: Named;
  readonly chains: readonly string[];
  /** Its struct, padded as the kernel wants it. */
  readonly info: Type;
}

/** These keep state outside the network namespace, or are not for networking. */
const GLOBAL = ['AUDIT', 'IDLETIMER', 'LED', 'SECMARK'];
const REGISTRATION = /(\{\s*\.name\s*=\s*"\w+"[^{}]*\.(?:match|target)\s*=[^{}]*)\}/;

const name = ['a', 'a', 'b'];
const either = [0, 1];
const span: Setting = [
  struct({ '': u16(0), to: u16(65_535) }),
  struct({ '': u16(4000), to: u16(5000) }),
];
const ports = { spts: span, dpts: span };
const wide = hex('00000000ffffffff', 'any');
const filter = {
  bpf_program_num_elem: 1,
  bpf_program: typeOf(hex('0600000001000000', 'ret 1'), bytes(512)),
};
const limits = (size: Setting): Fields => ({
  name,
  'cfg.*': false,
  'cfg.mode': flags([1, 2, 4, 8, 16]),
  'cfg.avg': [100, 10_000],
  'cfg.burst': [1, 5],
  'cfg.size?': size,
  'cfg.max?': [1, 8],
  'cfg.gc_interval': 1000,
  'cfg.expire': [100, 10_000],
  'cfg.srcmask': [0, 24, 32],
  'cfg.dstmask': [0, 24, 32],
});
const setOf = (field: string): Fields => ({
  [`${field}.index`]: [0, 0, 0, 1],
  [`${field}.dim`]: [3, 3, 3, 1, 2],
  [`${field}.flags`]: [0, 2, 6, 14, 3],
});
const target = (c: Context): Type =>
  struct({ '': net.anyAddress(), _rest: zeros(c.version === 4 ? 12 : 0) });
const natRange = {
  flags: flags([1, 1, 2, 4, 8, 16]),
  min_addr: target,
  max_addr: (c: Context) => typeOf(net.neighbour(c), bytes(16)),
  min_proto: hex('0fa0', '4000'),
  max_proto: hex('1388', '5000'),
};
const recent = {
  check_set: [1, 2, 2, 4, 8],
  name,
  'seconds?0.2': 1,
  'hit_count?0.2': [1, 2],
  'side?': 1,
};
const tracking = {
  'flags?': [1, 4, 8, 16],
  'zone?': 1,
  'helper?0.3': ['ftp', 'sip', 'tftp'],
  'ct_events?': true,
};

/** By struct. In one that is not here, every field is set by chance. */
const FIELDS: Readonly<Record<string, Fields>> = {
  xt_tcp: { ...ports, 'invflags?': range(0, 15), 'option?': [2, 8] },
  xt_udp: { ...ports, 'invflags?': range(0, 3) },
  xt_dccp_info: { ...ports, flags: range(0, 15), invflags: false },
  xt_sctp_info: {
    '*': false,
    ...ports,
    flags: range(0, 7),
    chunkmap: true,
    chunk_match_type: [1, 2, 4],
  },
  xt_esp: { spis: wide, 'invflags?': 1 },
  xt_multiport_v1: {
    flags: range(0, 2),
    count: [1, 2],
    ports: array(u16(net.PORTS), [15]),
    pflags: false,
  },
  xt_bpf_info: { '*': false, ...filter },
  xt_bpf_info_v1: { '*': false, bpf_program_num_elem: 1, 'mode?': range(0, 2) },
  xt_cgroup_info_v1: { '*': false, has_classid: 1, 'classid?': 1 },
  xt_cgroup_info_v2: { '*': false, has_classid: 1, 'invert_classid?': 1 },
  xt_cluster_match_info: { total_nodes: 2, node_mask: [1, 2] },
  xt_connbytes_info: { what: range(0, 2), direction: range(0, 2) },
  xt_connlabel_mtinfo: { bit: [0, 1, 127], options: range(0, 3) },
  xt_hashlimit_mtinfo1: limits([1, 16]),
  xt_hashlimit_mtinfo2: limits([1, 16]),
  xt_hashlimit_mtinfo3: {
    ...limits([1, 16]),
    'cfg.mode': flags([1, 2, 4, 8, 16, 32, 64]),
    'cfg.interval': 1,
  },
  xt_helper_info: { name: ['', 'ftp', 'sip'] },
  xt_l2tp_info: { flags: [9, 13, 15], version: [2, 3], type: either },
  xt_rateinfo: { avg: [100, 10_000], burst: [1, 5] },
  xt_physdev_info: { bitmask: flags([1, 2, 4, 8, 16]), invert: false },
  xt_policy_info: { flags: [1, 2, 5, 6, 9], len: either },
  xt_rateest_match_info: { name1: name, name2: name, flags: [10, 20, 26, 11], mode: range(1, 3) },
  xt_rateest_target_info: { name, interval: [0, 1], ewma_log: [1, 3] },
  xt_recent_mtinfo: { '*': false, ...recent },
  xt_recent_mtinfo_v1: { '*': false, ...recent, mask: true },
  xt_statistic_info: { mode: either, flags: either },
  xt_string_info: {
    algo: ['kmp', 'bm'],
    pattern: name,
    patlen: [1, 2],
    from_offset: 0,
    to_offset: [20, 65_535],
  },
  xt_time_info: {
    daytime_start: 0,
    daytime_stop: [0, 86_399],
    date_start: 0,
    date_stop: 2 ** 31 - 1,
    flags: range(0, 3),
  },
  xt_u32: { tests: typeOf(hex(`04${'00'.repeat(179)}0101`, '4=0'), bytes(1980)), ntests: either },
  xt_nfacct_match_info: { name },
  xt_nfacct_match_info_v1: { name },
  xt_set_info_match_v1: setOf('match_set'),
  xt_set_info_match_v3: setOf('match_set'),
  xt_set_info_match_v4: setOf('match_set'),
  xt_set_info_target_v1: { ...setOf('add_set'), 'del_set.index': [65_535, 65_535, 0] },
  xt_set_info_target_v2: { ...setOf('add_set'), 'del_set.index': [65_535, 65_535, 0] },
  xt_set_info_target_v3: { ...setOf('add_set'), ...setOf('del_set'), 'map_set.index': [65_535, 0] },
  xt_CHECKSUM_info: { operation: 1 },
  xt_connsecmark_target_info: { mode: [1, 2] },
  xt_ct_target_info: { '*': false, ...tracking },
  xt_ct_target_info_v1: { '*': false, ...tracking, 'timeout?0.2': name },
  xt_hmark_info: { hmodulus: [1, 10], flags: [0x1280, 0x12c6, 0x1281, 0xa86] },
  xt_log_info: { level: range(0, 7) },
  xt_NFQ_info_v1: { queuenum: either, queues_total: [1, 2] },
  xt_NFQ_info_v2: { queuenum: either, queues_total: [1, 2], bypass: either },
  xt_NFQ_info_v3: { queuenum: either, queues_total: [1, 2], flags: range(0, 3) },
  xt_tcpmss_info: { mss: [500, 65_535] },
  xt_tee_tginfo: { gw: target, 'oif?': net.linkName },
  nf_nat_range: natRange,
  nf_nat_range2: natRange,
  nf_nat_ipv4_multi_range_compat: {
    rangesize: 1,
    range: true,
    'range.flags': natRange.flags,
    'range.min_ip': net.anyAddress(4),
    'range.max_ip': net.anyAddress(4),
  },
  ipt_reject_info: { with: range(0, 8) },
  ip6t_reject_info: { with: range(0, 8) },
  ipt_TTL_info: { mode: range(0, 2), ttl: [1, 64] },
  ip6t_HL_info: { mode: range(0, 2), hop_limit: [1, 64] },
  ip6t_npt_tginfo: { '*': false, 'src_pfx_len?': 64, 'dst_pfx_len?': 48 },
  arpt_mangle: { flags: range(0, 15), target: [-2, -1, 0xffff_ffff] },
};

export function extensionsIn(tree: Interfaces): Extension[] {
  const folders = ['net/netfilter', 'net/ipv4/netfilter', 'net/ipv6/netfilter'];
  return folders
    .flatMap((folder) => tree.matches(folder, REGISTRATION))
    .flatMap((block): Extension | [] => {
      const member = (key: string, value: string): string | undefined =>
        new RegExp(String.raw`\.${key}\s*=\s*${value}`).exec(block)?.[1];
      const own = member('name', '"(\\w+)')!;
      if (GLOBAL.includes(own)) return [];
      // The headers define these two names as those of structs that nftables shares.
      const type = member('(?:match|target)size', '[^,]*struct (\\w+)')?.replace(
        /^xt_(?=osf|synproxy)/,
        'nf_',
      );
      const whole = type ? tree.layout(type) : member('matchsize', '(sizeof)') ? u32(0) : NOTHING;
      if (whole === LACKING) return [];
      const size = sizeOf(whole)!;
      const protocol = member('proto', '(IPPROTO_\\w+)');
      const hooks = member('hooks', '([^,]*NF_INET[^,]*)');
      return {
        name: own,
        revision: Number(member('revision', '(\\d+)') ?? 0),
        isTarget: /\.target\s*=/.test(block),
        family: member('family', 'NFPROTO_(\\w+)'),
        table: member('table', '"(\\w+)'),
        protocol: protocol ? tree.constant(protocol) : undefined,
        chains: CHAINS.filter((chain) => hooks?.includes(chain) ?? true),
        info: tree.join(
          tree.tune(whole, FIELDS[type ?? ''] ?? {}),
          struct({ _padding: zeros(-size & 7) }),
        ),
      };
    });
}

export interface Place {
  readonly family: string;
  readonly table: string;
  readonly chain: string;
  /** The name of the rule's protocol. */
  readonly protocol?: string;
}

export const fits = ({ family, table, chains, protocol }: Extension, place: Place): boolean =>
  (family === 'UNSPEC' || family === place.family) &&
  (table ?? place.table) === place.table &&
  chains.includes(place.chain) &&
  (!protocol || protocol.text === place.protocol);

/** As a key of a union. Few rules have room for one that needs a protocol or a table, so it weighs more. */
export const keyOf = ({ name, revision, protocol, table }: Extension): string =>
  `${name}${revision > 0 ? ` v${revision}` : ''}?${protocol || table ? 3 : 1}`;
