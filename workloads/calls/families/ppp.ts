// PPP units and their channels, which are PPPoE sessions on a tap.
import {
  type Call,
  NLM,
  type Traits,
  fd,
  ioctl,
  opens,
  payload,
  systemCall,
} from '../describe/calls.ts';
import { defineFamily } from '../describe/family.ts';
import { ethernet, ip, receive } from '../describe/layers.ts';
import * as net from '../describe/network.ts';
import {
  SOCK,
  SOCKET_HEADERS,
  buffer,
  everySocketCall,
  keepFor,
  keptBy,
  receiveMessage,
  send,
  socket,
  socketAddress,
  withAddress,
} from '../describe/sockets.ts';
import {
  type Context,
  type Made,
  type Setting,
  type Type,
  array,
  attribute,
  be16,
  bytes,
  count,
  flags,
  hex,
  length,
  named,
  nest,
  pointer,
  room,
  struct,
  typeOf,
  u8,
  u16,
  u32,
  union,
  zeros,
} from '../describe/types.ts';
import type { Interfaces } from '../tree/interfaces.ts';

const AF_PPPOX = named('pppox', 24);
const UP = named('up', 1);
const READ_WRITE_NONBLOCK = 0x802;
const [SESSION_FRAME, DISCOVERY_FRAME] = [named('pppoe', 0x8864), named('pppoe-discovery', 0x8863)];
/** Deflate, BSD-Compress and MPPE with its key, as CCP names them. */
const COMPRESSORS = [hex('1a047800', 'deflate'), hex('150329', 'bsd'), hex('120601000040', 'mppe')];

const carried = (protocol: Setting, data: Setting): Type =>
  struct({ _protocol: be16(protocol), '': data });
const IP_PACKET = carried((c) => (c.version === 4 ? 0x21 : 0x57), ip());
const CCP = struct({
  code: u8([
    named('request', 1),
    named('ack', 2),
    named('ack', 2),
    named('terminate', 5),
    named('reset-ack', 15),
  ]),
  _id: u8(1),
  _length: length(be16()),
  option: COMPRESSORS,
});
/** A frame from its protocol field on. */
const FRAME = union({
  'ip?4': IP_PACKET,
  lcp: carried(0xc021, payload),
  'ccp?2': carried(0x80fd, CCP),
  compressed: carried(0xfd, struct({ sequence: be16([0, 1, 0x9000, 0x9001]), data: payload })),
  'van-jacobson': carried([0x2d, 0x2f], [payload, ip(undefined, { version: 4 })]),
  'multilink?2': carried(
    0x3d,
    struct({
      ends: u8([0xc0, 0x80, 0x40, 0]),
      _: zeros(2),
      sequence: u8([0, 1, 2, 3]),
      '': [IP_PACKET, payload],
    }),
  ),
  'short?0.5': bytes(0, 1, 2, 3),
});

const session = (c: Context): number => c.use('pppoe').id;
const header = (code: number, data: Setting): Type =>
  struct({
    _version: u8(0x11),
    _code: u8(code),
    session: be16(session),
    _length: length(be16(), { of: 'ppp' }),
    ppp: data,
  });

const open = (name: string, traits: Traits): Call =>
  systemCall(
    name,
    'open',
    { _path: pointer('/dev/ppp'), _flags: READ_WRITE_NONBLOCK, '': opens },
    traits,
  );

/** Gives the ioctls on one kind of descriptor, which are named after their requests. */
const controlsOn =
  ({ constant }: Interfaces, resource: string) =>
  (request: string, value: Setting, traits: Traits = {}): Call =>
    ioctl(
      `ioctl ${resource} ${request}`,
      fd(resource),
      constant(`PPPIOC${request.toUpperCase()}`),
      pointer(value),
      { needs: [resource], weight: 0.5, ...traits },
    );

