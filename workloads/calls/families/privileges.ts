// Drops effective capabilities, so that later calls meet the kernel's permission checks.
import { type Call, type Traits, systemCall } from '../describe/calls.ts';
import { defineFamily } from '../describe/family.ts';
import {
  type Fields,
  type Setting,
  type Type,
  pointer,
  struct,
  u32,
  union,
  zeros,
} from '../describe/types.ts';

const EVERY = 2n ** 64n - 1n;
/** The weights of those that networking code checks most. The others have 0.1. */
const USUAL: Readonly<Record<string, number>> = {
  CAP_NET_ADMIN: 10,
  CAP_NET_RAW: 4,
  CAP_SYS_ADMIN: 2,
  CAP_NET_BIND_SERVICE: 1,
  CAP_BPF: 1,
};

/** Every capability stays permitted, so it can be taken back. */
function setsWith(effective: bigint): Type {
  const half = (shift: bigint): Type =>
    struct({
      _effective: u32(Number(BigInt.asUintN(32, effective >> shift))),
      _permitted: u32(-1),
      _inheritable: zeros(4),
    });
  return struct({ _low: half(0n), _high: half(32n) });
}

export default defineFamily({
  name: 'privileges',
  code: /(?!)/,
  headers: ['linux/capability.h'],
  calls({ constant, constants }) {
    const header = pointer(
      struct({ _version: u32(constant('_LINUX_CAPABILITY_VERSION_3')), _pid: zeros(4) }),
    );
    const capset = (name: string, sets: Setting, traits: Traits): Call =>
      systemCall(name, 'capset', { _header: header, '': pointer(sets) }, traits);
    const each = (effective: (bit: bigint) => bigint): Fields =>
      Object.fromEntries(
        constants(/^CAP_(?!LAST)/).map(({ text, number }) => [
          `${text}?${USUAL[text] ?? 0.1}`,
          setsWith(effective(1n << BigInt(number))),
        ]),
      );
    return [
      capset('capset without', union({ ...each((bit) => EVERY ^ bit), 'any?6': setsWith(0n) }), {
        weight: 0.05,
      }),
      capset('capset only', union(each((bit) => bit)), { weight: 0.015 }),
      capset('capset everything', setsWith(EVERY), { weight: 0.005, makes: ['every capability'] }),
    ];
  },
});
