// A socket that listens to the events of nfnetlink, all of which are then compared.
import { type Call, fd, systemCall, watches } from '../../describe/calls.ts';
import * as net from '../../describe/network.ts';
import { SOCK, buffer, socket } from '../../describe/sockets.ts';
import { type Setting, struct, u32 } from '../../describe/types.ts';
import { NETLINK_NETFILTER } from './nfnetlink.ts';

const AF_NETLINK = 16;

/** `name` is also the kind of resource that it makes, and `groups` is a mask of multicast groups. */
export function monitor(name: string, groups: Setting): Call[] {
  const address = struct({ _family: u32(AF_NETLINK), _port: u32(0), groups: u32(groups) });
  return [
    socket(`${name} socket`, [AF_NETLINK, SOCK.raw, NETLINK_NETFILTER], {
      makes: [name],
      then: [name],
      weight: 0.8,
    }),
    systemCall(
      name,
      'bind',
      {
        '': fd(name),
        ...buffer('to', address),
        _watch: (c) => watches(net.fdOf(c.use(name)), 'netlink'),
      },
      { needs: [name], weight: 0 },
    ),
  ];
}
