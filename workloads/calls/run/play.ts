// Writes a trace of calls as a script, and reads what the guest answers.
import type { Outcome } from '../../../kernel/guest/console-log.ts';
import { Reply } from '../../../kernel/script/reply.ts';
import { Script } from '../../../kernel/script/script.ts';
import { type Seen, seen } from '../../exploration/watch/seen.ts';
import type { DrivenTrace, KernelRun } from '../../workload.ts';
import type { Catalogue } from '../catalogue.ts';
import { protocolOf } from '../describe/calls.ts';
import { bytesOf, callBytes } from '../values/encode.ts';
import { COMPOUND, type Fix, type Step, type Steps, allIn } from '../values/value.ts';
import { frameText, packetText } from './frames.ts';
import { ackIn, messagesSeen, summaryOf } from './netlink.ts';

/** What a step answered, without the values that differ from run to run. */
export interface Answer {
  /** An error's name, or the number that it returned. */
  readonly result: string;
  readonly hasSucceeded: boolean;
  /** The kernel's own words for an error. */
  readonly why?: string;
  /** How many netlink messages came back, besides the acknowledgement. */
  readonly messages: number;
}

/** What a step answered, as a program sees it. */
export interface RawAnswer {
  readonly value: number;
  readonly bytes: ReadonlyMap<number, Buffer>;
}

/** The point of a sweep at which to pause or fail, from 1. With 0 the points are only counted. */
export type Point = number | undefined;

/** What the kernel tells of a swept call. Frames are return addresses, as it prints them. */
export interface Points {
  /** How many it passed. */
  readonly count: number;
  /** Of the one that was due. */
  readonly frames: readonly string[];
  /** Whether memory that the call had used changed while it was paused. */
  readonly isOvertaken: boolean;
  /** Where it had used such memory, and where it did so again. There is one for each slab cache. */
  readonly reuses: readonly { cache: string; earlier: string; later: string }[];
}

interface Places {
  /** The operations that have the step's result, and what then came out of the watched descriptors. */
  result: number;
  watched?: number;
}

/** The agent lists what it read under its descriptor, or under one of these. */
export const [NETLINK_ANSWER, WRITTEN] = [0, 1];
const GENERIC_HEADER = 4;

export class Played implements DrivenTrace {
  readonly script = new Script();
  readonly stepStarts: number[] = [];
  private readonly steps: Steps;
  private readonly catalogue: () => Catalogue;
  private readonly places: Places[] = [];
  private pointsAt: number | undefined;
  /** The descriptors that are watched, each from the step that opens it. */
  private watches: (Fix & { from: number })[] | undefined;

  /** Without a point, each step ends before the next begins. */
  constructor(steps: Steps, catalogue: () => Catalogue, point?: Point, isDryRun = false) {
    this.steps = steps;
    this.catalogue = catalogue;
    const { script } = this;
    const last = (): number => script.operations.length - 1;
    let paused: Places | undefined;
    script.host(0);
    for (const step of steps) {
      const sweep =
        point === undefined || this.pointsAt !== undefined || paused ? undefined : step.sweep;
      this.stepStarts.push(script.operations.length);
      if (sweep) script.armNextCall(sweep.functions, isDryRun ? 'dry-run' : sweep.kind, point!);
      if (step.number === COMPOUND.wait) script.waitMs(waitOf(step));
      else if (sweep?.kind === 'pause') script.startSystemCall(callBytes(step));
      else script.systemCall(callBytes(step));
      const own: Places = { result: last() };
      this.places.push(own);
      if (sweep?.kind === 'pause' && step !== steps.at(-1)) {
        paused = own;
        continue;
      }
      if (paused || sweep?.kind === 'pause') {
        script.finishSystemCall();
        (paused ?? own).result = last();
      }
      if (paused || sweep) {
        script.readPoints();
        this.pointsAt = last();
      }
      paused = undefined;
      script.readWatched();
      own.watched = last();
    }
  }

  points({ results }: Outcome): Points | undefined {
    if (this.pointsAt === undefined || this.pointsAt >= results.length) return undefined;
    const { value, detail } = new Reply(() => results, this.pointsAt);
    const [frames = '', changed, ...reuses] = detail.replaceAll('~', ' ').split(';');
    return {
      count: Math.max(value, 0),
      frames: frames.split(',').filter(Boolean),
      isOvertaken: Number(changed) > 0,
      reuses: reuses.map((reuse) => {
        const [cache, earlier, later] = reuse.split('|') as [string, string, string];
        return { cache, earlier, later };
      }),
    };
  }

