// Writes a script as the agent's operations, and judges it by what the guest reported.
import type { Run } from '../../../checker/subject.ts';
import type { Outcome } from '../../../kernel/guest/console-log.ts';
import { DrillScript } from '../../../kernel/script/drill-script.ts';
import type { Abi } from '../../exploration/tree/abi.ts';
import type { Seen } from '../../exploration/watch/seen.ts';
import { Sockets } from '../calls/sockets.ts';
import { Unplayable, excerpt, fromLine } from '../read/problems.ts';
import type { Event, Statement } from '../read/syntax.ts';
import { type Helpers, Shell } from '../shell/shell.ts';
import type { Departure } from '../wire/decode.ts';
import { CallLines } from './call-lines.ts';
import { lateStart, playInbound, playLeftOver, playOutbound } from './packet-lines.ts';
import { PythonLines } from './python-lines.ts';
import { settingsOf } from './settings.ts';
import type { Miss, Note, Reading, Stage, Timing } from './stage.ts';
import type { Symbols } from './symbols.ts';
import type { IpVersion } from './versions.ts';
import { SocketWatcher } from './watch.ts';

/** What a script needs to know of the kernel and its tree. */
export interface Surroundings {
  readonly symbols: Symbols;
  readonly options: ReadonlySet<string>;
  readonly helpers: Helpers;
  /** False for a script from outside the tree's folder of scripts. */
  readonly liesInSuite?: boolean;
  /** If set, sockets and counters are recorded too, whatever the script asserts. */
  readonly abi?: () => Abi;
}

export interface Mismatch {
  readonly step: number;
  readonly line: number;
  readonly expected: string;
  readonly came: string;
  /** The kernel lacks something that the script needs, so the failure is not a kernel bug. */
  readonly lacking: boolean;
}

/** There is a step for each statement, and one for what is left at the end. */
export interface Played extends Run {
  readonly steps: readonly (readonly Seen[])[];
  /** The first mismatch. */
  readonly mismatch?: Mismatch;
  /** The notes of the lines up to the mismatch. */
  readonly notes?: readonly Note[];
  /** Whether the kernel lived to the end. */
  readonly ended: boolean;
  /** When each step was due, in microseconds. */
  readonly times: readonly number[];
  readonly leftOver: readonly Departure[];
}

export interface Play {
  readonly script: DrillScript;
  readonly stepStarts: readonly number[];
  /** May be called only once. */
  read(outcome: Outcome): Played;
}

/** The first is long enough for an earlier script's orphans. Both begin the timer wheel's slots anew. */
const [PAUSE_MS, START_MS] = [128_000, 5120];
/** Scripts count in whole milliseconds, and at the edge of a jiffy rounding could go either way. */
const PHASE_US = 250;
const NOTHING: Reading = () => ({ seen: [] });

/** Throws if the script is malformed or unsupported. */
export function playScript(
  statements: readonly Statement[],
  version: IpVersion,
  surroundings: Surroundings,
): Play {
  return new Player(statements, version, surroundings);
}

class Player implements Play {
  readonly script = new DrillScript();
  readonly stepStarts: number[] = [];
  private readonly statements: readonly Statement[];
  private readonly stage: Stage;
  private readonly shell: Shell;
  private readonly calls: CallLines;
  private readonly python: PythonLines;
  private readonly steps: { reading: Reading; due?: () => number; offset?: number }[] = [];
  private readonly setUp: () => string | undefined;
  private readonly leftOver: ReturnType<typeof playLeftOver>;
  private started: ReturnType<DrillScript['startDrill']> | undefined;

  constructor(statements: readonly Statement[], version: IpVersion, surroundings: Surroundings) {
    const { script } = this;
    const { symbols, options, helpers, liesInSuite, abi } = surroundings;
    const settings = settingsOf(statements, version, liesInSuite);
    const clock = (): ReturnType<Stage['clock']> => ({
      start: Number(this.started!.detail),
      coarseJiffy: this.started!.value > 1000 ? this.started!.value : 0,
    });
    this.statements = statements;
    this.stage = { script, settings, symbols, options, sockets: new Sockets(settings), clock };
    this.shell = new Shell({ script, options }, helpers);
    this.calls = new CallLines(this.stage);
    this.python = new PythonLines(this.stage);
    this.setUp = this.openLink();
    const watcher = abi && new SocketWatcher(this.stage, abi());

    let hasStopped = false;
    for (const [at, statement] of statements.entries()) {
      this.stepStarts.push(script.operations.length);
      if (statement.kind === 'option' || hasStopped) {
        this.steps.push({ reading: NOTHING });
        continue;
      }
      const timed = this.begin(statement, statements[at - 1]);
      try {
        const own = fromLine(statement.line, () => this.play(statement, at));
        const watched = statement.time && watcher?.afterLine();
        const reading: Reading = (timing) => {
          const told = own(timing);
          return { ...told, seen: [...told.seen, ...(watched?.() ?? [])] };
        };
        this.steps.push({ ...timed, reading });
      } catch (error) {
        if (!(error instanceof Unplayable)) throw error;
        this.steps.push({ ...timed, reading: () => ({ seen: [], miss: { came: error.message } }) });
        hasStopped = true;
      }
    }
    this.stepStarts.push(script.operations.length);
    this.calls.awaitBlocked();
    this.leftOver = playLeftOver(this.stage);
    const watched = watcher?.atEnd();
    this.steps.push({ reading: () => ({ seen: watched?.() ?? [] }) });
    this.shell.cleanUp();
  }

