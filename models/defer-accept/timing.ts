export const MAX_TIMEOUT = 120;
const HZ = 100n;

export interface Constants {
  /** TCP_TIMEOUT_INIT, in seconds. */
  readonly firstTimeout: number;
  /** The width of the request's count of timeouts. The listener's limit has 8 bits. */
  readonly counterBits: number;
  /** How the back-off overflows at larger values is modelled for today's kernel alone. */
  readonly largestValue: number;
}

/** reqsk_timeout(), in seconds. x86 takes the count of a 64-bit shift modulo 64. */
export function timeoutAfter(timeouts: number, { firstTimeout }: Constants): number {
  const jiffies = BigInt.asUintN(64, (BigInt(firstTimeout) * HZ) << BigInt(timeouts % 64));
  return Math.min(Number(jiffies / HZ), MAX_TIMEOUT);
}

/** retrans_to_secs() */
export function periodOf(timeouts: number, { firstTimeout }: Constants): number {
  let period = 0;
  for (let n = 0; n < timeouts; n++) period += Math.min(firstTimeout * 2 ** n, MAX_TIMEOUT);
  return period;
}

/** secs_to_retrans() */
export function timeoutsFor(seconds: number, constants: Constants): number {
  let timeouts = 0;
  while (periodOf(timeouts, constants) < seconds && timeouts < 255) timeouts++;
  return timeouts;
}
