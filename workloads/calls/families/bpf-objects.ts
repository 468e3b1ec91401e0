// BPF maps and their elements, and test runs of the programs.
import { type Call, fd, systemCall } from '../describe/calls.ts';
import { defineFamily } from '../describe/family.ts';
import { ethernet } from '../describe/layers.ts';
import * as net from '../describe/network.ts';
import {
  type Fields,
  type Setting,
  be16,
  bytes,
  hex,
  length,
  pointer,
  room,
  shown,
  struct,
  u32,
  u64,
  zeros,
} from '../describe/types.ts';
import type { Interfaces } from '../tree/interfaces.ts';
import { KEYS, bpf } from './bpf.ts';

/** By type, what a map's values are. */
const MAP_VALUES: Record<string, Setting> = {
  hash: [0, 1],
  devmap: net.otherLinkIndex,
  prog_array: fd('sched_cls program'),
  sockmap: fd('mapped socket'),
  sockhash: fd('mapped socket'),
  reuseport_sockarray: fd('reuseport socket'),
  sk_storage: [0, 1],
};
/** BTF with one type, a signed int of 32 bits. */
const ONE_INT = hex(
  '9feb0100180000000000000010000000100000000500000001000000000000010400000020000001' + '00696e7400',
  'int',
);

function mapCalls({ constant }: Interfaces): Call[] {
  const callsOf = ([type, value]: [string, Setting]): Call[] => {
    const [resource, isStorage] = [`${type} map`, type === 'sk_storage'];
    const element = (name: string, command: string, more: Fields, weight: number): Call =>
      bpf(
        `bpf map ${name} ${type}`,
        constant(command),
        { map: u64(fd(resource)), key: pointer(u32(isStorage ? fd('socket') : KEYS)), ...more },
        { needs: [resource], weight },
      );
    const storage = {
      _flags: u32(1),
      _rest: zeros(28),
      btf: u32(fd('btf')),
      _key: u32(1),
      _value: u32(1),
    };
    return [
      bpf(
        `bpf map create ${type}`,
        constant('BPF_MAP_CREATE'),
        {
          _type: u32(constant(`BPF_MAP_TYPE_${type.toUpperCase()}`)),
          _key_size: u32(4),
          _value_size: u32(4),
          entries: u32(isStorage ? 0 : [2, 4]),
          ...(isStorage && { ...storage, _flags: u32([1, 0x201]) }),
        },
        // A program array is filled later, since its programs may be waiting for it.
        {
          makes: [resource, 'bpf object'],
          then: type === 'prog_array' ? [] : [`bpf map update ${type}?0.85`],
          weight: 0.1,
        },
      ),
      element(
        'update',
        'BPF_MAP_UPDATE_ELEM',
        { value: pointer(u32(value)), 'flags?0.15': u64([1, 2]) },
        0.4,
      ),
      element('delete', 'BPF_MAP_DELETE_ELEM', {}, 0.2),
      // The others would give ids, which count up over a whole boot.
      element(
        'lookup',
        'BPF_MAP_LOOKUP_ELEM',
        { _value: pointer(/^(hash|sk_storage)$/.test(type) ? room(4) : zeros(8)) },
        0.1,
      ),
      element('getnext', 'BPF_MAP_GET_NEXT_KEY', { _next: pointer(zeros(4)) }, 0.05),
    ];
  };
  return [
    ...Object.entries(MAP_VALUES).flatMap(callsOf),
    bpf(
      'bpf btf load',
      constant('BPF_BTF_LOAD'),
      { types: pointer(ONE_INT), _log: zeros(8), _size: length(u32(), { of: 'types' }) },
      { makes: ['btf'], weight: 0.01 },
    ),
  ];
}

function testCalls({ constant, layout }: Interfaces): Call[] {
  const run = (
    name: string,
    resource: string,
    { data, context, flags = 0 }: { data?: Setting; context?: Setting; flags?: Setting },
    weight: number,
  ): Call =>
    bpf(
      name,
      constant('BPF_PROG_TEST_RUN'),
      {
        _shown: shown(8),
        prog: u32(fd(resource)),
        _result: zeros(4),
        _size: length(u32(), { of: 'data' }),
        _room: zeros(4),
        data: data ? pointer(data) : zeros(8),
        _out: data && flags === 0 ? pointer(room(8192)) : zeros(8),
        'repeat?0.2': u32([2, 3]),
        _duration: zeros(4),
        _context_size: context ? length(u32(), { of: 'context' }) : zeros(4),
        _context_room: zeros(4),
        context: context ? pointer(context) : zeros(8),
        _context_out: zeros(8),
        flags: u32(flags),
        ...(!data && { _size: zeros(4) }),
      },
      { needs: [resource], weight },
    );
  const only = { '*': false };
  const skb = layout('__sk_buff', {
    ...only,
    'mark?': true,
    'priority?': true,
    'ifindex?0.7': net.linkIndex,
    'gso_segs?0.3': 2,
    'gso_size?0.3': 500,
    'tstamp?': 1,
  });
  const frame = struct({ _frame: ethernet(), _room: bytes(0, 0, 5000) });
  const lookup = layout('bpf_sk_lookup', {
    ...only,
    family: net.addressFamily,
    protocol: [net.UDP, net.TCP],
    local_port: net.PORTS,
    remote_port: be16(net.PORTS),
  });
  const metadata = layout('xdp_md', {
    ...only,
    'data?': 4,
    data_end: 64,
    'ingress_ifindex?': net.linkIndex,
  });
  return [
    run('bpf prog run', 'testable program', { data: frame }, 1.5),
    run('bpf prog run with skb', 'sched_cls program', { data: frame, context: skb }, 0.7),
    run('bpf prog run with xdp_md', 'xdp program', { data: bytes(64), context: metadata }, 0.3),
    run(
      'bpf prog run live',
      'xdp program',
      { data: ethernet(), flags: constant('BPF_F_TEST_XDP_LIVE_FRAMES') },
      0.3,
    ),
    run('bpf prog run sk_lookup', 'sk_lookup program', { context: lookup }, 0.3),
  ];
}

export default defineFamily({
  name: 'bpf-objects',
  code: /^net\/(core\/(bpf_sk_storage|sock_map)|bpf\/\w+)\.c$/,
  with: ['bpf'],
  headers: ['linux/bpf.h'],
  calls: (tree) => [
    ...mapCalls(tree),
    ...testCalls(tree),
    systemCall(
      'bpf close',
      'close',
      { '': fd('bpf object') },
      { needs: ['bpf object'], ends: true, weight: 0.5 },
    ),
  ],
});
