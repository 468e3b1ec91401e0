// The options that a tree's networking selftests need.
import { type KernelTree, namesIn } from '../tree/tree.ts';
import { anyOf, leanBars } from './bars.ts';
import type { Configuration } from './configuration.ts';
import { withPossible } from './solve.ts';

export const [NET_TESTS, TC_TESTS] = ['net', 'tc-testing'].map(
  (folder) => `tools/testing/selftests/${folder}`,
) as [string, string];
export const SELFTEST_FOLDERS = [NET_TESTS, TC_TESTS];

/** The config files of net's tests take these for granted, as a distribution's kernel has them. */
const TAKEN_FOR_GRANTED = [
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

/** Large, and of use to few tests or to none that can run here. Only a patch to one loads it. */
const LEFT_OUT =
  'CAN RDS ATM IP_SCTP CFG80211 WIRELESS WLAN ETHERNET NET_DROP_MONITOR CRYPTO_USER_API*';

/** `from` with what the tests in these folders need. */
export function widen(
  from: Configuration,
  tree: KernelTree,
  folders: readonly string[] = SELFTEST_FOLDERS,
): Configuration {
  const asked = selftestConfigs(tree, folders).flatMap((path) => optionsIn(tree.read(path) ?? ''));
  if (!folders.includes(NET_TESTS)) {
    // A few of tc's actions would bring in all of netfilter, which is more than the rest together.
    const bars = leanBars(from.kconfig, anyOf(LEFT_OUT, 'NF_* NETFILTER_XT* IP_SET'));
    return withPossible(asked, from, bars);
  }
  let wide = withSelftestOptions(from, [...TAKEN_FOR_GRANTED, ...asked]);
  // allnoconfig turns off what the tests expect to be on by default. One default can lead to another.
  for (let size = 0; size < wide.asked.size; wide = withSelftestOptions(wide, defaultsOf(wide)))
    size = wide.asked.size;
  return wide;
}

export function withSelftestOptions(from: Configuration, names: readonly string[]): Configuration {
  // A choice, such as that of HZ, stays as the small kernel has it.
  const free = names.filter((name) => !from.kconfig.get(name)?.choice);
  return withPossible(free, from, leanBars(from.kconfig, anyOf(LEFT_OUT)));
}

/** What a selftest's config file turns on. */
export function optionsIn(config: string): string[] {
  return Array.from(config.matchAll(/^CONFIG_(\w+)=[ym]\b/gm), ([, name]) => name!);
}

export function selftestConfigs(
  tree: KernelTree,
  folders = SELFTEST_FOLDERS as readonly string[],
): string[] {
  return folders.flatMap((top) => [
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
