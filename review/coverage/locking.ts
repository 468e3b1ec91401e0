// Finds the changed lines that alter locking, RCU, barriers or reference counts. To run such a line
// shows nothing. It is exercised only if a task was paused there while another step changed its data.
import { type Item, contains, outline } from '../../kernel/tree/c-source.ts';
import type { PausedAt } from '../../workloads/workload.ts';
import type { FileChange } from './changed-files.ts';
import type { CoveredLine } from './coverage.ts';

export interface LockingLine {
  /** Why no pause on one CPU could try it, if none could. */
  readonly impossible?: string;
  /** A pause at any of these counts. */
  readonly places: readonly PausedAt[];
}

const BARRIER = /^(smp_\w+|(dma_)?[rw]?mb)$/;
const RCU_READER =
  /^(s?rcu_read_(un)?lock\w*|s?rcu_dereference(_bh|_check|_rtnl)?|kv?free_rcu\w*|call_s?rcu\w*|synchronize_\w+|\w+_for_each\w*_rcu)$/;
const LOCK =
  /(^|_)(try|un)?lock(_|$)|^(release_sock|(down|up)(_read|_write)?|(scoped_)?guard|(local_bh|preempt|napi)_(en|dis)able)$/;
const PUBLISHING =
  /^(rcu_(assign|replace)_pointer|RCU_INIT_POINTER|\w*list_\w+_rcu|hash_\w+_rcu|(cmp)?xchg)$/;
const REFERENCE =
  /^_*(refcount_(inc|dec|add|sub|set)\w*|kref_(get|put)\w*|\w+_(hold|put)|dst_release|try_module_get|(maybe_)?(get|put)_net\w*)$/;
/** Many such calls only read a value. One counts as taking a reference if its function also drops one. */
const GETTING = /_get(_by_\w+)?$/;
const DROPPING = /_(put|release)$/;
const WAITING = /^\w*(timer|work)\w*_sync$|^flush_(delayed_)?work(queue)?$/;
const ONCE = /^(READ|WRITE)_ONCE$/;
/** These only check a lock or set it up, or put bytes into a buffer. */
const HARMLESS = /lockdep|_held|assert|_init$|_is_|^_*(p?skb|nla|(ge)?nlmsg)_/;
const WHY = {
  barrier: 'only a second CPU could show what a change of barriers does',
  rcu: 'a task cannot be paused as an RCU reader',
};
/** How many lines from the change a pause may be. */
const NEAR = 3;

const LAST_FIELD = /(?<=->|\.)[a-z_]\w*\b(?!->|\.)/g;

interface Line {
  readonly number: number;
  /** Without its spaces. */
  readonly text: string;
  /** Those that synchronise. */
  readonly calls: readonly string[];
}

interface Side {
  readonly change: FileChange;
  readonly item: Item | undefined;
  readonly lines: readonly Line[];
}

