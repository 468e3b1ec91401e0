// IPVS: services, their real servers and schedulers, and the packets of both sides.
import { type Call, NLM, type Request, type Traits, payload, readFile } from '../describe/calls.ts';
import { defineFamily } from '../describe/family.ts';
import { type Protocols, ethernet, icmp6, ip, receive, tcp, udp } from '../describe/layers.ts';
import * as net from '../describe/network.ts';
import { sysctl } from '../describe/routing.ts';
import {
  type Context,
  type Fields,
  type Setting,
  type Type,
  be16,
  be32,
  bytes,
  chars,
  checksum,
  crc32c,
  flags,
  hex,
  named,
  struct,
  typeOf,
  u8,
  u32,
  zeros,
} from '../describe/types.ts';

const CONTROL = 'net/netfilter/ipvs/ip_vs_ctl.c';
const SCTP = named('sctp', 132);
const METHODS = [
  named('masquerading', 0),
  named('masquerading', 0),
  named('local', 1),
  named('ipip', 2),
  named('gatewaying', 3),
];
const FILES = [
  'ip_vs',
  'ip_vs_conn',
  'ip_vs_conn_sync',
  'ip_vs_stats',
  'ip_vs_stats_percpu',
  'ip_vs_app',
];
/** These size tables, place threads or make the kernel log. */
const UNSUITABLE = /^(debug_level|est_|.*_lfactor)/;
const NUD_PERMANENT = 0x80;

