// The ioctls of tun, and taps that take frames with a virtio_net_hdr.
import { fd, ioctl, opens, systemCall } from '../describe/calls.ts';
import { defineFamily } from '../describe/family.ts';
import { ethernet } from '../describe/layers.ts';
import * as net from '../describe/network.ts';
import { buffer } from '../describe/sockets.ts';
import { pointer, struct, u8, u16, u32 } from '../describe/types.ts';
import { LINK_SET_UP } from './base.ts';
import { interfaceRequest } from './links.ts';

export default defineFamily({
  name: 'tun',
  code: /^(drivers\/net\/tun(_vnet)?\.[ch]|include\/linux\/virtio_net\.h)$/,
  with: ['traffic'],
  headers: ['linux/if_tun.h'],
  calls({ constant, constants }) {
    const [tun, on] = [fd('tun'), { needs: ['tun'] }];
    const modes = ['IFF_NO_PI', 'IFF_NAPI', 'IFF_MULTI_QUEUE'].map((name) =>
      ['IFF_TAP', 'IFF_NO_PI', 'IFF_VNET_HDR', name].reduce(
        (all, each) => all | constant(each).number,
        0,
      ),
    );
    const header = struct({
      flags: u8([0, 1, 2]),
      gso: u8([0, 1, 3, 4, 5]),
      headers: u16([0, 54]),
      size: u16([8, 500]),
      start: u16([34, 54]),
      offset: u16([6, 16]),
    });
    return [
      systemCall(
        'tun open',
        'open',
        { _path: pointer('/dev/net/tun'), _flags: 0x802, '': opens },
        { makes: ['link', 'tun'], then: ['tun index', 'tun attach', ...LINK_SET_UP] },
      ),
      ioctl('tun index', tun, constant('TUNSETIFINDEX'), pointer(u32(net.linkIndex)), {
        ...on,
        weight: 0,
      }),
      ioctl('tun attach', tun, constant('TUNSETIFF'), interfaceRequest(u16(modes)), {
        ...on,
        weight: 0.2,
      }),
      ioctl(
        'tun queue',
        tun,
        constant('TUNSETQUEUE'),
        interfaceRequest(u16(constants(/^IFF_(AT|DE)TACH_QUEUE$/))),
        on,
      ),
      ioctl(
        'tun set',
        tun,
        constants(/^TUNSET(NOCSUM|PERSIST|OWNER|GROUP|LINK|OFFLOAD)$/),
        [0, 1, 7, 0x6f],
        on,
      ),
      ioctl(
        'tun option',
        tun,
        constants(/^TUN[GS]ET(SNDBUF|VNET\w+|CARRIER)$/),
        pointer(u32([0, 1, 10, 12, 4096])),
        on,
      ),
      systemCall(
        'tun write',
        'write',
        { '': tun, ...buffer('_frame', struct({ header, _next: ethernet() })) },
        { ...on, weight: 4 },
      ),
      systemCall('tun close', 'close', { '': tun }, { ...on, ends: true, weight: 0.3 }),
    ];
  },
});
