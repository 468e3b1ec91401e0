// Recognises syntax that packetdrill or one of its forks has and our grammar does not.
// A line of that kind makes a script unsupported, where any other line would make it malformed.

const PACKET = /^[\s\d.+~*]*[<>]/;
const IN_PACKETS: readonly (readonly [RegExp, string])[] = [
  [/\b(ipv[46]|gre|GREv0|mpls|psp)\b|\/\s*udp\s*\(/, 'an encapsulated packet'],
  [/\b(sctp|udplite|dccp|quic)\b/, 'a packet that is not TCP, UDP or ICMP'],
  [/\baddr\s*\[|\bsock\s*\(/, "the syntax of packetdrill's MPTCP fork"],
  [/\w\[|[{!]|\[\s*(ignore|dscp)\b/, 'the syntax of a packetdrill fork'],
];
const ELSEWHERE: readonly (readonly [RegExp, string])[] = [
  [/\{\s*(flags\b|\(\s*label\b)/, 'a GRE or MPLS header as an argument'],
  [/^\s*#\s*(include|define|if|elif|undef)\b/, 'a preprocessor line other than #ifdef'],
];
const OTHER_PROTOCOL = /\bIPPROTO_(MPTCP|SCTP|UDPLITE|DCCP|QUIC)\b/;

const withoutComments = (text: string): string => text.replace(/\/\/.*/g, '');

/** Names the dialect of a line that the grammar refused. Undefined means that it is simply malformed. */
export function dialectOf(line: string, script: string): string | undefined {
  const code = withoutComments(line);
  const known = (PACKET.test(code) ? IN_PACKETS : ELSEWHERE).find(([mark]) => mark.test(code));
  const protocol = OTHER_PROTOCOL.exec(withoutComments(script))?.[1];
  return known?.[1] ?? (protocol && `the syntax of a packetdrill fork for ${protocol}`);
}
