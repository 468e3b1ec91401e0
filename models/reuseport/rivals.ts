import type { Device, Event, Name } from './vocabulary.ts';

const WILDCARDS = ['0.0.0.0', '::'] as const;
const FIRST_DEVICE = { A: 'eth0', B: 'lo' } as const;
const LAST_DEVICES = ['eth0', null] as const;

function moved(listener: 'A' | 'B', device: Device | null): Event[] {
  return device === FIRST_DEVICE[listener] ? [] : [{ type: 'bindToDevice', listener, device }];
}

const pinned = (listener: Name | null): Event[] =>
  listener ? [{ type: 'setIncomingCpu', listener }] : [];

/**
 * Every ranking of two listeners without SO_REUSEPORT, which is where scores decide. bind() keeps
 * such listeners apart unless their devices differ, so they become rivals by changing devices.
 */
export function rivalries(): Event[][] {
  const choices = (listener: 'A' | 'B'): { listen: Event; move: Event[] }[] =>
    WILDCARDS.flatMap((address) =>
      LAST_DEVICES.map((last) => ({
        listen: {
          type: 'listen',
          listener,
          address,
          reuseport: false,
          device: FIRST_DEVICE[listener],
        },
        move: moved(listener, last),
      })),
    );
  return choices('A').flatMap((a) =>
    choices('B').flatMap((b) =>
      ([null, 'A', 'B'] as const).map((onThisCpu): Event[] => [
        a.listen,
        b.listen,
        ...a.move,
        ...b.move,
        ...pinned(onThisCpu),
        { type: 'connect', to: '10.0.0.1' },
        { type: 'connect', to: 'fd00::1' },
      ]),
    ),
  );
}
