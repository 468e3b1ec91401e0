// A tiny tree with one made-up subsystem, and a family for it.
import { Catalogue } from '../../workloads/calls/catalogue.ts';
import { NLM } from '../../workloads/calls/describe/calls.ts';
import { Aim } from '../../workloads/calls/generate/aim.ts';
import { Experience } from '../../workloads/calls/generate/experience.ts';
import { TraceMaker } from '../../workloads/calls/generate/traces.ts';
import { interfacesOf } from '../../workloads/calls/tree/interfaces.ts';

const SOURCES = {
  'include/uapi/linux/wind.h': `
#define WIND_BASE 0x10 /* the first */
#define WIND_MAX (WIND_BASE + 3)
enum wind_kind { WIND_CALM, WIND_GUST = WIND_BASE << 1, WIND_STORM };
`,
  'include/uapi/linux/kite.h': `
#include <linux/wind.h>
#define KITE_FLY _IOW('K', 2, struct kite_line)
#define KITE_BITS ((unsigned int)~0U & (BIT(3) | 010))
#ifdef __KERNEL__
#define KITE_SECRET 1
#endif
enum { KITEA_UNSPEC, KITEA_HEIGHT, KITEA_LINE, KITEA_TAIL, KITEA_COLOUR, KITEA_BOWS };
struct kite_line {
	__u8	knots;
	__be32	length;
	union {
		__u16	small;
		__u64	large;
	};
#if defined(__BIG_ENDIAN_BITFIELD)
	__u32	wrong;
#else
	__u8	left:4, right:4;
#endif
	char	name[WIND_MAX - 16], mark;
	__u8	rest[];
};
typedef struct { __u8 one; __u32 two; } __attribute__((packed)) tight_t;
`,
  'net/kite/kite.c': `
#include <linux/kite.h>
static const struct nla_policy tail_policy[] = { [KITEA_BOWS] = NLA_POLICY_RANGE(NLA_U8, 2, 4) };
static const struct nla_policy kite_policy[KITEA_BOWS + 1] = {
	[KITEA_UNSPEC] = { .strict_start_type = KITEA_TAIL },
	[KITEA_HEIGHT] = { .type = NLA_BE16 },
	[KITEA_LINE]   = { .len = sizeof(struct kite_line) },
	[KITEA_TAIL]   = NLA_POLICY_NESTED(tail_policy),
	[KITEA_COLOUR] = { .type = NLA_NUL_STRING, .len = 8 },
};
`,
  'Documentation/netlink/specs/kite.yaml': `
name: kite
definitions:
  - { name: colours, type: flags, entries: [red, { name: blue, value: 3 }] }
attribute-sets:
  - name: kite
    attributes:
      - { name: id, type: u32 }
      - { name: height, type: u16, byte-order: big-endian, value: 5 }
      - { name: colour, type: u8, enum: colours }
      - { name: shape, type: string }
      - { name: frame, type: sub-message, sub-message: frames, selector: shape }
      - { name: tail, type: u8 }
  - { name: brief, subset-of: kite, attributes: [{ name: height }] }
  - { name: box, attributes: [{ name: sides, type: u8 }] }
sub-messages:
  - { name: frames, formats: [{ value: box, attribute-set: box }, { value: flat }] }
operations:
  enum-model: directional
  list:
    - { name: new, attribute-set: kite, do: { request: {}, reply: {} } }
    - { name: fell, notify: new }
    - { name: get, attribute-set: brief, dump: { reply: {} } }
    - { name: del, attribute-set: kite, do: { request: { value: 9 } } }
`,
};

export const FILES = { read: (path) => SOURCES[path], filesIn: () => [] };
export const kiteInterfaces = () => interfacesOf(FILES)(['linux/kite.h']);

export const KITES = {
  name: 'kites',
  code: /kite/,
  calls: ({ netlink, request, constant }) => [
    netlink('kite add', request('kite', 'new'), { fields: { id: (c) => c.id }, makes: ['kite'] }),
    netlink('kite del', request('kite', 'del'), {
      fields: { id: true },
      about: 'kite',
      ends: true,
    }),
    netlink('kite show', request('kite', 'get'), { flags: NLM.dump, shows: ['kite'], weight: 0 }),
    netlink('kite steer', request('kite', 'new'), { fields: { id: constant('KITE_NOT_YET') } }),
  ],
};

export function kiteMaker(aim = new Aim()) {
  const stock = { catalogue: new Catalogue([KITES], FILES), aim, experience: new Experience() };
  return new TraceMaker(stock, [KITES]);
}
