// Bonds in every mode, with slaves that come, go and lose their carrier.
import type { Call, Traits } from '../describe/calls.ts';
import { defineFamily } from '../describe/family.ts';
import * as net from '../describe/network.ts';
import { type Fields, range } from '../describe/types.ts';
import { linkKind } from './links.ts';

export default defineFamily({
  name: 'bonding',
  code: /^(drivers\/net\/bonding\/.*|include\/net\/bond\w+\.h)$/,
  options: ['BONDING'],
  with: ['traffic'],
  headers: ['linux/rtnetlink.h'],
  calls(tree) {
    const { attributes, netlink, request } = tree;
    // Very short intervals would keep the monitors running all the time.
    const monitors = { 'miimon?': [0, 100, 1000], 'arp-interval?': [0, 200, 1000] };
    const options = (fields: Fields): ReturnType<typeof attributes> =>
      attributes('rt-link', 'linkinfo-bond-attrs', { ...monitors, ...fields });
    const set = (name: string, fields: Fields, traits: Traits): Call =>
      netlink(name, request('rt-link', 'setlink'), {
        fields: { '*': false, 'ifi-index': (c) => net.indexOf(c.use('tap')), ...fields },
        ...traits,
      });
    const onSlave = { needs: ['bond slave'] };
    return [
      ...linkKind(tree, 'bond', {
        data: options({ mode: range(0, 6) }),
        changes: options({}),
        then: ['ip link set master bond?0.9'],
      }),
      // A link must be down to become a slave, and flags are changed before the master is.
      set(
        'ip link set master bond',
        { 'ifi-change': 1, master: (c) => net.indexOf(c.use('bond')) },
        { needs: ['bond', 'tap'], makes: ['bond slave'], weight: 2 },
      ),
      set('ip link set nomaster bond', { master: 0 }, { ...onSlave, ends: true, weight: 0.5 }),
      set('ip link set slave carrier', { carrier: [0, 1] }, onSlave),
    ];
  },
});
