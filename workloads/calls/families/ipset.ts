// IP sets of every type, their elements, and the rules that match and fill them.
import { type Call, NLM, type Request, type Traits } from '../describe/calls.ts';
import { defineFamily } from '../describe/family.ts';
import * as net from '../describe/network.ts';
import {
  type Context,
  type Fields,
  type Setting,
  type Type,
  array,
  attribute,
  be16,
  be32,
  be64,
  flags,
  nest,
  range,
  struct,
  u8,
} from '../describe/types.ts';
import { XT_HEADERS, extensionsIn } from './netfilter/extensions.ts';
import { PACKETS, nfRequest, onlyIf, transaction } from './netfilter/nfnetlink.ts';
import { Nft } from './netfilter/nft.ts';
import { nameFor } from './netfilter/statements.ts';
import { compatibleRule } from './xtables.ts';

const NLA_F_NET_BYTEORDER = 0x4000;
const PROTOCOL = 7;
const SET_TYPE = /(#define IPSET_TYPE_REV_MAX\s+\d+[^]*?\.name\s*=\s*"\w+:[\w,]+)"/;

export default defineFamily({
  name: 'ipset',
  code: /^(net\/netfilter\/(ipset\/|xt_set\.c)|include\/(uapi\/)?linux\/netfilter\/ipset\/)/,
  options: [
    'IP_SET',
    'IP_SET_(BITMAP|HASH|LIST)_*',
    'NETFILTER_XT_SET',
    'NETFILTER_XTABLES',
    'NF_TABLES',
    'NFT_COMPAT',
  ],
  with: ['traffic'],
  headers: XT_HEADERS,
  calls(tree) {
    const { constant, netlink } = tree;
    const id = (name: string): number => constant(`IPSET_ATTR_${name}`).number;
    const plain = (name: string, value: Setting): Type => attribute(id(name), value);
    const ordered = (name: string, value: Setting): Type =>
      attribute(id(name) + NLA_F_NET_BYTEORDER, value);
    const address = (name: string, hosts: number[]): Type =>
      nest(id(name), (c) =>
        struct({
          '': ordered(
            `IPADDR_IPV${c.version}`,
            hosts.map((host) => net.addressOf(c.use('link'), c.version, host)),
          ),
        }),
      );
    const request = (command: string, fields: Fields): Request =>
      nfRequest(
        tree,
        'IPSET',
        `IPSET_CMD_${command}`,
        struct({ _protocol: plain('PROTOCOL', u8(PROTOCOL)), ...fields }),
      );
    const name = plain('SETNAME', nameFor('s', 'ipset'));
    const other = nameFor('s', 'ipset', 'other');
    const extras = ['COUNTERS', 'COMMENT', 'SKBINFO', 'FORCEADD'].map((each) =>
      constant(`IPSET_FLAG_WITH_${each}`),
    );

    const types = tree.matches('net/netfilter/ipset', SET_TYPE).map((text) => ({
      type: text.slice(text.lastIndexOf('"') + 1),
      newest: Number(/\d+/.exec(text)![0]),
    }));
    const hash = {
      'hashsize?0.5': ordered('HASHSIZE', be32([1, 64, 1024])),
      'maxelem?0.2': ordered('MAXELEM', be32([1, 4, 1000])),
      'bucketsize?0.3': plain('BUCKETSIZE', u8([2, 4, 12])),
      initval: ordered('INITVAL', be32(1)),
    };
    const prefix = (c: Context): Type => u8(c.version === 4 ? [24, 28, 30, 32] : [64, 120, 128]);
    const shapeOf = (type: string): Fields => {
      if (type === 'bitmap:port')
        return { port: ordered('PORT', be16([0, 4000])), to: ordered('PORT_TO', be16(5000)) };
      const masked: Fields = /:(ip|ip,port|net,net)$/.test(type)
        ? { 'netmask?0.2': plain('NETMASK', prefix) }
        : {};
      if (type.startsWith('bitmap'))
        return {
          ip: address('IP', [0]),
          'to?0.5': address('IP_TO', [9, 255]),
          cidr: plain('CIDR', u8([24, 28])),
          ...masked,
        };
      if (type.startsWith('list')) return { 'size?': ordered('SIZE', be32([1, 8])) };
      return {
        ...hash,
        ...masked,
        ...(type.endsWith('mark') && { 'markmask?': ordered('MARKMASK', be32([1, 0xff])) }),
      };
    };
    const create = ({ type, newest }: (typeof types)[number]): Call => {
      const data = struct({
        ...shapeOf(type),
        'timeout?0.4': ordered('TIMEOUT', be32([0, 1, 3, 600])),
        'with?0.6': ordered('CADT_FLAGS', be32(flags(extras))),
      });
      const hasFamily = !/^(hash:mac|bitmap:port|list:set)$/.test(type);
      const own = request('CREATE', {
        name: plain('SETNAME', nameFor('s')),
        typename: plain('TYPENAME', type),
        revision: plain('REVISION', u8([newest, newest, newest, 0])),
        _family: plain('FAMILY', u8(hasFamily ? net.addressFamily : 0)),
        _data: nest(id('DATA'), data),
      });
      const then = ['ipset add?0.9', 'ipset add?0.6', 'ipset match?0.5'];
      return netlink(`ipset create ${type}`, own, {
        flags: [NLM.add, NLM.create],
        makes: ['ipset'],
        then,
        weight: 0.4,
        ...(type.startsWith('bitmap') && { version: 4 }),
      });
    };

    // An element has the parts that the name of its set's type lists.
    const inFour = (setting: Setting): Setting => onlyIf((c) => c.version === 4, setting);
    const hosts = [1, 2, 2, 3];
    const part = (kind: string, isSecond: boolean): Fields => {
      const n = isSecond ? '2' : '';
      const ip = {
        [`ip${n}`]: address(`IP${n}`, hosts),
        [`to${n}?0.15`]: inFour(address(`IP${n}_TO`, [3, 9, 200])),
      };
      const parts: Record<string, Fields> = {
        ip: { ...ip, [`cidr${n}?0.1`]: inFour(plain(`CIDR${n}`, prefix)) },
        net: {
          ...ip,
          [`cidr${n}?0.7`]: plain(`CIDR${n}`, prefix),
          'nomatch?0.15': ordered('CADT_FLAGS', be32(constant('IPSET_FLAG_NOMATCH'))),
        },
        port: {
          port: ordered('PORT', be16(net.PORTS)),
          'port-to?0.2': ordered('PORT_TO', be16([4001, 4020])),
          proto: plain('PROTO', u8([net.UDP, net.UDP, net.TCP, net.ICMP])),
        },
        mac: { mac: plain('ETHER', net.anyMac) },
        mark: { mark: ordered('MARK', be32(net.MARKS)) },
        iface: { iface: plain('IFACE', net.linkName) },
        set: {
          member: plain('NAME', other),
          'next-to?0.2': plain('NAMEREF', other),
          'before?0.2': ordered('CADT_FLAGS', be32(constant('IPSET_FLAG_BEFORE'))),
        },
      };
      return parts[kind] ?? {};
    };
    const element = (c: Context): Type => {
      const set = c.use('ipset');
      const kinds = set.textOf('typename')?.split(/[:,]/).slice(1) ?? [];
      const isAddress = (kind = ''): boolean => kind === 'ip' || kind === 'net';
      return struct({
        ...(Object.assign(
          {},
          ...kinds.map((kind, at) => part(kind, at > 0 && isAddress(kind))),
        ) as Fields),
        ...(set.textOf('timeout') !== undefined && {
          'timeout?': ordered('TIMEOUT', be32([0, 1, 100])),
        }),
        ...(set.textOf('with')?.includes('COUNTERS') && {
          'packets?': ordered('PACKETS', be64(1)),
          'bytes?': ordered('BYTES', be64(100)),
        }),
        ...(set.textOf('with')?.includes('COMMENT') && {
          'comment?': plain('COMMENT', ['a', 'a'.repeat(40)]),
        }),
        ...(set.textOf('with')?.includes('SKBINFO') && {
          'skbmark?': ordered('SKBMARK', be64(2 ** 32 + 1)),
          'skbprio?': ordered('SKBPRIO', be32(1)),
        }),
      });
    };
    const data = nest(id('DATA'), element);
    const on = (
      label: string,
      command: string,
      fields: Fields,
      weight: number,
      more: Traits & { flags?: typeof NLM.dump } = {},
    ): Call =>
      netlink(`ipset ${label}`, request(command, fields), {
        flags: [NLM.none, NLM.add],
        needs: ['ipset'],
        weight,
        ...more,
      });
    const nft = new Nft(tree);
    const extensions = extensionsIn(tree).filter((each) => each.name.toLowerCase() === 'set');

    return [
      ...types.map(create),
      on('add', 'ADD', { name, data }, 4),
      on('del', 'DEL', { name, data }, 2),
      on('test', 'TEST', { name, data }, 1.5),
      on(
        'restore',
        'ADD',
        { name, _line: plain('LINENO', be32(0)), elements: nest(id('ADT'), array(data, [2, 4])) },
        0.7,
      ),
      on('flush', 'FLUSH', { 'name?0.8': name }, 0.4),
      on('destroy', 'DESTROY', { 'name?0.8': name }, 0.4, { ends: true }),
      on('rename', 'RENAME', { name, to: plain('SETNAME2', ['a', other]) }, 0.15),
      on('swap', 'SWAP', { name, with: plain('SETNAME2', other) }, 0.4),
      on('list', 'LIST', { 'name?0.3': name, 'terse?0.1': ordered('FLAGS', be32([2, 4])) }, 0.3, {
        flags: NLM.dump,
        shows: ['ipset'],
      }),
      on('header', 'HEADER', { name }, 0.1),
      on(
        'type',
        'TYPE',
        {
          type: plain(
            'TYPENAME',
            types.map(({ type }) => type),
          ),
          _family: plain('FAMILY', u8(net.addressFamily)),
        },
        0.1,
      ),
      on('version', 'PROTOCOL', {}, 0.05),
      on('index', 'GET_BYNAME', { name }, 0.1),
      on('name', 'GET_BYINDEX', { index: ordered('INDEX', be16(range(0, 2))) }, 0.1),
      transaction('ipset match', compatibleRule(nft, extensions, 'mangle', 0), {
        needs: ['ipset'],
        then: PACKETS,
        weight: 1.5,
      }),
    ];
  },
});