  /** As packetdrill does, in a namespace of its own. */
  private openLink(): () => string | undefined {
    const { script, settings } = this.stage;
    const { local, prefix, remote, gateway, mtu } = settings;
    script.sleepToPhase(PAUSE_MS, PHASE_US);
    const replies = [script.host(0)];
    // The agent turns it off in a new host.
    script.sysctl('ipv4/tcp_syncookies', 1);
    // Without a link-local address the device solicits no routers, at times of its own choosing.
    script.sysctl('ipv6/conf/default/addr_gen_mode', 1);
    replies.push(script.openDrill());
    const ran = this.shell.run(
      `set -e; ip link set tun0 mtu ${mtu} up; ip address add ${local}/${prefix} dev tun0
       ip route add ${remote} via ${gateway} dev tun0`,
    );
    return () => {
      const { came, command } = ran().failure ?? {};
      return replies.find(({ error }) => error)?.error ?? (came && `${came}, from "${command}"`);
    };
  }

  private begin({ time, kind }: Event, last?: Statement): { due?: () => number; offset?: number } {
    const { script } = this;
    if (!time) return {};
    if (!this.started) {
      script.sleepToPhase(START_MS, PHASE_US);
      this.started = script.startDrill();
    }
    // A train of inbound packets keeps its pace, however long each takes.
    const isInTrain = kind === 'inbound' && last?.kind === 'inbound';
    const base = time.kind === 'absolute' ? 'start' : isInTrain ? 'last line' : 'now';
    const reply = script.beginLine(base, time.from);
    return { due: () => reply.value, offset: base === 'start' ? undefined : time.from };
  }

  private play(event: Event, step: number): Reading {
    const { stage } = this;
    switch (event.kind) {
      case 'inbound':
        return playInbound(event.packet, stage);
      case 'outbound':
        return playOutbound(event.packet, event.time!, step, stage);
      case 'call':
        return this.calls.play(event.call, event.time!);
      case 'python':
        return this.python.play(event.code);
      case 'shell': {
        if (step === this.statements.length - 1) this.shell.end();
        if (!event.time) this.calls.awaitBlocked();
        const time = event.time && stage.script.awaitLine();
        const ran = this.shell.run(event.code);
        return (timing) => {
          const { failure: own, notes } = ran();
          const miss = own && { ...own, expected: `\`${own.command}\` to succeed` };
          return { seen: [], notes, miss: (time && lateStart(time.value, timing)) ?? miss };
        };
      }
    }
  }

  read({ results, crashes, counts }: Outcome): Played {
    const { script, stepStarts, stage } = this;
    const { tolerance, tolerancePercent } = stage.settings;
    script.results = results;
    const endOf = (step: number): number => stepStarts[step + 1] ?? script.operations.length;
    const answered = this.steps.filter((_, step) => endOf(step) <= results.length);
    const ended = answered.length === this.steps.length;
    const failure = answered.length > 0 ? this.setUp() : undefined;
    const times: number[] = [];
    const misses: (Miss & { step: number; time: number })[] = failure
      ? [{ step: 0, time: -1, expected: 'a link to the peer', came: failure, lacking: true }]
      : [];
    const notes: Note[] = [];
    const steps = answered.map(({ reading, due: dueOf, offset }, step) => {
      const last = times.at(-1) ?? 0;
      const due = dueOf?.() ?? last;
      const timing: Timing = {
        due,
        reached: offset === undefined ? last : due - offset,
        tolerance: Math.max(tolerance, ((due - last) * tolerancePercent) / 100),
      };
      times.push(due);
      const { seen, miss, notes: own = [] } = reading(timing);
      for (const note of misses.length > 0 ? [] : own)
        notes.push({ ...note, line: this.statements[step]!.line + note.line - 1 });
      if (miss) misses.push({ ...miss, step, time: miss.time ?? due });
      return [...seen];
    });
    const left = ended ? this.leftOver() : undefined;
    steps.at(-1)?.unshift(...(left?.seen ?? []));
    const mismatch = this.firstOf(misses);
    return { steps, crashes, counts, mismatch, notes, ended, times, leftOver: left?.packets ?? [] };
  }

  /** A blocking call's line comes before the lines that may have caused its failure. */
  private firstOf(
    misses: readonly (Miss & { step: number; time: number })[],
  ): Mismatch | undefined {
    const isBlocking = ({ step }: { step: number }): boolean => {
      const statement = this.statements[step];
      return statement?.kind === 'call' && statement.call.until !== undefined;
    };
    const inTurn = misses.find((each) => !isBlocking(each));
    const blocking = misses.find(isBlocking);
    const first =
      blocking && (!inTurn || (blocking.step < inTurn.step && blocking.time < inTurn.time))
        ? blocking
        : inTurn;
    if (!first) return undefined;
    const { step, came, lacking = false } = first;
    const { line, text } = this.statements[step]!;
    const expected = excerpt(first.expected ?? text, 400);
    return { step, line: line + (first.line ?? 1) - 1, expected, came, lacking };
  }
}