function units(tree: Interfaces): Call[] {
  const { constant, constants, netlink, request } = tree;
  const control = controlsOn(tree, 'ppp unit');
  const unit = (c: Context): Made => c.use('ppp unit');
  const index = (c: Context): Setting => net.indexOf(unit(c));
  const linkinfo = nest(
    constant('IFLA_LINKINFO'),
    struct({
      kind: attribute(constant('IFLA_INFO_KIND'), 'ppp'),
      _data: nest(
        constant('IFLA_INFO_DATA'),
        struct({ fd: attribute(constant('IFLA_PPP_DEV_FD'), u32(fd('ppp unit'))) }),
      ),
    }),
  );
  // The debugging flags would fill the kernel's log.
  const modes = flags(constants(/^SC_(COMP_|NO_|REJ_|CCP_|ENABLE|LOOP|MULTILINK|MP_|MUST)/));
  const program = array(struct({ _code: u32(6), returns: u32([0, 0xffff, 0xffff]) }), [1, 1, 1, 0]);
  const filter = struct({ _count: count(u16(), 'program'), program: pointer(program) }, 8);
  const mode = struct({ protocol: u32([0x21, 0x57]), mode: u32([0, 1, 2, 3]) });
  const on = { needs: ['ppp unit'] };
  const setUp = ['ioctl ppp unit gunit', 'ioctl ppp unit sflags?0.5'];
  return [
    open('open /dev/ppp for a unit', {
      makes: ['ppp unit', 'ppp'],
      then: ['ip link add ppp', 'ip addr add ppp?0.9', ...setUp],
    }),
    netlink('ip link add ppp', request('rt-link', 'newlink'), {
      ...on,
      flags: NLM.add,
      weight: 0,
      fields: {
        '*': false,
        'ifi-index': index,
        'ifi-flags': UP,
        'ifi-change': UP,
        'ifname?0.7': (c) => net.nameOf(unit(c)),
        linkinfo,
      },
    }),
    netlink('ip addr add ppp', request('rt-addr', 'newaddr'), {
      ...on,
      flags: NLM.add,
      weight: 0,
      fields: {
        '*': false,
        'ifa-family': net.addressFamily,
        'ifa-prefixlen': net.networkPrefix,
        'ifa-index': index,
        local: (c) => net.addressOf(unit(c), c.version),
      },
    }),
    netlink('ip link del ppp', request('rt-link', 'dellink'), {
      ...on,
      ends: true,
      weight: 0.3,
      fields: { '*': false, 'ifi-index': index },
    }),
    open('open /dev/ppp', {
      makes: ['ppp'],
      weight: 0.4,
      then: ['ioctl ppp newunit?0.5', 'ioctl ppp attach?0.7'],
    }),
    controlsOn(tree, 'ppp')('newunit', u32([-1, 0, 5]), { weight: 0.1 }),
    controlsOn(tree, 'ppp')('attach', (c) => keptBy(unit(c)), { weight: 0.1 }),
    control('gunit', (c) => keepFor(unit(c)), { weight: 0 }),
    control('sflags', u32([modes, modes, constant('SC_CCP_OPEN'), constant('SC_MULTILINK')]), {
      weight: 2,
    }),
    control('smru', u32([0, 128, 1500, 65_535])),
    control('smrru', u32([0, 128, 1500])),
    control('smaxcid', u32([0, 15, 255, 0xf_000f])),
    control('snpmode', mode),
    control('gnpmode', mode, { weight: 0.1 }),
    control('spass', filter),
    control('sactive', filter),
    ioctl(
      'ioctl ppp query',
      fd('ppp'),
      constants(/^PPPIOCG(FLAGS|DEBUG|IDLE\d+|MRU)$/),
      pointer(room(16)),
      { needs: ['ppp'], weight: 0.5 },
    ),
    socket('socket udp over ppp', [net.addressFamily, SOCK.dgram, 0], {
      ...on,
      makes: ['ppp sender'],
      weight: 0.1,
    }),
    send('sendto over ppp', 'ppp sender', {
      to: socketAddress((c) => net.addressOf(unit(c), c.version, 2)),
      weight: 4,
    }),
  ];
}