  /** Of the steps that the kernel lived through. */
  answers({ results }: Outcome): Answer[] {
    return this.answered(results).map(({ result }) => {
      const { value, error, rows } = new Reply(() => results, result);
      const { error: refusal = error, why, messages } = summaryOf(netlinkIn(rows));
      return {
        result: refusal ?? `${value}`,
        hasSucceeded: !refusal || refusal === 'EINPROGRESS',
        why,
        messages,
      };
    });
  }

  rawAnswers({ results }: Outcome): RawAnswer[] {
    return this.answered(results).map(({ result, watched = result }) => {
      const bytes = new Map<number, Buffer>();
      for (const at of new Set([result, watched]))
        for (const [source, , hex = ''] of new Reply(() => results, at).rows)
          bytes.set(
            Number(source),
            Buffer.concat([bytes.get(Number(source)) ?? Buffer.alloc(0), Buffer.from(hex, 'hex')]),
          );
      const answer = bytes.get(NETLINK_ANSWER);
      return { value: answer ? ackIn(answer) : new Reply(() => results, result).value, bytes };
    });
  }

  readonly read = (outcome: Outcome): KernelRun => {
    const { results, crashes, counts } = outcome;
    const answers = this.answers(outcome);
    const steps = this.answered(results).map(({ result, watched }, at) => {
      const { result: _result, why, hasSucceeded } = answers[at]!;
      const { rows } = new Reply(() => results, result);
      const more = watched === undefined ? [] : new Reply(() => results, watched).rows;
      return [
        ...seen('=', { _result, _why: why && `"${why}"` }, hasSucceeded),
        ...rows.flatMap((row) => this.ownSeen(this.steps[at]!, row)),
        ...more.flatMap((row) => this.watchedSeen(at, row)),
      ];
    });
    return { steps, crashes, counts };
  };

  private answered(results: readonly string[]): Places[] {
    const end = this.places.findIndex(
      ({ result, watched = 0 }) => Math.max(result, watched) >= results.length,
    );
    return end < 0 ? this.places : this.places.slice(0, end);
  }

  private ownSeen({ name, number }: Step, [kind, length, hex = '', sum]: string[]): Seen[] {
    const bytes = Buffer.from(hex, 'hex');
    if (Number(kind) === WRITTEN && number === COMPOUND.readFile)
      return bytes
        .toString('latin1')
        .split('\n')
        .flatMap((line) =>
          seen(`${name} line`, { _text: line.replace(/[^ -~]+/g, ' ').trim() || undefined }, true),
        );
    if (Number(kind) === WRITTEN) {
      const words = (hex.match(/.{1,8}/g) ?? []).map((word, at) => [
        `byte ${4 * at}`,
        Number(`0x${word}`) > 0 && `0x${word}`,
      ]);
      return seen(name, Object.fromEntries(words), true);
    }
    const catalogue = this.catalogue();
    const { request } = catalogue.calls.get(name) ?? {};
    const bodyOf: Parameters<typeof messagesSeen>[2] = (type) =>
      request?.family
        ? [request.body, GENERIC_HEADER]
        : [request && (catalogue.bodyOf(protocolOf(request), type) ?? request.body), 0];
    const rest = bytes.length !== Number(length) && `${length} bytes, sum ${sum}`;
    return [...messagesSeen(name, bytes, bodyOf), ...seen(name, { 'cut short': rest }, true)];
  }

  private watchedSeen(step: number, [descriptor, length, hex = '', sum]: string[]): Seen[] {
    this.watches ??= this.steps.flatMap(({ args }, from) =>
      [...allIn(args)].flatMap(({ fix }) => (fix?.kind === 'watches' ? { ...fix, from } : [])),
    );
    const { as } =
      this.watches.findLast(({ value, from }) => from <= step && `${value}` === descriptor) ?? {};
    const [label, bytes] = [`from fd${descriptor}`, Buffer.from(hex, 'hex')];
    const rest = seen(label, { bytes: `0x${hex}`, sum: sum !== '0' && sum }, true);
    if (Number(length) < 0) return seen(label, { _error: new Reply(() => [length!], 0).error });
    if (as === 'netlink')
      return [
        ...seen(label, { length }, true),
        ...messagesSeen(label, bytes, () => [undefined, 0]),
      ];
    const text = as === 'ethernet' ? frameText(bytes) : as === 'ip' ? packetText(bytes) : undefined;
    return [...seen(label, { _frame: text, length }), ...rest];
  }
}

const netlinkIn = (rows: readonly string[][]): Buffer[] =>
  rows.flatMap(([kind, , hex = '']) =>
    Number(kind) === NETLINK_ANSWER ? Buffer.from(hex, 'hex') : [],
  );

const MOST_MS = 600_000;
export const waitOf = ({ args }: Step): number =>
  Math.min(Buffer.concat([bytesOf(args), Buffer.alloc(4)]).readUInt32LE(), MOST_MS);
