// The grammar of the shell that scripts use, for Peggy: lists, pipes, quotes and redirections.

export type Word = readonly (string | { readonly arithmetic: string })[];

export interface Simple {
  readonly line: number;
  readonly text: string;
  readonly parts: readonly (
    { readonly word: Word } | { readonly sign: string; readonly to: Word }
  )[];
}

export interface Pipeline {
  /** What joins it to the one before: ";", "&&" or "||". */
  readonly after: string;
  readonly isNegated: boolean;
  readonly commands: readonly Simple[];
}

export const SHELL_GRAMMAR = String.raw`
List = Gap all:(@AndOr _ (([;\n] / Comment) Gap / !.))* { return all.flat(); }
AndOr = first:Pipeline rest:(_ @("&&" / "||") Gap @Pipeline)*
  { return [[';', first], ...rest].map(([after, own]) => ({ ...own, after })); }
Pipeline = not:("!" [ \t] _)? commands:Simple|1.., _ "|" !"|" Gap| { return { isNegated: !!not, commands }; }
Simple = parts:(Redirection / word:Word { return { word }; })|1.., _| { return { parts, line: location().start.line, text: text() }; }
Redirection = sign:$([12&]? ">" [>&]?) _ to:Word { return { sign, to }; }
Word = !"#" parts:(Single / Double / Expansion / Escape / $[^ \t\n;&|<>()'"$\\\x60*?]+)+ { return parts.flat(); }
Single = "'" @$[^']* "'"
Double = '"' @(Expansion / "\\" @["$\\] / "$" &'"' { return '$'; } / [^"$\x60])* '"'
Escape = "\\" @[^\n]
Expansion = "$((" arithmetic:$Balanced "))" { return { arithmetic }; } / "$" (Pid / "{" Pid "}") { return '1'; }
Pid = "PPID" / "PACKETDRILL_PID"
Balanced = ([^()] / "(" Balanced ")")*
Comment = "#" [^\n]*
Gap = ([ \t\n] / "\\\n" / Comment)*
_ = ([ \t] / "\\\n")*
`;
