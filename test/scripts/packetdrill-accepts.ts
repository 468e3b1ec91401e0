// What packetdrill itself accepts, for the forms that our writer uses. It shares nothing with our reader.

const words = (prefix: string, list: string): string[] =>
  list.split(' ').map((each) => prefix + each);

/** Its scanner never takes these for a name, so they cannot be a cookie or stand in a note. */
const KEYWORDS = words(
  '',
  'ack ce checksum ecr ect0 ect01 ect1 eol events fd flags Flags flowlabel FO FOEXP gre htons icmp id ' +
    'ipv4 ipv6 key label linger md5 mpls mss mtu noecn none nop off onoff present ptr raw revents ' +
    'sack sackOK seq sum tc tos TS ttl u32 u64 udp urg val win wscale',
);

/** The part of its symbol tables that concerns sockets. A name is looked up only when its line runs. */
const SYMBOLS = new Set([
  ...words('', 'NULL AF_UNSPEC SIOCINQ FIONREAD F_SETFL O_RDWR O_NONBLOCK IPPROTO_TCP IPPROTO_UDP'),
  ...words('SOCK_', 'DGRAM NONBLOCK STREAM'),
  ...words('SHUT_', 'RD RDWR WR'),
  ...words('SOL_', 'IP IPV6 SOCKET TCP UDP'),
  ...words('POLL', 'ERR HUP IN OUT PRI RDHUP'),
  ...words('IP_', 'FREEBIND MINTTL MTU MTU_DISCOVER RECVERR TOS TTL'),
  ...words(
    'MSG_',
    'CONFIRM DONTROUTE DONTWAIT EOR ERRQUEUE FASTOPEN MORE NOSIGNAL OOB PEEK TRUNC WAITALL ZEROCOPY',
  ),
  ...words(
    'SO_',
    'BROADCAST ERROR KEEPALIVE LINGER MARK OOBINLINE PRIORITY RCVBUF RCVLOWAT REUSEADDR REUSEPORT SNDBUF ZEROCOPY',
  ),
  ...words(
    'TCP_',
    'CONGESTION CORK DEFER_ACCEPT FASTOPEN FASTOPEN_CONNECT INQ KEEPCNT KEEPIDLE KEEPINTVL LINGER2 ' +
      'MAXSEG NODELAY NOTSENT_LOWAT QUICKACK SYNCNT USER_TIMEOUT',
  ),
]);
/** It has Linux's errnos up to ERFKILL, but not the C library's or libuv's own. */
const NO_ERRNOS = /^(ENOTSUP|EHWPOISON|EOF|ECHARSET|EFTYPE|EAI_\w+)$/;

const ICMP: Record<4 | 6, Record<string, string>> = {
  4: {
    ...Object.fromEntries(
      words(
        '',
        'echo_reply echo_request source_quench redirect time_exceeded parameter_problem timestamp_request ' +
          'timestamp_reply information_request information_reply address_mask_request address_mask_reply',
      ).map((type) => [type, '']),
    ),
    unreachable:
      '(net|host|protocol|port)_unreachable|frag_needed|source_route_failed|(net|host)_(unknown|prohibited|unreachable_for_tos)|' +
      'source_host_isolated|packet_filtered|precedence_(violation|cutoff)',
  },
  6: {
    unreachable: 'no_route|admin_prohibited|not_neighbour|(net|address|port)_unreachable',
    time_exceeded: 'exceeded_(hop_limit|frag_time)',
    parameter_problem: 'header_field|unknown_(next_header|option)',
    packet_too_big: '',
    echo_request: '',
    echo_reply: '',
  },
};

const whole = (pattern: string): RegExp => new RegExp(`^(?:${pattern})$`);
const NUMBER = String.raw`(?:-?\d+|0x[\da-f]+|[A-Z][A-Z\d_]*)`;
const INT = `${NUMBER}(?:\\|${NUMBER})*`;
const ANY = String.raw`\.\.\.`;
const BUFFER = `(?:${ANY}|NULL), ${INT}`;
const OPTION_VALUE = String.raw`\[${INT}\]|"(?:\w|\\x[\da-f]{2})*"|\{onoff=-?\d+, linger=-?\d+\}`;
/** An address is always left out, though a family may stand in for the peer's. */
const ARGUMENTS: Record<string, string> = {
  socket: `${ANY}, ${INT}, IPPROTO_(TCP|UDP)`,
  bind: `\\d+, ${ANY}, ${ANY}`,
  accept: `\\d+, ${ANY}, ${ANY}`,
  connect: `\\d+, (${ANY}|${INT}), ${ANY}`,
  listen: `\\d+, ${INT}`,
  shutdown: `\\d+, ${INT}`,
  close: '\\d+',
  fcntl: `\\d+, ${INT}, ${INT}`,
  write: `\\d+, ${BUFFER}`,
  send: `\\d+, ${BUFFER}, ${INT}`,
  recv: `\\d+, ${BUFFER}, ${INT}`,
  sendto: `\\d+, ${BUFFER}, ${INT}, (${ANY}|${INT}), ${ANY}`,
  setsockopt: `\\d+, ${INT}, ${INT}, (${OPTION_VALUE}), ${INT}`,
  getsockopt: `\\d+, ${INT}, ${INT}, \\[${INT}\\], \\[4\\]`,
  // The int is for output only: packetdrill does not pass the script's value in.
  ioctl: `\\d+, (SIOCINQ|0x5411|0x894b|0x8905), \\[${INT}\\]`,
  poll: `\\[\\{fd=\\d+, events=${INT}, revents=${INT}\\}\\], 1, ${INT}`,
};