function channels(tree: Interfaces): Call[] {
  const control = controlsOn(tree, 'ppp channel');
  const address = (id: Setting): Type =>
    struct({
      _family: u16(AF_PPPOX),
      _protocol: zeros(4),
      session: be16(id),
      remote: (c) => net.macOf(c.use('link'), 2),
      dev: typeOf(net.linkName, bytes(16)),
    });
  const number =
    (role?: string) =>
    (c: Context): Type =>
      keptBy(c.use('pppoe', role));
  const on = { needs: ['pppoe'] };
  return [
    socket('socket pppoe', [AF_PPPOX, SOCK.stream, 0], {
      needs: ['tap'],
      makes: ['pppoe'],
      then: ['connect pppoe?0.95', 'ioctl pppoe gchan?0.85', 'open /dev/ppp for a channel?0.8'],
    }),
    withAddress('connect pppoe', 'connect', 'pppoe', address(session), { weight: 0.4 }),
    withAddress('connect pppoe no session', 'connect', 'pppoe', address(0), { weight: 0.3 }),
    controlsOn(tree, 'pppoe')('gchan', (c) => keepFor(c.use('pppoe')), { weight: 0.1 }),
    ioctl(
      'ioctl pppoe',
      fd('pppoe'),
      tree.constants(/^PPPIOC([GS]MRU|SFLAGS)$/),
      pointer(u32([0, 1000, 1500])),
      { ...on, weight: 0.3 },
    ),
    open('open /dev/ppp for a channel', {
      ...on,
      makes: ['ppp channel', 'ppp'],
      weight: 0.3,
      then: ['ioctl ppp channel attchan', 'ioctl ppp channel connect?0.8'],
    }),
    control('attchan', number(), { weight: 0 }),
    control('connect', (c) => keptBy(c.use('ppp unit')), { makes: ['ppp bundle'] }),
    control('disconn', zeros(4), { then: ['ioctl ppp channel bridgechan?0.4'] }),
    control('bridgechan', number('other session')),
    control('unbridgechan', zeros(4), { weight: 0.3 }),
    send('send pppoe', 'pppoe'),
    receiveMessage('recvmsg pppoe', 'pppoe', { weight: 0.5 }),
    receive('receive pppoe', ethernet(header(0, FRAME), { type: SESSION_FRAME }), {
      ...on,
      weight: 8,
    }),
    receive('receive pppoe padt', ethernet(header(0xa7, zeros(0)), { type: DISCOVERY_FRAME }), {
      ...on,
      weight: 0.4,
    }),
    ...everySocketCall('pppoe', tree, 0.2),
  ];
}

/** A compressor runs once both sides have acknowledged it and CCP is up. */
function compression(tree: Interfaces): Call[] {
  const { constant } = tree;
  const chosen = (c: Context): Type => c.use('ppp compressor').field('kind');
  const key = (c: Context): Type => zeros(c.textOf('kind') === 'mppe' ? 16 : 0);
  const set = (name: string, kind: Setting, transmit: number, traits: Traits): Call =>
    ioctl(
      name,
      fd('ppp unit'),
      constant('PPPIOCSCOMPRESS'),
      pointer(
        struct({ ...buffer('option', struct({ kind, _key: key })), _transmit: u32(transmit) }),
      ),
      traits,
    );
  const ack = carried(
    0x80fd,
    struct({ code: u8(named('ack', 2)), _id: u8(1), _length: length(be16()), option: chosen }),
  );
  const on = { needs: ['ppp compressor'], weight: 0.1 };
  const state = (name: string, value: Setting): Call =>
    ioctl(name, fd('ppp unit'), constant('PPPIOCSFLAGS'), pointer(u32(value)), on);
  const steps = [
    set('ioctl ppp decompressor', chosen, 0, on),
    state('ioctl ppp ccp open', constant('SC_CCP_OPEN')),
    systemCall('write ppp ccp ack', 'write', { '': fd('ppp unit'), ...buffer('frame', ack) }, on),
    receive('receive pppoe ccp ack', ethernet(header(0, ack), { type: SESSION_FRAME }), on),
    state('ioctl ppp ccp up', named('SC_CCP_OPEN|SC_CCP_UP', 0xc0)),
  ];
  const then = [...steps.map(({ name }) => `${name}?0.95`), 'sendto over ppp?0.7'];
  return [
    set('ioctl ppp compressor', COMPRESSORS, 1, {
      needs: ['ppp bundle'],
      makes: ['ppp compressor'],
      weight: 2,
      then,
    }),
    ...steps,
  ];
}

export default defineFamily({
  name: 'ppp',
  code: /^(drivers\/net\/(ppp\/(ppp_(generic|deflate|mppe)|bsd_comp|pppo[ex])|slip\/slhc)\.[ch]|include\/(uapi\/)?linux\/(ppp[-_]\w+|if_pppox)\.h)$/,
  options: ['PPP', 'PPPOX', 'PPPOE', 'PPP_DEFLATE', 'PPP_BSDCOMP', 'PPP_MPPE', 'SLHC'],
  headers: [...SOCKET_HEADERS, 'linux/rtnetlink.h', 'linux/filter.h', 'linux/ppp-ioctl.h'],
  calls(tree) {
    const on = { needs: ['ppp'] };
    return [
      ...units(tree),
      ...channels(tree),
      ...compression(tree),
      systemCall(
        'write ppp',
        'write',
        { '': fd('ppp'), ...buffer('frame', FRAME) },
        { ...on, weight: 4 },
      ),
      systemCall(
        'read ppp',
        'read',
        { '': fd('ppp'), ...buffer('_frame', [room(2048), room(8)]) },
        { ...on, weight: 1.5 },
      ),
      systemCall('close ppp', 'close', { '': fd('ppp') }, { ...on, ends: true }),
    ];
  },
});
