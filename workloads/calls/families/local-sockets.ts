// Unix and netlink sockets in real states, so that two calls can overlap on one of them.
import { type Call, fd, getOption, setOption, systemCall } from '../describe/calls.ts';
import { defineFamily } from '../describe/family.ts';
import {
  SOCK,
  SOCKET_HEADERS,
  SOCK_NONBLOCK,
  SOL_SOCKET,
  acceptedFrom,
  controlMessage,
  descriptorFor,
  everySocketCall,
  messageFlags,
  receiveMessage,
  send,
  sendMessage,
  socket,
  withAddress,
} from '../describe/sockets.ts';
import {
  type Context,
  type Made,
  type Setting,
  type Type,
  NOTHING,
  array,
  bytes,
  hex,
  length,
  named,
  pointer,
  struct,
  u16,
  u32,
  union,
  zeros,
} from '../describe/types.ts';
import type { Interfaces } from '../tree/interfaces.ts';

const [AF_UNIX, AF_NETLINK] = [named('unix', 1), named('netlink', 16)];
const [SCM_RIGHTS, SCM_CREDENTIALS, SOL_NETLINK] = [1, 2, 270];
const SIZES = bytes(0, 1, 1, 100, 100, 3000, 40_000);

/** The name is abstract, so it lives in the network namespace and leaves no file. */
const nameOf = ({ id }: Made): Type =>
  struct({ _family: u16(AF_UNIX), '': hex(Buffer.from(`\0s${id}`).toString('hex'), `@s${id}`) });

function unixConnections(word: string, type: number): Call[] {
  const listener = `unix ${word} listener`;
  const address = (c: Context): Type => nameOf(c.use(listener));
  const makes = ['unix', 'unix end'];
  const then = ['sendmsg unix end?0.6'];
  return [
    socket(`socket unix ${word} server`, [AF_UNIX, type, 0], {
      makes: ['unix', listener],
      weight: 0.2,
      then: [`bind unix ${word}`, `listen unix ${word}`],
    }),
    withAddress(`bind unix ${word}`, 'bind', listener, address, { weight: 0 }),
    systemCall(
      `listen unix ${word}`,
      'listen',
      { '': fd(listener), backlog: [0, 8] },
      { needs: [listener], weight: 0 },
    ),
    socket(`socket unix ${word} client`, [AF_UNIX, type, 0], {
      needs: [listener],
      makes,
      weight: type === SOCK.stream ? 1 : 0.4,
      then: [`connect unix ${word}`, ...then, `accept unix ${word}?0.7`],
    }),
    withAddress(`connect unix ${word}`, 'connect', 'unix', address, { weight: 0.3 }),
    systemCall(`accept unix ${word}`, 'accept4', acceptedFrom(listener), {
      needs: [listener],
      makes: [...makes, 'socket'],
      weight: 0.3,
      then,
    }),
  ];
}

function unixCalls(tree: Interfaces): Call[] {
  const own = (c: Context): Type => nameOf(c.use('unix'));
  const other = (c: Context): Type => nameOf(c.use('unix', 'other socket'));
  const control = union({
    'rights?4': controlMessage(
      SOL_SOCKET,
      SCM_RIGHTS,
      array(u32([fd('unix'), fd('unix', 'other socket')])),
    ),
    credentials: controlMessage(
      SOL_SOCKET,
      SCM_CREDENTIALS,
      struct({ pid: u32(1), uid: u32([0, 1]), gid: u32([0, 1]) }),
    ),
  });
  const flags = messageFlags('OOB', 'OOB', 'MORE', 'EOR');
  const types = (['stream', 'dgram', 'seqpacket'] as const).map((each) =>
    named(each, SOCK[each] | SOCK_NONBLOCK),
  );
  const options = tree.constants(/^SO_(PASS(CRED|SEC|RIGHTS)|PEEK_OFF|OOBINLINE|INQ)$/);
  return [
    ...unixConnections('stream', SOCK.stream),
    ...unixConnections('seqpacket', SOCK.seqpacket),
    socket('socket unix datagram', [AF_UNIX, SOCK.dgram, 0], {
      makes: ['unix', 'unix datagram'],
      then: ['bind unix?0.9', 'connect unix datagram?0.5', 'sendmsg unix datagram?0.6'],
    }),
    socket('socket unix stream', [AF_UNIX, SOCK.stream, 0], { makes: ['unix'], weight: 0.3 }),
    // A call has only one descriptor of its own, so the second end replaces an earlier socket.
    systemCall(
      'socketpair unix',
      'socketpair',
      {
        _family: AF_UNIX,
        type: types,
        _protocol: 0,
        as: pointer((c) =>
          struct({ first: descriptorFor(c), second: descriptorFor(c.use('unix')) }),
        ),
      },
      { needs: ['unix'], makes: ['unix', 'unix end', 'socket'], weight: 0.4 },
    ),
    withAddress(
      'bind unix',
      'bind',
      'unix',
      union({ '_own?8': own, _other: other, automatic: struct({ _: u16(AF_UNIX) }) }),
    ),
    withAddress('connect unix datagram', 'connect', 'unix datagram', [own, other]),
    send('send unix end', 'unix end', { data: SIZES, flags, weight: 2 }),
    send('send unix urgent', 'unix end', {
      data: bytes(1, 2),
      flags: messageFlags('OOB'),
      flagsChance: 1,
    }),
    sendMessage('sendmsg unix end', 'unix end', { data: SIZES, control, flags, weight: 3 }),
    sendMessage('sendmsg unix datagram', 'unix datagram', {
      data: SIZES,
      to: [own, other, NOTHING],
      control,
      weight: 2,
    }),
    // With a control buffer, it would get descriptors that nothing closes.
    receiveMessage('recvmsg unix', 'unix', { control: NOTHING, weight: 4 }),
    setOption('setsockopt unix option', fd('unix'), [SOL_SOCKET, options], u32([0, 1, 1, 50]), {
      needs: ['unix'],
    }),
    ...everySocketCall('unix', tree),
  ];
}

