// Addresses, neighbours and the settings of IP on each link.
import {
  type Call,
  NLM,
  type Request,
  type Traits,
  fd,
  ioctl,
  readFile,
} from '../describe/calls.ts';
import { defineFamily } from '../describe/family.ts';
import * as net from '../describe/network.ts';
import { SOCK, send, socket, socketAddress } from '../describe/sockets.ts';
import {
  type Context,
  type Fields,
  type Named,
  type Setting,
  type Type,
  attribute,
  bytes,
  flags,
  hex,
  nest,
  pointer,
  shown,
  struct,
  typeOf,
  u16,
  u32,
  zeros,
} from '../describe/types.ts';
import { host, linkLocal, namesIn, onlyIn, sysctls } from '../describe/routing.ts';

const FOREVER = -1;

export default defineFamily({
  name: 'addresses',
  code: /^(net\/(ipv4\/(devinet|arp)|ipv6\/(addrconf\w*|addrlabel)|core\/neighbour)\.c|include\/(net\/(addrconf|neighbour|arp|if_inet6)|linux\/inetdevice)\.h)$/,
  with: ['routing'],
  headers: [
    'linux/rtnetlink.h',
    'linux/if_addrlabel.h',
    'linux/netconf.h',
    'linux/sockios.h',
    'linux/if_arp.h',
    'linux/ipv6.h',
  ],
  calls({ constant, constants, request, layout, policy, join, netlink, matches }) {
    const label = (c: Context): string => `${net.linkName(c)}:1`;
    const addressFields: Fields = {
      '*?0.005': true,
      'ifa-family': net.addressFamily,
      'ifa-index': net.linkIndex,
      'flags?0.6': flags(
        constants(/^IFA_F_(NODAD|OPTIMISTIC|HOMEADDRESS|MANAGETEMPADDR|NOPREFIXROUTE|MCAUTOJOIN)/),
      ),
      'cacheinfo?0.45': struct({
        preferred: u32([0, 1, 3, 3]),
        valid: u32([3, 3, 30, FOREVER]),
        _stamps: zeros(8),
      }),
      'rt-priority?0.2': [1, 300],
      'proto?0.1': true,
      'address?0.15': host(9),
    };
    const sameAddress: Fields = {
      'ifa-prefixlen': (c) => c.use('address').field('ifa-prefixlen'),
      local: (c) => c.use('address').field('local'),
    };
    const neighbour: Fields = {
      '*': false,
      'ndm-family': net.addressFamily,
      'ndm-ifindex': net.linkIndex,
      dst: [net.neighbour, net.neighbour, host(3), net.farAddress],
    };
    const proxy = {
      ...neighbour,
      'ndm-flags': constant('NTF_PROXY'),
      dst: [host(5), net.farAddress],
    };
    const neigh = (
      name: string,
      operation: string,
      fields: Fields,
      traits: Traits & { flags?: Named | Named[] } = {},
    ): Call =>
      netlink(`ip ${name}`, request('rt-neigh', operation), {
        fields,
        needs: ['link'],
        weight: 0.3,
        ...traits,
      });
    const labelRequest = (type: string): Request => ({
      type: constant(type),
      body: join(
        layout('ifaddrlblmsg', { '*': false, ifal_family: net.AF_INET6 }),
        policy('net/ipv6/addrlabel.c', 'ifal_policy'),
      ),
    });
    const labelFields = {
      ifal_prefixlen: [64, 128],
      'ifal_index?0.3': net.linkIndex,
      address: [net.ownAddress, net.neighbour],
      label: [1, 99],
    };
    const inVersion6 = { version: 6, weight: 0.12 } as const;
    const netconf: Request = {
      type: constant('RTM_GETNETCONF'),
      body: struct({
        family: u32(net.addressFamily),
        ifindex: attribute(
          constant('NETCONFA_IFINDEX'),
          u32([net.linkIndex, net.linkIndex, -1, -2]),
        ),
      }),
    };
    const setLink = (name: string, family: Named, settings: Type): Call =>
      netlink(name, request('rt-link', 'newlink'), {
        fields: {
          '*': false,
          'ifi-index': net.linkIndex,
          'af-spec': nest(constant('IFLA_AF_SPEC'), struct({ _: nest(family, settings) })),
        },
        needs: ['link'],
        weight: 0.3,
      });

    const inet = (address: Setting): Type =>
      struct({ _family: u32(2), '': typeOf(address, bytes(4)), _zero: zeros(8) });
    const ifreq = struct({
      _shown: shown(40),
      name: typeOf([net.linkName, net.linkName, label], bytes(16)),
      address: inet([host(1), host(5), hex('ffffff00', '/24'), hex('ffff0000', '/16')]),
      _rest: zeros(8),
    });
    const ifreq6 = layout('in6_ifreq', {
      ifr6_addr: [host(1), host(5)],
      ifr6_prefixlen: 64,
      ifr6_ifindex: net.linkIndex,
    });
    const arpreq = layout('arpreq', {
      arp_pa: inet([net.neighbour, host(3)]),
      arp_ha: struct({ _family: u16(1), '': (c) => net.macOf(c.use('link'), 2), _rest: zeros(8) }),
      arp_flags: flags(constants(/^ATF_(COM|PERM|PUBL)/)),
      arp_netmask: false,
      'arp_dev?0.7': net.linkName,
    });
    const old = { needs: ['ioctl-socket'], weight: 0.6 };
    // Timers that are set to next to nothing would fire all the time.
    const isTimer = (name: string): boolean => /interval|delay|_lft|regen|desync|secret/.test(name);
    const ipv6Settings = matches('net/ipv6/addrconf.c', namesIn('addrconf_sysctl'));

    return [
      netlink('ip addr add', request('rt-addr', 'newaddr'), {
        flags: [NLM.add, NLM.replace],
        fields: {
          ...addressFields,
          'ifa-prefixlen': [
            net.networkPrefix,
            net.networkPrefix,
            net.networkPrefix,
            net.hostPrefix,
            16,
          ],
          'ifa-scope?0.15': constants(/^RT_SCOPE_(LINK|HOST|SITE)/),
          local: [
            host(1),
            host(5),
            host(5),
            host(6),
            net.anyAddress(),
            (c) => (c.version === 6 ? linkLocal(1) : host(7)),
          ],
          'label?0.2': onlyIn(4, label),
          'broadcast?0.2': onlyIn(4, host(255)),
        },
        needs: ['link'],
        makes: ['address'],
        weight: 2,
      }),
      netlink('ip addr change', request('rt-addr', 'newaddr'), {
        flags: NLM.change,
        fields: { ...addressFields, ...sameAddress },
        needs: ['address'],
      }),
      netlink('ip addr del', request('rt-addr', 'deladdr'), {
        fields: {
          '*': false,
          'ifa-family': net.addressFamily,
          'ifa-index': net.linkIndex,
          ...sameAddress,
        },
        needs: ['address'],
        ends: true,
        weight: 0.6,
      }),
      netlink('ip addr del own', request('rt-addr', 'deladdr'), {
        fields: {
          '*': false,
          'ifa-family': net.addressFamily,
          'ifa-index': net.linkIndex,
          'ifa-prefixlen': net.networkPrefix,
          local: net.ownAddress,
        },
        needs: ['link'],
        weight: 0.4,
      }),
      netlink('ip addr get', request('rt-addr', 'getaddr'), {
        fields: {
          '*': false,
          'ifa-family': net.AF_INET6,
          'ifa-index?0.5': net.linkIndex,
          local: net.ownAddress,
        },
        ...inVersion6,
      }),
      netlink('ip addr show', request('rt-addr', 'getaddr'), {
        flags: NLM.dump,
        fields: { '*': false, 'ifa-family?0.7': net.addressFamily, 'ifa-index?0.2': net.linkIndex },
        shows: ['address'],
        weight: 0.2,
      }),
      netlink('ip addrlabel add', labelRequest('RTM_NEWADDRLABEL'), {
        flags: [NLM.add, NLM.replace],
        fields: labelFields,
        makes: ['label'],
        ...inVersion6,
      }),
      netlink('ip addrlabel del', labelRequest('RTM_DELADDRLABEL'), {
        fields: labelFields,
        about: 'label',
        ends: true,
        ...inVersion6,
      }),
      netlink('ip addrlabel get', labelRequest('RTM_GETADDRLABEL'), {
        fields: { ifal_prefixlen: 128, address: net.neighbour, label: false },
        ...inVersion6,
      }),
      netlink('ip addrlabel list', labelRequest('RTM_GETADDRLABEL'), {
        flags: NLM.dump,
        fields: { '*': false, ifal_family: net.AF_INET6 },
        shows: ['label'],
        weight: 0.03,
      }),
      netlink('ip netconf show dev', netconf, { weight: 0.2 }),
      netlink('ip netconf show', netconf, {
        flags: NLM.dump,
        fields: { ifindex: false },
        weight: 0.1,
      }),
      netlink('ip link show inet6', request('rt-link', 'getlink'), {
        flags: NLM.dump,
        fields: { '*': false, 'ifi-family': net.AF_INET6 },
        weight: 0.05,
      }),
      setLink(
        'ip token set',
        net.AF_INET6,
        policy('net/ipv6/addrconf.c', 'inet6_af_policy', {
          'token?0.6': hex(`${'00'.repeat(15)}07`, '::7'),
          'addr-gen-mode?0.5': [0, 1, 2, 3],
        }),
      ),
      setLink(
        'ip link set inet conf',
        net.AF_INET,
        policy('net/ipv4/devinet.c', 'inet_af_policy', {
          conf: policy('net/ipv4/devinet.c', 'inet_devconf_policy'),
        }),
      ),
      netlink('ip link set mtu for ip', request('rt-link', 'newlink'), {
        fields: { '*': false, 'ifi-index': net.linkIndex, mtu: [68, 1279, 1280, 1400, 1500] },
        needs: ['link'],
        weight: 0.25,
      }),

      neigh(
        'neigh replace',
        'newneigh',
        {
          ...neighbour,
          'ndm-state': constants(/^NUD_/),
          'ndm-flags?0.3': flags(constants(/^NTF_(USE|EXT_LEARNED|ROUTER)/)),
          'flags-ext?0.15': true,
          'lladdr?0.8': net.anyMac,
          'protocol?0.1': true,
        },
        {
          flags: [NLM.replace, NLM.replace, NLM.add, NLM.change],
          makes: ['neighbour'],
          weight: 1.2,
          then: ['sendto udp?0.5'],
        },
      ),
      neigh('neigh del', 'delneigh', neighbour, { weight: 0.7, then: ['sendto udp?0.6'] }),
      neigh('neigh get', 'getneigh', { ...neighbour, 'ndm-flags?0.2': constant('NTF_PROXY') }),
      neigh('neigh add proxy', 'newneigh', proxy, { flags: NLM.replace, makes: ['neighbour'] }),
      neigh('neigh del proxy', 'delneigh', proxy, { needs: ['neighbour'], weight: 0.15 }),
      neigh(
        'neigh show',
        'getneigh',
        {
          '*': false,
          'ndm-family?0.5': net.addressFamily,
          'ndm-flags?0.3': constant('NTF_PROXY'),
          'ifindex?0.2': true,
        },
        { flags: NLM.dump, shows: ['neighbour'] },
      ),
      // Only the parameters of one link, since the tables themselves belong to all namespaces.
      neigh('ntable change', 'setneightbl', {
        '*': false,
        name: (c) => (c.version === 4 ? 'arp_cache' : 'ndisc_cache'),
        parms: true,
        'parms.*?0.15': [500, 1000, 3000],
        'parms.ifindex': net.linkIndex,
        ...Object.fromEntries(
          [
            'queue-len',
            'app-probes',
            'ucast-probes',
            'mcast-probes',
            'mcast-reprobes',
            'proxy-qlen',
          ].map((name) => [`parms.${name}?0.15`, [0, 1, 3]]),
        ),
      }),
      send('sendto unresolved', 'udp', {
        to: socketAddress([host(3), host(4)]),
        then: ['sleep?0.5'],
      }),

      socket('socket for ifconfig', [net.addressFamily, SOCK.dgram, 0], {
        makes: ['ioctl-socket'],
        weight: 0.02,
      }),
      ioctl(
        'ifconfig',
        fd('ioctl-socket'),
        (c) =>
          constants(
            c.version === 4 ? /^SIOC[GS]IF(ADDR|DSTADDR|BRDADDR|NETMASK)$/ : /^SIOC[SD]IFADDR$/,
          ),
        pointer((c) => (c.version === 4 ? ifreq : ifreq6)),
        old,
      ),
      ioctl(
        'arp',
        fd('ioctl-socket'),
        constants(/^SIOC[SGD]ARP$/),
        pointer(onlyIn(4, struct({ _shown: shown(68), '': arpreq }))),
        old,
      ),

      sysctls(
        'sysctl net.ipv4.conf',
        'ipv4/conf/*',
        [
          'forwarding',
          ...matches('net/ipv4/devinet.c', /DEVINET_SYSCTL_\w+_ENTRY\(\w+,\s*"(\w+)"/).filter(
            (name) => !isTimer(name),
          ),
        ],
        { needs: ['link'] },
      ),
      sysctls(
        'sysctl net.ipv6.conf',
        'ipv6/conf/*',
        ipv6Settings.filter((name) => !isTimer(name)),
        { needs: ['link'] },
      ),
      sysctls('sysctl net.ipv6.conf timer', 'ipv6/conf/*', ipv6Settings.filter(isTimer), {
        values: ['3', '10', '1000'],
        needs: ['link'],
        weight: 0.3,
      }),
      sysctls(
        'sysctl disable_ipv6',
        'ipv6/conf/*',
        [
          'disable_ipv6',
          'keep_addr_on_down',
          'forwarding',
          'addr_gen_mode',
          'ignore_routes_with_linkdown',
          'disable_policy',
        ],
        { values: ['0', '1'], needs: ['link'], weight: 0.6 },
      ),
      ...[4, 6].map((version) =>
        sysctls(
          `sysctl net.ipv${version}.neigh`,
          `ipv${version}/neigh/*`,
          matches('net/core/neighbour.c', /NEIGH_SYSCTL_\w+_ENTRY\([A-Z_, ]+"(\w+)"/),
          { values: ['100', '1000'], needs: ['link'], weight: 0.15 },
        ),
      ),
      readFile(
        'cat /proc/net addresses',
        ['if_inet6', 'arp', 'snmp6', 'dev_snmp6/lo', 'sockstat6'].map(
          (name) => `/proc/thread-self/net/${name}`,
        ),
        { weight: 0.3 },
      ),
    ];
  },
});
