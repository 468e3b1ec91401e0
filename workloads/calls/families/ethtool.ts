// The netlink requests and the ioctl of ethtool, on taps, veths and dummies.
import { type Call, fd, ioctl } from '../describe/calls.ts';
import { defineFamily } from '../describe/family.ts';
import * as net from '../describe/network.ts';
import {
  type Fields,
  type Setting,
  array,
  bytes,
  flags,
  pointer,
  room,
  shown,
  struct,
  typeOf,
  u32,
  u64,
  zeros,
} from '../describe/types.ts';
import type { Interfaces } from '../tree/interfaces.ts';

function ioctls({ constants, layout }: Interfaces): Call[] {
  const on = (what: string, data: Setting, weight = 1): Call =>
    ioctl(
      `ethtool ioctl ${what}`,
      fd('udp'),
      constants(/^SIOCETHTOOL$/),
      pointer(
        struct({ name: typeOf(net.linkName, bytes(16)), '': pointer(data), _rest: zeros(16) }),
      ),
      { needs: ['link', 'udp'], weight },
    );
  const commands = (names: string): Setting => constants(new RegExp(`^ETHTOOL_(${names})$`));
  const ask = (what: string, names: string, fields: Fields, weight?: number): Call =>
    on(
      what,
      struct({ _shown: shown(48), cmd: u32(commands(names)), ...fields, _rest: room(4096) }),
      weight,
    );
  const set = (name: string, names: string, fields: Fields = {}): Call =>
    on(
      name,
      struct({
        '': layout(`ethtool_${name}`, { cmd: commands(names), ...fields }),
        _rest: zeros(256),
      }),
    );
  const counts = [0, 1, 1, 2, 4];
  return [
    // The driver's information holds the kernel's version, so it is not compared.
    on('driver', struct({ cmd: u32(commands('GDRVINFO')), _rest: zeros(256) }), 0.3),
    ask(
      'get',
      'G(?!DRVINFO)[A-Z]+|GET_TS_INFO|PHY_GTUNABLE',
      { 'size?0.5': u32([1, 2, 6, 32]) },
      8,
    ),
    ask('strings', 'GSTRINGS', { set: u32(constants(/^ETH_SS_/)) }),
    ask('string sets', 'GSSET_INFO', { _: zeros(4), mask: u64([1, 0x12, -1]) }),
    ask(
      'value',
      'S(MSGLVL|[RT]XCSUM|SG|TSO|GSO|GRO|FLAGS|PFLAGS)|NWAY_RST|RESET',
      { value: u32([0, 1, 0x80, 0x8000]) },
      3,
    ),
    ask(
      'features',
      'SFEATURES',
      {
        size: u32(2),
        blocks: array(
          struct({ valid: u32(flags([1, 8, 0x800, 0x4000, 0x1_0000])), requested: u32([0, -1]) }),
          [2],
        ),
      },
      2,
    ),
    set('cmd', 'SSET', { speed: [10, 1000], duplex: [0, 1] }),
    set('link_settings', '[GS]LINKSETTINGS', { link_mode_masks_nwords: [0, 3, 4, 4] }),
    set('channels', 'SCHANNELS', { rx_count: counts, tx_count: counts }),
    set('coalesce', 'SCOALESCE', { '*?0.02': true, 'rx_max_coalesced_frames?0.7': [0, 1, 64] }),
    set('ringparam', 'SRINGPARAM'),
    set('pauseparam', 'SPAUSEPARAM'),
    set('wolinfo', 'SWOL'),
    ask('tunable', '[GS]TUNABLE', { id: u32([1, 2, 3, 4]), type: u32([2, 3]), len: u32([2, 4]) }),
  ];
}

function requests({ everyRequest, matches, netlink, request }: Interfaces): Call[] {
  const header = {
    header: true,
    'header.*?0.05': true,
    'header.dev-index': net.linkIndex,
    'header.flags?0.4': [1, 2, 4],
  };
  const on = (name: string, operation: string, fields: Fields, weight = 2): Call =>
    netlink(name, request('ethtool', operation), {
      fields: { '*': false, ...header, ...fields },
      needs: ['link'],
      weight,
    });
  const features = matches('net/ethtool/common.c', /\[NETIF_F_\w+\]\s*=\s*"([\w-]+)"/);
  return [
    ...everyRequest('ethtool', { needs: ['link'], fields: header, weight: 0.6 }),
    on(
      'ethtool -K',
      'features-set',
      {
        wanted: true,
        'wanted.*': false,
        'wanted.nomask?0.1': true,
        'wanted.bits': true,
        'wanted.bits.bit': true,
        'wanted.bits.bit.index': false,
        'wanted.bits.bit.name': features,
        'wanted.bits.bit.value?0.5': true,
      },
      4,
    ),
    on('ethtool -L', 'channels-set', { 'rx-count?0.7': [1, 2, 4], 'tx-count?0.7': [1, 2, 4] }),
    on('ethtool -s', 'linkmodes-set', {
      'speed?0.7': [10, 1000, -1],
      'duplex?': [0, 1],
      'autoneg?': [0, 1],
    }),
  ];
}

export default defineFamily({
  name: 'ethtool',
  code: /^(net\/ethtool\/.*|include\/linux\/ethtool\w*\.h)$/,
  with: ['traffic'],
  headers: ['linux/ethtool.h', 'linux/sockios.h'],
  calls: (tree) => [...requests(tree), ...ioctls(tree)],
});
