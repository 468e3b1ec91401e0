// PF_KEY, the older way to manage IPsec, as setkey uses it.
import { type Call, type Traits, fd, setOption, systemCall, watches } from '../describe/calls.ts';
import { defineFamily } from '../describe/family.ts';
import * as net from '../describe/network.ts';
import { SOCK, buffer, socket, socketAddress } from '../describe/sockets.ts';
import {
  type Context,
  type Fields,
  type Setting,
  type Type,
  array,
  be16,
  be32,
  bytes,
  flags,
  length,
  named,
  struct,
  u8,
  u16,
  u32,
  u64,
  zeros,
} from '../describe/types.ts';
import { AH, COMP, ESP, spiOf } from '../describe/xfrm.ts';

const [AF_KEY, PF_KEY_V2] = [named('key', 15), 2];

export default defineFamily({
  name: 'pfkey',
  code: /^(net\/key\/|include\/uapi\/linux\/(pfkeyv2|ipsec)\.h$)/,
  options: ['NET_KEY'],
  with: ['xfrm'],
  headers: ['linux/pfkeyv2.h', 'linux/ipsec.h', 'linux/in.h', 'linux/in6.h'],
  calls({ constant, constants }) {
    const extension = (type: string, fields: Fields): Type =>
      struct({
        _length: length(u16(), { unit: 8 }),
        _type: u16(constant(`SADB_${type}`)),
        ...fields,
      });
    const place = (address: Setting): Type => struct({ '': socketAddress(address, 0) });
    // A sockaddr_in6 has 28 bytes, and an extension is a multiple of eight.
    const padding = (c: Context): Type => zeros(c.version === 4 ? 0 : 4);
    const address = (type: string, own: Setting): Type =>
      extension(type, {
        proto: u8(named('any', 255)),
        prefix: u8(net.hostPrefix),
        _: zeros(2),
        address: place(own),
        _padding: padding,
      });
    const ends = {
      src: address('EXT_ADDRESS_SRC', net.ownAddress),
      dst: address('EXT_ADDRESS_DST', net.neighbour),
    };
    const lifetime = (type: string): Type =>
      extension(type, {
        'allocations?0.2': u32([1, 5]),
        'bytes?0.2': u64([200, 5000]),
        'addtime?0.5': u64([1, 3, 30]),
        'usetime?0.3': u64([1, 3]),
      });
    const lifetimes = {
      'hard?0.3': lifetime('EXT_LIFETIME_HARD'),
      'soft?0.3': lifetime('EXT_LIFETIME_SOFT'),
    };
    const key = (type: string, size: number): Type =>
      extension(type, { _bits: u16(8 * size), _: zeros(2), _key: bytes(8 * Math.ceil(size / 8)) });
    const sa = (spi: Setting): Type =>
      extension('EXT_SA', {
        spi: be32(spi),
        'replay?0.4': u8([4, 32]),
        _state: u8(constant('SADB_SASTATE_MATURE')),
        auth: u8((c) => (/IPCOMP/.test(c.textOf('satype')!) ? 0 : constant('SADB_AALG_SHA1HMAC'))),
        encrypt: u8((c) =>
          /AH/.test(c.textOf('satype')!)
            ? 0
            : constant(
                /IPCOMP/.test(c.textOf('satype')!) ? 'SADB_X_CALG_DEFLATE' : 'SADB_X_EALG_AESCBC',
              ),
        ),
        'flags?0.3': u32(flags(constants(/^SADB_SAFLAGS_/))),
      });
    const modes = constants(/^IPSEC_MODE_(TRANSPORT|TUNNEL|BEET)/);
    const sa2 = extension('X_EXT_SA2', { mode: u8(modes), _: zeros(7), 'reqid?0.1': u32(1) });
    const port = (type: string): Type => extension(type, { port: be16(4500), _: zeros(2) });
    const stateBody = (spi: Setting): Fields => ({
      sa: sa(spi),
      ...ends,
      ...lifetimes,
      auth: key('EXT_KEY_AUTH', 20),
      encrypt: key('EXT_KEY_ENCRYPT', 16),
      'sa2?0.7': sa2,
      'nat?0.15': (): Type =>
        struct({
          type: extension('X_EXT_NAT_T_TYPE', { '': u32(2) }),
          sport: port('X_EXT_NAT_T_SPORT'),
          dport: port('X_EXT_NAT_T_DPORT'),
        }),
    });
    const request = (to: Setting): Type =>
      struct({
        _length: length(u16()),
        proto: u16([ESP, ESP, ESP, AH, COMP]),
        mode: u8(modes),
        level: u8(constants(/^IPSEC_LEVEL_(USE|REQUIRE|UNIQUE)/)),
        _: zeros(10),
        from: place(net.ownAddress),
        to: place(to),
      });
    const policy = (requests: Type, id: Setting = 0): Type =>
      extension('X_EXT_POLICY', {
        type: u16([
          ...Array(5).fill(constant('IPSEC_POLICY_IPSEC')),
          ...constants(/^IPSEC_POLICY_(DISCARD|NONE|BYPASS)/),
        ]),
        dir: u8(
          ['OUTBOUND', 'OUTBOUND', 'OUTBOUND', 'INBOUND'].map((each) =>
            constant(`IPSEC_DIR_${each}`),
          ),
        ),
        _: zeros(1),
        id: u32(id),
        'priority?0.3': u32([1, 2]),
        requests,
      });
    const usual = policy(array(request(net.neighbour), [1, 1, 1, 2]));
    const byIndex = policy(struct({}), (c) => [1, 9, 8 * c.use('policy').id + 1]);
    const types = ['SATYPE_ESP', 'SATYPE_ESP', 'SATYPE_ESP', 'SATYPE_AH', 'X_SATYPE_IPCOMP'].map(
      (each) => constant(`SADB_${each}`),
    );
    // An optional extension is left out whole, where an optional field would be zero.
    const whole = (fields: Fields): Fields =>
      Object.fromEntries(
        Object.entries(fields).map(([name, each]) => [
          name,
          name.includes('?') ? (): Setting => each as Setting : each,
        ]),
      );
    const message = (
      name: string,
      type: string,
      fields: Fields = {},
      traits: Traits = {},
      satype: Setting = types,
    ): Call =>
      systemCall(
        `setkey ${name}`,
        'write',
        {
          '': fd('pfkey'),
          ...buffer(
            '_message',
            struct({
              _version: u8(PF_KEY_V2),
              _type: u8(constant(`SADB_${type}`)),
              _errno: zeros(1),
              satype: u8(satype),
              _length: length(u16(), { unit: 8 }),
              _: zeros(2),
              'seq?0.1': u32([1, 2]),
              _pid: u32(1),
              ...whole(fields),
            }),
          ),
          _watch: (c) => watches(net.fdOf(c.use('pfkey')), 'bytes'),
        },
        { weight: 0.12, ...traits, needs: [...(traits.needs ?? []), 'pfkey'] },
      );
    const known = (c: Context): number => spiOf(c.use('pfkey-state'));
    const knownType = (c: Context): Type => c.use('pfkey-state').field('satype');
    const onState = { needs: ['pfkey-state'] };
    const onPolicy = { needs: ['pfkey-policy'] };
    const anyType = [0, 0, ...types];
    const moved = (c: Context): Type => net.addressOf(c.use('link'), c.version, 3);

    return [
      socket('socket pfkey', [AF_KEY, SOCK.raw, PF_KEY_V2], {
        makes: ['pfkey'],
        weight: 0.2,
        then: ['setkey register?0.6'],
      }),
      message('register', 'REGISTER'),
      message('promisc', 'X_PROMISC', {}, {}, [0, 1, 1]),
      message(
        'add',
        'ADD',
        stateBody((c) => spiOf(c)),
        { makes: ['pfkey-state'], weight: 0.6, then: ['setkey spdadd?0.6', 'sendto udp?0.6'] },
      ),
      message(
        'getspi',
        'GETSPI',
        {
          ...ends,
          'sa2?0.5': sa2,
          range: extension('EXT_SPIRANGE', {
            spi: u32((c) => spiOf(c)),
            _max: u32((c) => spiOf(c)),
            _: zeros(4),
          }),
        },
        { makes: ['pfkey-state'], then: ['setkey update?0.6'] },
      ),
      message('update', 'UPDATE', stateBody(known), onState, knownType),
      message('get', 'GET', { sa: sa(known), ...ends }, onState, knownType),
      message(
        'delete',
        'DELETE',
        { sa: sa(known), ...ends },
        { ...onState, ends: true },
        knownType,
      ),
      message('acquire', 'ACQUIRE', {}, { weight: 0.03 }),
      message(
        'dump',
        'DUMP',
        {
          'filter?0.3': extension('X_EXT_FILTER', {
            _: zeros(32),
            family: u16(net.addressFamily),
            splen: u8([0, 8]),
            dplen: u8([0, 8]),
          }),
        },
        { needs: ['state'] },
        anyType,
      ),
      message('flush', 'FLUSH', {}, onState, anyType),
      message(
        'spdadd',
        'X_SPDADD',
        { ...ends, ...lifetimes, policy: usual },
        { makes: ['pfkey-policy'], weight: 0.4, then: ['sendto udp?0.6'] },
      ),
      message('spdupdate', 'X_SPDUPDATE', { ...ends, ...lifetimes, policy: usual }, onPolicy),
      message('spddelete', 'X_SPDDELETE', { ...ends, policy: usual }, { ...onPolicy, ends: true }),
      message('spdget', 'X_SPDGET', { policy: byIndex }, { needs: ['policy'] }),
      message('spddelete by index', 'X_SPDDELETE2', { policy: byIndex }, { needs: ['policy'] }),
      message(
        'migrate',
        'X_MIGRATE',
        { ...ends, policy: policy(struct({ old: request(net.neighbour), new: request(moved) })) },
        onPolicy,
      ),
      message('spddump', 'X_SPDDUMP', {}, { needs: ['policy'] }),
      message('spdflush', 'X_SPDFLUSH', {}, onPolicy),
      setOption(
        'setsockopt ipsec policy',
        fd('udp'),
        [
          (c) => (c.version === 4 ? 0 : 41),
          (c) => constant(c.version === 4 ? 'IP_IPSEC_POLICY' : 'IPV6_IPSEC_POLICY'),
        ],
        usual,
        { needs: ['udp'], weight: 0.2 },
      ),
    ];
  },
});