export default defineFamily({
  name: 'ipvs',
  code: /^(net\/netfilter\/ipvs\/|include\/(net|uapi\/linux)\/ip_vs\.h)/,
  options: ['IP_VS', 'IP_VS_(?!DEBUG)*'],
  with: ['traffic'],
  headers: ['linux/ip_vs.h'],
  calls(tree) {
    const { constant, matches, tune } = tree;
    const policy = (name: string, fields: Fields): Type =>
      tree.policy(CONTROL, `ip_vs_${name}_policy`, { '*': false, ...fields });
    const request = (command: string, fields: Fields): Request => ({
      family: 'IPVS',
      type: constant(`IPVS_CMD_${command}`),
      body: policy('cmd', fields),
    });
    const call = (
      name: string,
      command: string,
      fields: Fields,
      traits: Traits & { flags?: typeof NLM.dump },
    ): Call => tree.netlink(`ipvsadm ${name}`, request(command, fields), traits);
    const wide =
      (address: (c: Context) => Type) =>
      (c: Context): Type =>
        typeOf(address(c), bytes(16));
    const host =
      (number: number) =>
      (c: Context): Type =>
        net.addressOf(c.use('link'), c.version, number);
    const of =
      (resource: string, name: string) =>
      (c: Context): Type =>
        c.use(resource).field(name);

    const schedulers = matches(
      'net/netfilter/ipvs',
      /struct ip_vs_scheduler \w+\s*=\s*\{\s*\.name\s*=\s*"(\w+)"/,
    );
    const identity = {
      af: net.addressFamily,
      protocol: of('service', 'protocol'),
      addr: wide(net.ownAddress),
      port: of('service', 'port'),
    };
    const settings = {
      'sched-name': schedulers,
      'pe-name?0.08': 'sip',
      timeout: [1, 300],
      netmask: (c: Context) => (c.version === 4 ? 0xffff_ffff : 128),
      flags: struct({ 'flags?0.4': u32(flags([1, 1, 4, 8, 16])), _mask: u32(0xffff_ffff) }),
    };
    const service = policy('svc', identity);
    const server = { addr: of('real server', 'dest.addr'), port: of('real server', 'dest.port') };
    const forwarding = {
      'fwd-method': METHODS,
      weight: [1, 1, 1, 3, 0],
      'u-thresh': [0, 0, 0, 2],
      'l-thresh': [0, 0, 0, 0, 1],
      'tun-type?0.5': [0, 1, 2],
      'tun-port': be16(5000),
      'tun-flags?0.4': [1, 2],
    };
    const [onService, onServer] = [
      { needs: ['service'], weight: 0.3 },
      { needs: ['real server'], weight: 0.5 },
    ];
    const state = [named('master', 1), named('backup', 2)];

    const protocolsOf = (
      sport: Setting,
      dport: Setting,
      protocol: string | undefined,
    ): Protocols => {
      const chunk = struct({
        type: u8([1, 1, 2, 0, 6, 7, 10, 11]),
        _rest: hex(`000014${'00'.repeat(16)}`),
      });
      const sctp = struct({
        sport: be16(sport),
        dport: be16(dport),
        _tag: be32(0),
        _sum: crc32c(),
        chunk,
      });
      const lines = chars(
        'PORT 10,0,2,2,19,136\r\n',
        'PASV\r\n',
        'EPSV\r\n',
        '227 (10,0,2,3,19,136)\r\n',
        '229 (|||5000|)\r\n',
      );
      const invite = chars('INVITE sip:b@a SIP/2.0\r\nCall-ID: 1\r\n\r\n');
      if (protocol === 'sctp') return { 'sctp?4': [132, sctp] };
      if (protocol === 'udp')
        return { 'udp?4': [17, tune(udp([payload, invite]), { sport, dport })] };
      return { 'tcp?4': [6, tune(tcp([bytes(0), bytes(0, 100, 1500), lines]), { sport, dport })] };
    };
    const clientPort = [4000, 4000, 5000, 6000];
    const servicePort = (c: Context): number => Number(c.use('service').textOf('port'));
    const serverAddress = (c: Context): Type =>
      hex(addressDigits(c), c.use('real server').textOf('dest.addr'));
    const addressDigits = (c: Context): string => {
      const own = server.addr(c);
      return (own.kind === 'given' ? own.value.hex! : '').slice(0, c.version === 4 ? 8 : 32);
    };
    const toService = (c: Context): Type =>
      ip(protocolsOf(clientPort, servicePort, c.use('service').textOf('protocol')), {
        src: [net.neighbour, net.neighbour, net.farAddress],
        dst: net.ownAddress,
      });
    const fromServer = (c: Context): Type =>
      ip(protocolsOf(4000, clientPort, c.use('service').textOf('protocol')), {
        src: serverAddress,
        dst: net.neighbour,
      });
    const quoting =
      (about: (c: Context) => Type, dst: Setting) =>
      (c: Context): Type => {
        const rest = { _unused: zeros(2), mtu: be16([0, 1280]), about };
        const error: Protocols =
          c.version === 4
            ? { icmp: [1, struct({ _type: u8(3), code: u8([3, 4]), _sum: checksum(), ...rest })] }
            : { 'icmp?4': [58, icmp6(1, 4, rest)] };
        return ip(error, { src: net.neighbour, dst });
      };
    const answer = (c: Context): Type =>
      ip(protocolsOf(servicePort, clientPort, c.use('service').textOf('protocol')), {
        src: net.ownAddress,
        dst: net.neighbour,
      });
    const forwarded = (c: Context): Type =>
      ip(protocolsOf(clientPort, 4000, c.use('service').textOf('protocol')), {
        src: net.neighbour,
        dst: serverAddress,
      });
    const sysctls = matches(CONTROL, /\.procname\s*=\s*"(\w+)"/).filter(
      (each) => !UNSUITABLE.test(each),
    );

    return [
      call(
        '-A',
        'NEW_SERVICE',
        {
          service: policy('svc', {
            ...identity,
            protocol: [net.TCP, net.TCP, net.UDP, net.UDP, SCTP],
            port: be16([4000, 4000, 4000, 21]),
            'fwmark?0.03': 1,
            ...settings,
          }),
        },
        {
          needs: ['tap'],
          makes: ['service'],
          then: ['ipvsadm neigh add server?0.8', 'ipvsadm -a?0.95', 'ipvsadm -a?0.5'],
          weight: 2,
        },
      ),
      call(
        '-E',
        'SET_SERVICE',
        { service: policy('svc', { ...identity, ...settings }) },
        { ...onService, weight: 1, then: ['ipvsadm request?0.8'] },
      ),
      call('-D', 'DEL_SERVICE', { service }, { ...onService, ends: true }),
      call('-L service', 'GET_SERVICE', { service }, onService),
      call(
        '-L',
        'GET_SERVICE',
        {},
        { ...onService, flags: NLM.dump, shows: ['service'], weight: 0.05 },
      ),
      call('-Z', 'ZERO', { 'service?': service }, onService),
      call('-C', 'FLUSH', {}, { ...onService, ends: true, weight: 0.1 }),
      call(
        '-a',
        'NEW_DEST',
        {
          service,
          dest: policy('dest', {
            addr: [host(3), host(3), host(3), host(4), net.farAddress, net.ownAddress].map(wide),
            port: be16(4000),
            ...forwarding,
          }),
        },
        {
          needs: ['service'],
          makes: ['real server'],
          then: ['ipvsadm request?0.8', 'ipvsadm reply?0.4', 'ipvsadm request?0.4'],
        },
      ),
      call(
        '-e',
        'SET_DEST',
        { service, dest: policy('dest', { ...server, ...forwarding }) },
        onServer,
      ),
      call(
        '-d',
        'DEL_DEST',
        { service, dest: policy('dest', server) },
        { ...onServer, ends: true },
      ),
      call(
        '-L servers',
        'GET_DEST',
        { service },
        { ...onService, flags: NLM.dump, shows: ['service'], weight: 0.05 },
      ),
      call(
        '--set',
        'SET_CONFIG',
        { 'timeout-tcp?': [1, 100], 'timeout-tcp-fin?': [1, 100], 'timeout-udp?': [1, 100] },
        { weight: 0.3 },
      ),
      call('-L --timeout', 'GET_CONFIG', {}, { weight: 0.1 }),
      call('--version', 'GET_INFO', {}, { weight: 0.05 }),
      call(
        '--start-daemon',
        'NEW_DAEMON',
        {
          daemon: policy('daemon', {
            state,
            'mcast-ifn': net.linkName,
            'sync-id': [0, 1],
            'sync-maxlen?0.2': [200, 1400],
            'mcast-group6?0.2': net.special('group', 6),
            'mcast-ttl?0.2': 2,
          }),
        },
        { needs: ['tap'], makes: ['sync daemon'], weight: 0.7 },
      ),
      call(
        '--stop-daemon',
        'DEL_DAEMON',
        { daemon: policy('daemon', { state: of('sync daemon', 'state') }) },
        { needs: ['sync daemon'], ends: true, weight: 0.3 },
      ),
      call(
        '-L --daemon',
        'GET_DAEMON',
        {},
        { flags: NLM.dump, shows: ['sync daemon'], weight: 0.05 },
      ),
      sysctl(
        'ipvsadm sysctl',
        sysctls.map((each) => `ipv4/vs/${each}`),
        ['0', '1', '1', '1', '2', '3'],
        { weight: 2 },
      ),
      readFile(
        'ipvsadm cat',
        FILES.map((each) => `/proc/thread-self/net/${each}`),
        { ...onService, weight: 0.8 },
      ),

      tree.netlink('ipvsadm neigh add server', tree.request('rt-neigh', 'newneigh'), {
        flags: NLM.replace,
        fields: {
          '*': false,
          'ndm-family': net.addressFamily,
          'ndm-ifindex': net.linkIndex,
          'ndm-state': named('permanent', NUD_PERMANENT),
          dst: host(3),
          lladdr: (c) => net.macOf(c.use('link'), 3),
        },
        needs: ['tap'],
        weight: 0,
      }),
      receive('ipvsadm request', ethernet(toService), { ...onService, weight: 5 }),
      receive('ipvsadm reply', ethernet(fromServer), { ...onServer, weight: 2 }),
      receive('ipvsadm error from client', ethernet(quoting(answer, net.ownAddress)), onServer),
      receive('ipvsadm error from server', ethernet(quoting(forwarded, net.neighbour)), onServer),
    ];
  },
});
