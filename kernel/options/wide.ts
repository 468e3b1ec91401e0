// The options of the wide kernel: what a tree's networking selftests need.
import { type KernelTree, namesIn } from '../tree/tree.ts';
import { anyOf, leanBars } from './bars.ts';
import type { Configuration } from './configuration.ts';
import { withPossible } from './solve.ts';

export const SELFTEST_FOLDERS = ['net', 'tc-testing'].map(
  (folder) => `tools/testing/selftests/${folder}`,
);

/** The tests' config files take these for granted, as a distribution's kernel has them. */
const TAKEN_FOR_GRANTED = [
  // A shell, coreutils, iproute2 and Python.
  'BINFMT_SCRIPT SHMEM TMPFS FILE_LOCKING USER_NS PID_NS UTS_NS SYSVIPC IPC_NS',
  'ADVISE_SYSCALLS MEMFD_CREATE',
  // Routing.
  'IP_ADVANCED_ROUTER IP_MULTIPLE_TABLES IP_ROUTE_MULTIPATH IPV6_MULTIPLE_TABLES IPV6_SUBTREES',
  'LWTUNNEL NET_L3_MASTER_DEV NET_VRF',
  // Devices and tunnels.
  'VETH DUMMY BRIDGE BRIDGE_VLAN_FILTERING VLAN_8021Q BONDING MACVLAN IPVLAN',
  'NET_IPIP IPV6_SIT IPV6_TUNNEL NET_IPGRE IPV6_GRE VXLAN GENEVE NET_FOU NET_FOU_IP_TUNNELS',
  // IPsec and TLS, with their ciphers.
  'XFRM_USER INET_ESP INET6_ESP TLS CRYPTO_AES CRYPTO_GCM CRYPTO_CCM CRYPTO_CBC',
  'CRYPTO_CHACHA20POLY1305 CRYPTO_HMAC CRYPTO_CMAC CRYPTO_SHA1 CRYPTO_SHA256',
  // Filtering.
  'NF_TABLES NF_TABLES_INET NF_CONNTRACK NF_CT_NETLINK NFT_CT NFT_REJECT IP_NF_IPTABLES',
  'IP6_NF_IPTABLES NETFILTER_XT_MARK BPF_SYSCALL',
  // Sockets, and what ss shows of them.
  'MPTCP PACKET_DIAG NETLINK_DIAG INET_RAW_DIAG INET_DIAG_DESTROY',
].flatMap((group) => group.split(' '));

/** Large, and of use to few tests or to none that can run here. A patch to one gets its own set. */
const LEFT_OUT = anyOf(
  'CAN RDS ATM IP_SCTP WIRELESS WLAN ETHERNET NET_DROP_MONITOR CRYPTO_USER_API*',
);

/** `small` with the options of the wide kernel. */
export function widen(small: Configuration, tree: KernelTree): Configuration {
  const wanted = [
    ...TAKEN_FOR_GRANTED,
    ...selftestConfigs(tree).flatMap((path) => optionsIn(tree.read(path) ?? '')),
  ];
  let wide = withSelftestOptions(small, wanted);
  // allnoconfig turns off what the tests expect to be on by default. One default can lead to another.
  for (let size = 0; size < wide.asked.size; wide = withSelftestOptions(wide, defaultsOf(wide)))
    size = wide.asked.size;
  return wide;
}

export function withSelftestOptions(from: Configuration, names: readonly string[]): Configuration {
  // A choice, such as that of HZ, stays as the small kernel has it.
  const free = names.filter((name) => !from.kconfig.get(name)?.choice);
  return withPossible(free, from, leanBars(from.kconfig, LEFT_OUT));
}

/** What a selftest's config file turns on. */
export function optionsIn(config: string): string[] {
  return Array.from(config.matchAll(/^CONFIG_(\w+)=[ym]\b/gm), ([, name]) => name!);
}

function selftestConfigs(tree: KernelTree): string[] {
  return SELFTEST_FOLDERS.flatMap((top) => [
    `${top}/config`,
    ...namesIn(tree, top)
      .filter((name) => !name.includes('.'))
      .map((name) => `${top}/${name}/config`),
  ]);
}

function defaultsOf(configuration: Configuration): string[] {
  return [...configuration.kconfig]
    .filter(
      ([name, { isSwitch, definitions }]) =>
        isSwitch &&
        definitions[0]!.file.startsWith('net/') &&
        !configuration.isOn(name) &&
        configuration.isOffered(name) &&
        configuration.isOnByDefault(name),
    )
    .map(([name]) => name);
}