function netlinkCalls(tree: Interfaces): Call[] {
  const { constants } = tree;
  const word = 'af_netlink';
  const address = (port: Setting, groups: Setting): Type =>
    struct({ _family: u32(AF_NETLINK), portid: u32(port), groups: u32(groups) });
  const peer = address([0, 0, 0, 4000, 5000], [0, 0, 0, 1]);
  const request = struct({
    _length: length(u32()),
    type: u16([
      ...constants(/^RTM_GET(LINK|ADDR|ROUTE)$/),
      named('NLMSG_NOOP', 1),
      named('nlctrl', 16),
    ]),
    nlm: u16([named('dump', 0x301), named('dump', 0x301), named('ack', 5)]),
    _: zeros(8),
    body: [hex('00'.repeat(16), 'empty'), hex('03010000', 'getfamily')],
  });
  const options = constants(
    /^NETLINK_(.*MEMBERSHIPS?|PKTINFO|BROADCAST_ERROR|NO_ENOBUFS|LISTEN_ALL_NSID|.*_ACK|GET_STRICT_CHK)$/,
  );
  const on = { needs: [word] };
  return [
    socket(
      `socket ${word}`,
      [AF_NETLINK, SOCK.raw, constants(/^NETLINK_(ROUTE|USERSOCK|GENERIC)$/)],
      { makes: [word], then: [`bind ${word}?0.6`, `sendmsg ${word}?0.6`] },
    ),
    withAddress(`bind ${word}`, 'bind', word, address([0, 4000, 5000], [0, 1, 1, 0x11])),
    withAddress(`connect ${word}`, 'connect', word, peer, { weight: 0.5 }),
    sendMessage(`sendmsg ${word}`, word, { data: request, to: [peer, NOTHING], weight: 2 }),
    // Dumps hold times and counters, so only their length is compared.
    receiveMessage(`recvmsg ${word}`, word, { data: zeros, weight: 2 }),
    setOption(
      `setsockopt ${word} option`,
      fd(word),
      [SOL_NETLINK, options],
      u32([0, 1, 1, 5, 33]),
      { ...on, weight: 1.5 },
    ),
    getOption(`getsockopt ${word} option`, fd(word), [SOL_NETLINK, options], {
      ...on,
      weight: 0.5,
    }),
    ...everySocketCall(word, tree, 0.3),
  ];
}

export default defineFamily({
  name: 'local-sockets',
  code: /^(net\/(unix\/(?!diag)\w+|netlink\/(af_netlink|genetlink)|core\/(scm|sock|datagram)|socket)\.[ch]|include\/(net\/(af_unix|scm)|linux\/netlink)\.h)$/,
  isExplored: true,
  headers: [...SOCKET_HEADERS, 'linux/netlink.h', 'linux/rtnetlink.h'],
  calls: (tree) => [...unixCalls(tree), ...netlinkCalls(tree)],
});