function callFault(text: string): string | undefined {
  const [, name = '', args = '', errno, note] =
    /^(\w+)\((.*)\) = -?\d+(?: (\w+) \((.+)\))?$/.exec(text) ?? [];
  if (!ARGUMENTS[name] || !whole(ARGUMENTS[name]).test(args)) return 'no such call';
  const tokens = args.replace(/"[^"]*"/g, '').match(/-?\w+/g) ?? [];
  const unknown = tokens.find((each) => /^[A-Z]/.test(each) && !SYMBOLS.has(each));
  if (unknown ?? NO_ERRNOS.test(errno ?? '')) return `no symbol ${unknown ?? errno}`;
  if (tokens.some((each) => +each >= 2 ** 32 || +each < -(2 ** 31))) return 'more than 32 bits';
  const isName = (word: string): boolean => /^(?!\d+$)\w+$/.test(word) && !KEYWORDS.includes(word);
  return (note?.trim().split(/ +/) ?? []).every(isName) ? undefined : 'a note of other than names';
}

const SPAN = String.raw`(\d+):(\d+)\((\d+)\)`;
const TCP_OPTION = whole(
  String.raw`nop|eol|sackOK|(mss|wscale) \d+|sack( \d+:\d+){1,4}|TS val \d+ ecr \d+|` +
    String.raw`FO(EXP)?( (?!ce$)([\da-f]{2})+)?|md5 (?!ce$)([\da-f]{2}){1,16}|ECN( (e0b|e1b|ceb) \d+){0,3}`,
);

function packetFault(text: string, ip: 4 | 6): string | undefined {
  const [, way, marks, rest = ''] =
    /^([<>]) (?:\[(noecn|ect[01]|ce|tos 0x[\da-f]{1,2})\] )?(.*)$/.exec(text) ?? [];
  const [, from, to, length] = new RegExp(SPAN).exec(rest)?.map(Number) ?? [];
  if (from !== undefined && (from + length! !== to || to >= 2 ** 32)) return 'a bad span';
  if (Number(/\((\d+)\)/.exec(rest)?.[1]) > 0xffff - 28) return 'too large';
  if (/^udp \(\d+\)$/.test(rest)) return marks && !/^tos/.test(marks) ? 'ECN on UDP' : undefined;
  const icmp = whole(
    String.raw`icmp (\w+)(?: (?!mtu)(\w+))?(?: mtu (\d+))? \[(?:${SPAN}|udp \(\d+\))\]`,
  ).exec(rest);
  if (icmp) {
    const [, type = '', code, mtu] = icmp;
    const codes = /^type_\d+$/.test(type) ? '' : ICMP[ip][type];
    if (codes === undefined || (code && !whole(`${codes}|code_\\d+`).test(code))) return 'bad ICMP';
    const fits =
      ip === 4 ? code === 'frag_needed' && +mtu! <= 0xffff : type === 'packet_too_big' && !code;
    return mtu && !fits ? 'bad ICMP MTU' : undefined;
  }
  const tcp = whole(
    String.raw`(?:-|[FSRPUEWA]+\.?|\.) ${SPAN}(?: ack \d+)?( win \d+)?(?: urg \d+)?(?: <(.+)>)?`,
  ).exec(rest);
  if (!tcp || (way === '<' && !tcp[4])) return 'no such packet';
  return tcp[5]?.split(',').find((option) => !TCP_OPTION.test(option));
}

/** Says why packetdrill would refuse an event without its time, or gives undefined. */
export function eventFault(text: string, ip: 4 | 6): string | undefined {
  if (/^(`[^`]*`|%\{ assert (tcpi_\w+) == \d+, \2 \}%)$/.test(text)) return undefined;
  return /^[<>]/.test(text) ? packetFault(text, ip) : callFault(text);
}

/** The lines of a script that packetdrill would refuse, each with the reason. */
export function faultsIn(script: string): string[] {
  const [head = '', events = ''] = script.split(/(?<=`\n)\n/);
  const ip = /^--ip_version=ipv6$/m.test(head) ? 6 : 4;
  // An option's value is one token, so one with a hyphen needs quotes.
  const isHead = (line: string): boolean =>
    /^(\/\/.*|--(ip_version|mtu|(local|remote|gateway)_ip)=([\w.:]+|"[^"]*")|)$/.test(line);
  const TIME = String.raw`\+(?:\d*\.)?\d+`;
  const faultOf = (line: string, at: number): string | undefined => {
    const time = at === 0 ? '0' : `${TIME}(?:~${TIME}(?= >))?`;
    const text = new RegExp(`^ *${time} (.*)$`).exec(line)?.[1];
    const fault = text === undefined ? 'a bad time' : eventFault(text, ip);
    return fault && `${line}: ${fault}`;
  };
  return [
    ...head
      .replace(/^`[^`]*`/m, '')
      .split('\n')
      .filter((line) => !isHead(line)),
    ...events
      .trimEnd()
      .split('\n')
      .flatMap((line, at) => faultOf(line, at) ?? []),
  ];
}
