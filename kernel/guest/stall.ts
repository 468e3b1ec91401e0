import { fstatSync, readSync, readdirSync, readFileSync } from 'node:fs';

export interface GroupActivity {
  cpuSeconds: number;
  /** Some process wants a CPU or the disk, or has been stopped from outside. */
  heldUp: boolean;
}

/** A guest that prints without end is as stuck as a silent one. */
const CONSOLE_LIMIT_BYTES = 64 * 2 ** 20;
const PROGRAM_LINE = '@@';
const POLL_SECONDS = 0.04;
/** USER_HZ, the unit of times in /proc. */
const TICKS_PER_SECOND = 100;

/**
 * The time that a guest had to itself between two looks: the CPU that it used, or else the time
 * that it chose to sleep. Waiting for a busy host counts for nothing.
 */
export function secondsGranted(
  before: GroupActivity,
  after: GroupActivity,
  elapsed: number,
): number {
  const used = after.cpuSeconds - before.cpuSeconds;
  if (used > 0) return used;
  return before.heldUp || after.heldUp ? 0 : elapsed;
}

/**
 * Gives a number that grows while the guest gets on. Once its program has started, only that program's
 * lines count: a kernel that is stuck may well complain of it for ever.
 */
export function progressIn(consoleFd: number): () => number {
  let [read, progress, hasStarted] = [0, 0, false];
  return () => {
    // One byte is read again, since the mark may lie across two reads.
    const start = Math.max(read - 1, 0);
    const fresh = Buffer.alloc(Math.min(fstatSync(consoleFd).size, CONSOLE_LIMIT_BYTES) - start);
    read = start + readSync(consoleFd, fresh, 0, fresh.length, start);
    const isProgram = fresh.includes(PROGRAM_LINE);
    hasStarted ||= isProgram;
    if (isProgram || !hasStarted) progress = read;
    return progress;
  };
}

/** Calls `onStall` when `progress` stands still too long. Returns the function that ends the watch. */
export function watchForStall(
  groupId: number,
  progress: () => number,
  stallSeconds: number,
  onStall: () => void,
): () => void {
  // Each look reads all of /proc, so a long wait gets few.
  const pollSeconds = Math.max(POLL_SECONDS, stallSeconds / 10);
  let lastProgress = progress();
  let lastActivity: GroupActivity | undefined;
  let silentSeconds = 0;
  const timer = setInterval(() => {
    const current = progress();
    if (current !== lastProgress) {
      [lastProgress, lastActivity, silentSeconds] = [current, undefined, 0];
      return;
    }
    const activity = activityOf(groupId);
    if (lastActivity) silentSeconds += secondsGranted(lastActivity, activity, pollSeconds);
    lastActivity = activity;
    if (silentSeconds >= stallSeconds) onStall();
  }, pollSeconds * 1000);
  return () => clearInterval(timer);
}

function activityOf(groupId: number): GroupActivity {
  const activity = { cpuSeconds: 0, heldUp: false };
  for (const pid of readdirSync('/proc').filter((name) => /^\d+$/.test(name))) {
    // See proc_pid_stat(5). These are the fields after the command's name.
    const fields = statusOf(pid);
    const [state = '', , group] = fields;
    if (Number(group) !== groupId) continue;
    const ticks = fields.slice(11, 15).reduce((sum, field) => sum + Number(field), 0);
    activity.cpuSeconds += ticks / TICKS_PER_SECOND;
    activity.heldUp ||= /[RDT]/.test(state);
  }
  return activity;
}

function statusOf(pid: string): string[] {
  try {
    const status = readFileSync(`/proc/${pid}/stat`, 'latin1');
    return status.slice(status.lastIndexOf(')') + 2).split(' ');
  } catch {
    // It has ended since the listing.
    return [];
  }
}
