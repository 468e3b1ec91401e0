// Changes one thing that a packetdrill script expects.
import type { Statement } from '../../workloads/scripts/read/syntax.ts';

type Change = readonly [RegExp, (...found: string[]) => string];

const next = (number: string): number => (number === '65535' ? 65_534 : Number(number) + 1);
const toggled = (flag: string): Change => [
  /(> *(?:\[\w+\] *)?)([A-Z.0-7]+)(?= +\d+:)/g,
  (_, start, flags) =>
    start + (flags.includes(flag) ? flags.replace(flag, '') || '-' : flag + flags),
];

/** A SYN's own number and a TS val are names that the script gives, and an ecr is not compared. */
const OF_PACKETS: readonly Change[] = [
  ...[...'PFRU.'].map(toggled),
  [/(> *(?:\[\w+\] *)?[A-Z.]*)[EWA]/g, (_, start) => start],
  [/(?<=> *(?:\[\w+\] *)?[A-Z.]*)[1-7](?=\.? +\d+:)/g, (ace) => String(Number(ace) - 1)],
  [/(?<=\[)\w+(?=\])/g, (ecn) => (ecn === 'ce' ? 'noecn' : 'ce')],
  [/(?<!S\S* +|\d)(\d+):(\d+)\(/g, (_, from, to) => `${next(from)}:${next(to)}(`],
  [/(\d+)\((\d+)\)/g, (_, to, length) => `${next(to)}(${next(length)})`],
  [/\b(ack|win|urg|mss|wscale|e0b|e1b|ceb|sack) (\d+)/g, (_, name, n) => `${name} ${next(n)}`],
  [/(?<=sack[ \d:]*:)\d+/g, (edge) => String(next(edge))],
  [/sackOK/g, () => 'nop,nop'],
  [/(?<=FO(EXP)? )\w+/g, () => '0123456789abcdef'],
  [/<[a-zE][^>]*>/g, () => ''],
];
const OF_CALLS: readonly Change[] = [
  [/(?<!(?:socket|accept|open|epoll_create)\([^=]*)\) *= *(\d+)\b/g, (_, n) => `) = ${next(n)}`],
  [/\) *= *\d+\b(?!x)/g, () => ') = -1'],
  [/= -1 E\w+/g, () => '= -1 EXDEV'],
  [/(?<=getsockopt.*\[)\d+(?=\],)/g, (number) => String(next(number))],
  [/(?<=(ee_info|ee_data|cmsg_data)=)\d+/g, (number) => String(next(number))],
];
const OF_ASSERTIONS: readonly Change[] = [
  [/(?<=assert [^,\n]*== *)\d+/g, (number) => String(next(number))],
  [/(?<=assert [^,\n]*)[=!]=/g, (sign) => (sign === '==' ? '!=' : '==')],
];
const CHANGES: Partial<Record<Statement['kind'], readonly Change[]>> = {
  outbound: OF_PACKETS,
  call: OF_CALLS,
  python: OF_ASSERTIONS,
};

/** Each is the statement's text with one change. */
export function mutantsOf({ kind, text }: Statement): string[] {
  return (CHANGES[kind] ?? []).flatMap(([pattern, change]) =>
    Array.from(
      text.matchAll(pattern),
      (found) =>
        text.slice(0, found.index) + change(...found) + text.slice(found.index + found[0].length),
    ),
  );
}
