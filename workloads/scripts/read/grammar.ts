// The grammar of packetdrill's scripts, for Peggy. It gives the statements of syntax.ts.

export const GRAMMAR = String.raw`
{
  let depth = 0;
  const maybe = (value) => value ?? undefined;
  const upTo = (most, number) =>
    number <= most ? number : error(number + ' is out of range: the most is ' + most);
}

Script = _ @(@Statement _)*

Statement = own:(Option / Shell / Event) { return { ...own, line: location().start.line, text: text() }; }

Option = "--" name:Word value:([ \t]* "=" [ \t]* @OptionValue)? { return { kind: 'option', name, value: maybe(value) }; }
OptionValue = String / $(String / Backquoted / !"//" !"/*" [^ \t\r\n])+

Event = time:Time _ action:Action { return { ...action, time }; }

Time
  = "*" { return { kind: 'any', from: 0 }; }
  / "+" _ from:Seconds to:(_ "~" _ "+" _ @Seconds)? { return { kind: 'relative', from, to: maybe(to) }; }
  / from:Seconds to:(_ "~" _ @Seconds)? { return { kind: 'absolute', from, to: maybe(to) }; }
Seconds = ([0-9]* "." [0-9]+ / [0-9]+) { return Math.round(upTo(86400, Number(text())) * 1e6); }

Action
  = way:[<>] _ ip:(@IpFields _)? packet:(Icmp / Datagram / Segment)
    { return { kind: way === '<' ? 'inbound' : 'outbound', packet: { ...packet, ip: ip ?? {} } }; }
  / Shell
  / "%{" code:$(!"}%" .)* "}%" { return { kind: 'python', code }; }
  / "%{" { error('this %{ has no }%'); }
  / call:Call { return { kind: 'call', call }; }

Shell = code:Backquoted { return { kind: 'shell', code }; }

IpFields = "[" _ @IpFieldList _ "]" / "(" _ @IpFieldList _ ")"
IpFieldList = all:IpField|1.., _ "," _| { return Object.assign({}, ...all); }
IpField
  = ecn:("noecn" / "ect01" / "ect0" / "ect1" / "ce") { return { ecn }; }
  / "tos" _ tos:U8 { return { tos }; }
  / ("ttl" / "hlim") _ ttl:U8 { return { ttl }; }
  / "flowlabel" _ label:Natural { return { flowlabel: upTo(0xfffff, label) }; }

Segment
  = ports:(@Ports _)? flags:Flags _ span:Span
    ack:(_ "ack" _ @U32)? win:(_ "win" _ @U16)? urg:(_ "urg" _ @U16)? options:(_ @Options)?
    { return { protocol: 'tcp', ports: maybe(ports), flags, ...span, ack: maybe(ack), win: maybe(win),
               urg: maybe(urg), options: options === 'any' ? undefined : options ?? [] }; }
Ports = @Natural _ ">" _ @U16
Flags = "-" { return ''; } / letters:$[FSRPUEWA.0-7]|1..9| dot:([ \t]+ @$("." [0-7]?))? { return letters + (dot ?? ''); }
Span = seq:U32 _ ":" _ end:U32 _ "(" _ length:U16 _ ")"
  { return (seq + length) % 2 ** 32 === end ? { seq, length } : error(text() + ' does not add up'); }

Options = "<" _ "..." _ ">" { return 'any'; } / "<" _ @TcpOption|1.., _ "," _| _ ">"
TcpOption
  = name:("nop" / "eol" / "sackOK") End { return { name }; }
  / name:"mss" _ value:U16 { return { name, value }; }
  / name:"wscale" _ value:U8 { return { name, value }; }
  / name:"sack" blocks:(_ @U32 _ ":" _ @U32)+ { return { name, blocks }; }
  / name:"TS" _ "val" _ val:U32 _ "ecr" _ ecr:U32 { return { name, val, ecr }; }
  / name:("FOEXP" / "FO" / "md5") End hex:(_ @Word)? { return { name, hex: hex ?? '' }; }
  / name:"ECN" End counters:(_ @("e0b" / "e1b" / "ceb") _ @U24)* { return { name, counters }; }
  / !(("mss" / "wscale" / "sack" / "TS") End) [a-zA-Z] [^,>\n]* { return { name: 'unknown', text: text() }; }

Datagram = "udp" _ ports:(@Ports _)? "(" _ length:U16 _ ")" { return { protocol: 'udp', ports: maybe(ports), length }; }

// packetdrill 1.0 has the quoted packet first.
Icmp
  = early:("[" _ @Quoted _ "]" _)? "icmp" _ type:Name code:(_ !(("mtu" / "id") End) @Name)? mtu:(_ "mtu" _ @U32)? id:(_ "id" _ @U16)?
    quoted:(_ "[" _ @Quoted _ "]")?
    { return { protocol: 'icmp', type, code: maybe(code), mtu: maybe(mtu), id: maybe(id),
               quoted: quoted ?? early ?? { protocol: 'tcp', seq: 0, length: 0 } }; }
Quoted
  = protocol:("udp" / "raw") _ "(" _ length:U16 _ ")" { return { protocol, seq: 0, length }; }
  / span:Span { return { protocol: 'tcp', ...span }; }

Call
  = until:("..." _ @Seconds _)? name:Name _ "(" _ args:Values ")" _ "=" _ result:Or errno:(_ @Name)? (_ Note)?
    { return { name, args, result, errno: maybe(errno), until: maybe(until) }; }
Note = "(" [^)\n]* ("\n" [a-zA-Z \t]*)? ")"

Values = all:Value|.., _ "," _| _ { return all; }
Value = Deeper value:(Field / Or)? &{ depth--; return value; } { return value; }
Deeper = "" { if (++depth > 20) error('it is nested too deeply'); }
Field = name:Name _ count:("(" _ @(Any / Integer) _ ")" _)? "=" _ value:Value { return { kind: 'field', name, count: maybe(count), value }; }
Or = items:Term|1.., _ "|" _| { return items.length > 1 ? { kind: 'or', items } : items[0]; }
Term
  = Any
  / Integer
  / parts:String|1.., _| "..."? { return { kind: 'string', text: parts.join('') }; }
  / "[" _ items:Values "]" { return { kind: 'list', items }; }
  / "{" _ items:Values "}" { return { kind: 'struct', items }; }
  / name:Name "(" _ value:Value _ ")" { return { kind: 'applied', name, value }; }
  / word:Name { return { kind: 'word', word }; }
Any = "..." { return { kind: 'any' }; }
Integer = sign:"-"? number:Natural { return { kind: 'number', number: sign ? 0 - number : number }; }

U8 = number:Natural { return upTo(0xff, number); }
U16 = number:Natural { return upTo(0xffff, number); }
U24 = number:Natural { return upTo(0xffffff, number); }
U32 = number:Natural { return upTo(0xffffffff, number); }
Natural = ("0x" [0-9a-fA-F]+ / [0-9]+) End { return upTo(Number.MAX_SAFE_INTEGER, Number(text())); }

String = '"' @$("\\" . / [^"])* '"'
Backquoted = "\x60" @$("\\" . / [^\x60])* "\x60" / "\x60" { error('this backquote is never closed'); }
Name = ![0-9] @Word
Word = $[a-zA-Z0-9_]+
End = ![a-zA-Z0-9_]
_ = ([ \t\r\n]+ / "//" [^\n]* / "/*" (!"*/" .)* "*/" / "/*" { error('this comment is never closed'); })*
`;
