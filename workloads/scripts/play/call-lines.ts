// Plays the lines that are system calls.
import { errorName } from '../../../kernel/script/reply.ts';
import { seen } from '../../exploration/watch/seen.ts';
import { type Caller, planCall } from '../calls/calls.ts';
import { Memory, type Returned } from '../calls/memory.ts';
import { Values } from '../calls/values.ts';
import type { Call, Time } from '../read/syntax.ts';
import { requireCongestionControl } from '../shell/command.ts';
import { secondsText } from '../wire/packet-text.ts';
import { lateStart } from './packet-lines.ts';
import type { Reading, Stage } from './stage.ts';

/** How long the next call, or the end, waits for a call that blocks. packetdrill waits as long. */
const PATIENCE = 1e6;

export class CallLines {
  private readonly stage: Stage;
  private readonly values: Values;
  /** The latest call that blocks. `look` is the guest's most recent check on it. */
  private blocked:
    { memory: Memory; look?: () => Returned | undefined; answered: number } | undefined;

  constructor(stage: Stage) {
    this.stage = stage;
    this.values = new Values(stage.symbols.constants, stage.settings.defines);
  }

  awaitBlocked(): void {
    const { blocked, stage } = this;
    if (!blocked) return;
    blocked.look = blocked.memory.await(stage.script, PATIENCE);
    blocked.answered = stage.script.operations.length;
  }

  play(call: Call, time: Time): Reading {
    const { stage, values } = this;
    const { script, settings } = stage;
    const blocks = call.until !== undefined;
    const memory = new Memory(blocks ? 1 : 0);
    const expected = values.number(call.result);
    const errno =
      call.errno === undefined ? undefined : values.number({ kind: 'word', word: call.errno });
    const { name, args, makes, differs } = planCall(this.callerWith(memory), call, expected);
    this.awaitBlocked();
    const started = memory.start(script, name, args, makes);
    const own = { memory, look: blocks ? undefined : memory.await(script), answered: 0 };
    if (blocks) this.blocked = own;
    const makesOne = makes?.length === 1;

    return (timing) => {
      // The kernel died while the call was blocked.
      if (own.answered > script.results.length) return { seen: [] };
      if (started.error) return { seen: [], miss: { came: 'an earlier call that still blocks' } };
      const { start, coarseJiffy } = stage.clock();
      const end = timing.due + (call.until ?? time.from) - time.from;
      const share = ((end - timing.due) * settings.tolerancePercent) / 100;
      const tolerance = Math.max(settings.tolerance, share) + coarseJiffy;
      const returned = own.look?.();
      const when = blocks ? Math.min(returned?.time ?? Infinity, end + tolerance) : undefined;
      if (!returned)
        return { seen: seen('=', { _result: '?' }), miss: { came: 'it still blocks', time: when } };

      const { result } = returned;
      const text = result < 0 ? `-1 ${errorName(-result)}` : makesOne ? 'a descriptor' : result;
      const isExpected =
        result < 0
          ? expected === -1 && (errno ?? -result) === -result
          : errno === undefined && (makesOne ? expected >= 0 : expected === result);
      const coarseTolerance = settings.tolerance + coarseJiffy;
      const written =
        result >= 0 &&
        differs?.(returned, { start, tolerance: settings.tolerance, coarseTolerance });
      const isOnTime = !blocks || Math.abs(returned.time - end) <= tolerance;
      const came = !isExpected
        ? `= ${text}`
        : written ||
          (!isOnTime &&
            `a return at ${secondsText(returned.time)} s, and not at ${secondsText(end)} s`);
      return {
        seen: seen('=', {
          _result: text,
          _written: written,
          at: blocks && secondsText(returned.time),
        }),
        miss: lateStart(started.value, timing) ?? (came ? { came, time: when } : undefined),
      };
    };
  }

  private callerWith(memory: Memory): Caller {
    const { stage, values } = this;
    const { version, local, remote, bindPort, connectPort } = stage.settings;
    const prefix = version === 'ipv4-mapped-ipv6' ? '::ffff:' : '';
    return {
      values,
      memory,
      sockets: stage.sockets,
      family: version === 'ipv4' ? 2 : 10,
      addresses: {
        local: { host: prefix + local, port: bindPort },
        remote: { host: prefix + remote, port: connectPort },
      },
      requireCongestionControl: (name) => requireCongestionControl(stage, name),
    };
  }
}