const namesCalledIn = (line: string): string[] =>
  (line.match(/\w+(?=\s*\()/g) ?? []).filter((name) => !HARMLESS.test(name));

/** No other task can reach a function's own variable, unless its address is taken. */
const isPrivate = (name: string, whole: string): boolean =>
  new RegExp(String.raw`(^\t|[(,]\s*)(?!return|else|static)(\w+ )+\**${name}\b`, 'm').test(whole) &&
  !new RegExp(String.raw`(?<!&)&\(*${name}\b(?!->)`).test(whole);

/** READ_ONCE() of such a variable orders nothing. */
const withPlainLocals = (line: string, whole: string): string =>
  line.replace(/\b(?:READ|WRITE)_ONCE(?=\((\w+)[,)])/g, (call, name: string) =>
    isPrivate(name, whole) ? '' : call,
  );

/** With `sameCode`, READ_ONCE() and WRITE_ONCE() have made no difference to the compiler, and do not count. */
export function lockingLines(
  changes: readonly FileChange[],
  sameCode = false,
): Map<FileChange, Map<number, LockingLine>> {
  const kinds = [
    BARRIER,
    RCU_READER,
    LOCK,
    PUBLISHING,
    REFERENCE,
    WAITING,
    ...(sameCode ? [] : [ONCE]),
  ];
  const callsIn = (line: string, dropsReference: boolean): string[] =>
    namesCalledIn(line).filter(
      (name) => kinds.some((kind) => kind.test(name)) || (dropsReference && GETTING.test(name)),
    );
  const found = new Map(changes.map((change) => [change, new Map<number, LockingLine>()]));
  for (const change of changes.filter(({ path }) => /\.[ch]$/.test(path))) {
    const [own, theirs] = [outline(change.source), outline(change.counterpart)];
    const other = changes.find(
      ({ source, side }) => side !== change.side && source === change.counterpart,
    ) ?? {
      ...change,
      side: change.side === 'before' ? 'after' : 'before',
      lines: [],
    };
    const sideOf = (file: FileChange, code: readonly string[], item: Item | undefined): Side => {
      const body = item ? code.slice(item.first, item.last) : [];
      const dropsReference = body.flatMap(namesCalledIn).some((name) => DROPPING.test(name));
      const whole = item ? code.slice(item.first - 1, item.last).join('\n') : '';
      const lines = body
        .map((line) => withPlainLocals(line, whole))
        .map((line, at) => ({
          number: item!.first + at + 1,
          text: line.replace(/\s/g, ''),
          calls: callsIn(line, dropsReference),
        }));
      return { change: file, item, lines };
    };
    for (const item of own.items.filter(({ kind }) => kind === 'function')) {
      if (!change.lines.some((line) => contains(item, line))) continue;
      const twin = theirs.items.find(({ kind, name }) => kind === 'function' && name === item.name);
      const sides = [sideOf(change, own.code, item), sideOf(other, theirs.code, twin)] as const;
      const altered = [alteredIn(...sides), alteredIn(sides[1], sides[0])];
      const places = sides.flatMap((side, at) => placesAround(side, altered[at]!));
      for (const { number, calls } of altered[0]!) {
        const has = (kind: RegExp): boolean => calls.some((name) => kind.test(name));
        found.get(change)!.set(number, {
          impossible: has(BARRIER) ? WHY.barrier : has(RCU_READER) ? WHY.rcu : undefined,
          places,
        });
      }
    }
  }
  return found;
}

/** Says of a line that alters locking whether a pause has tried it. */
export function withPause(
  line: CoveredLine,
  locking: LockingLine | undefined,
  pausedAt: ReadonlySet<PausedAt>,
): CoveredLine {
  if (!locking || line.status === 'not-compiled') return line;
  const { impossible, places } = locking;
  if (impossible)
    return { ...line, paused: false, gap: `in ${line.function}() at LINES, ${impossible}` };
  return { ...line, paused: places.some((place) => pausedAt.has(place)) };
}

/** The changed lines of one side that synchronise otherwise, or that have moved past a line which does. */
function alteredIn(own: Side, other: Side): Side['lines'] {
  // Which lock is taken matters. Of the other calls only the names do, so that a rewrite around one passes.
  const summary = ({ lines }: Side): string =>
    lines
      .filter(orders)
      .map(({ text, calls }) =>
        calls.some((name) => LOCK.test(name)) && /^\w+\(/.test(text)
          ? text
          : calls.filter((name) => !ONCE.test(name)).join(),
      )
      .join(' ');
  const moved = movedIn(own, other);
  const isAlike = summary(own) === summary(other) && moved.length === 0;
  if (isAlike && !isAnnotatedOnlyIn(own, other) && !isAnnotatedOnlyIn(other, own)) return [];
  const changed = own.lines.filter(({ number }) => own.change.lines.includes(number));
  return changed.filter((line) => line.calls.length > 0 || moved.includes(line));
}

const orders = ({ calls }: Line): boolean => calls.some((name) => !ONCE.test(name));

/** The lines that stand, or use a field, on another side of a synchronising call than in the other kernel. */
function movedIn(own: Side, other: Side): Line[] {
  const stageOf = ({ lines }: Side, { number }: Line): number =>
    lines.filter((line) => line.number < number && orders(line)).length;
  const fieldsOf = ({ change }: Side, { number, text }: Line): string[] =>
    change.lines.includes(number) ? (text.match(LAST_FIELD) ?? []) : [];
  const twinsOf = ({ lines }: Side, { text }: Line): Line[] =>
    lines.filter((line) => line.text === text);
  return own.lines.filter((line) => {
    const isElsewhere = (theirs: readonly Line[]): boolean =>
      theirs.length > 0 && theirs.every((each) => stageOf(other, each) !== stageOf(own, line));
    const isUnique = [own, other].every((side) => twinsOf(side, line).length === 1);
    return (
      (isUnique && /\w/.test(line.text) && isElsewhere(twinsOf(other, line))) ||
      fieldsOf(own, line).some((field) =>
        isElsewhere(other.lines.filter((each) => fieldsOf(other, each).includes(field))),
      )
    );
  });
}

/** Whether READ_ONCE() or WRITE_ONCE() guards an access that is plain on the other side. A new access is no such change. */
function isAnnotatedOnlyIn(own: Side, other: Side): boolean {
  const guardedIn = ({ lines }: Side): string[] =>
    lines.flatMap(({ text, calls }) =>
      calls.length > 0 ? (text.match(/(?<=_ONCE\()[\w>.*&-]+/g) ?? []) : [],
    );
  const timesIn = (side: Side, place: string): number =>
    guardedIn(side).filter((each) => each === place).length;
  const plainIn = (side: Side, place: string): number =>
    side.lines.reduce((sum, { text }) => sum + text.split(place).length - 1, 0) -
    timesIn(side, place);
  return guardedIn(own).some(
    (place) =>
      timesIn(own, place) > timesIn(other, place) && plainIn(other, place) > plainIn(own, place),
  );
}

/** Where a lock is only taken out, the other side has no changed line, and its whole function counts. */
function placesAround({ change: { side, path }, lines }: Side, altered: Side['lines']): PausedAt[] {
  const [first, last] = [altered[0]?.number ?? 0, altered.at(-1)?.number ?? Infinity];
  return lines
    .filter(({ number }) => number >= first - NEAR && number <= last + NEAR)
    .map(({ number }): PausedAt => `${side} ${path}:${number}`);
}
