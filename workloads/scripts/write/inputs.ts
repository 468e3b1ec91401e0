// What a trace did to one host, as the calls and the inbound packets of a script.
import { CONSTANTS } from '../../../kernel/script/constants.ts';
import type { Operation } from '../../../kernel/script/operations.ts';
import { type Packet as Sniffed, Reply } from '../../../kernel/script/reply.ts';
import { Unsupported } from '../read/problems.ts';
import type { Packet } from '../read/syntax.ts';
import { type CallInput, CallWriter } from './call-text.ts';
import { Flow } from './flow.ts';

export type Input = { readonly ms: number } & (
  | ({ readonly kind: 'call' } & CallInput)
  | { readonly kind: 'packet'; readonly packet: Packet }
  | { readonly kind: 'sysctl'; readonly setting: string }
);

export interface Inputs {
  readonly version: 'ipv4' | 'ipv6' | 'ipv4-mapped-ipv6';
  readonly inputs: readonly Input[];
  /** When the trace ended. */
  readonly ms: number;
}

/** They set a host up or look at it, and do nothing that a script must repeat. */
const PASSED_OVER = new RegExp(
  '^(now|sleep_\\w+|add_link|watch_\\w+|wakeups|capture_headers|read_(options|statistics|nstat|name|table)' +
    '|list_\\w+|call_result|await_\\w+|newly_queued|swap_oldest|set_blocking)$',
);

/**
 * The `results` are those of the `operations`, which have a `now` wherever time may pass.
 * Throws if the host has more than one connection, or does what a script cannot.
 */
export function inputsOf(
  operations: readonly Operation[],
  results: readonly string[],
  host: number,
): Inputs {
  const inputs: Input[] = [];
  const [calls, flow] = [new CallWriter(), new Flow(host)];
  let [present, ms, relayed] = [0, 0, false];
  /** Of the other host's packets. */
  let inFlight: Sniffed[] = [];
  const arrive = (packet: Packet | undefined): void =>
    void (packet && inputs.push({ kind: 'packet', ms, packet }));
  const takeOff = (moved: readonly Sniffed[]): void => {
    for (const { header } of moved) {
      const at = inFlight.findIndex((each) => each.header!.equals(header!));
      if (at >= 0) inFlight.splice(at, 1);
    }
  };

  operations.forEach(({ name, args: given }, index) => {
    const reply = new Reply(() => results, index);
    const args = given.map((each) =>
      typeof each === 'object' ? each.reduce((bits, own) => bits | CONSTANTS[own], 0) : each,
    );
    const ofOther = (): Sniffed[] => reply.packets.filter(({ link }) => link === (host ^ 1));
    if (name === 'now') ms = reply.value;
    if (PASSED_OVER.test(name)) return;
    switch (name) {
      case 'enter_host':
        present = args[0] as number;
        return;
      case 'set_sysctl':
      case 'write_sysctl': {
        const [path, value] = args.map(String);
        const isOurs = present === host && !reply.error && !/addr_gen_mode|port_range/.test(path!);
        const setting = `net.${path!.replaceAll('/', '.')}="${value!.replaceAll(',', ' ')}"`;
        if (isOurs) inputs.push({ kind: 'sysctl', ms, setting: setting.replace(/"(\w+)"/, '$1') });
        return;
      }
      case 'read_wire':
        return reply.rows.forEach((row) => flow.noteRead(row));
      case 'inject':
        return arrive(flow.injected(args));
      case 'sniff':
        for (const packet of reply.packets) {
          flow.noteSniffed(packet);
          if (packet.link !== (host ^ 1)) continue;
          // What was sent while the wire ran by itself has arrived.
          if (relayed) arrive(flow.delivered(packet));
          else inFlight.push(packet);
        }
        relayed = false;
        return;
      case 'relay':
        for (const packet of inFlight) arrive(flow.delivered(packet));
        [inFlight, relayed] = [[], true];
        return;
      case 'deliver':
      case 'deliver_copy':
        for (const packet of ofOther()) arrive(flow.delivered(packet));
        return takeOff(name === 'deliver' ? ofOther() : []);
      case 'drop':
      case 'drop_all':
      case 'drop_repeats':
        return takeOff(ofOther());
      case 'forge':
        return arrive(
          args[0] !== host && reply.value > 0 ? flow.forged(args as number[]) : undefined,
        );
    }
    const call = calls.write(name, args, reply, present === host);
    if (call) inputs.push({ kind: 'call', ms, ...call });
  });
  if (!calls.family) throw new Unsupported('it has no TCP or UDP socket');
  const isMapped = calls.isMapped || flow.ip === 4;
  const version = calls.family === 2 ? 'ipv4' : isMapped ? 'ipv4-mapped-ipv6' : 'ipv6';
  return { version, inputs, ms };
}
