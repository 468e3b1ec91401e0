// The grammar of one statement of the Python that scripts assert with, for Peggy.

export type Expression =
  | { readonly kind: 'int' | 'float' | 'string' | 'name'; readonly text: string }
  /** An operator or a function, with its operands. */
  | { readonly kind: 'apply'; readonly name: string; readonly operands: readonly Expression[] }
  /** As a < b <= c. */
  | {
      readonly kind: 'chain';
      readonly signs: readonly string[];
      readonly operands: readonly Expression[];
    };

export type PythonStatement =
  | { readonly kind: 'assert' | 'if' | 'elif'; readonly value: Expression }
  | { readonly kind: 'assign'; readonly name: string; readonly value: Expression }
  | { readonly kind: 'else' | 'pass' };

export const PYTHON_GRAMMAR = String.raw`
{
  const apply = (name, ...operands) => ({ kind: 'apply', name, operands });
  const fold = (first, rest) => rest.reduce((left, [sign, right]) => apply(sign, left, right), first);
}

Statement = _ @(
    // What is only printed has no bearing on the outcome.
    "assert" End _ value:Test (_ "," .+)? { return { kind: 'assert', value }; }
  / ("print" End .* / "pass" End) { return { kind: 'pass' }; }
  / kind:("if" / "elif") End _ value:Test _ ":" { return { kind, value }; }
  / kind:"else" _ ":" { return { kind }; }
  / name:Name _ sign:$("//" / "<<" / ">>" / [-+*/%&|^])? "=" _ value:Test
    { return { kind: 'assign', name, value: sign ? apply(sign, { kind: 'name', text: name }, value) : value }; }
  ) _

Test = value:Or rest:(_ "if" End _ @Or _ "else" End _ @Test)? { return rest ? apply('if', rest[0], value, rest[1]) : value; }
Or = first:And rest:(_ @"or" End _ @And)* { return fold(first, rest); }
And = first:Not rest:(_ @"and" End _ @Not)* { return fold(first, rest); }
Not = "not" End _ value:Not { return apply('not', value); } / Chain
Chain = first:BitOr rest:(_ @Comparison _ @BitOr)*
  { return rest.length ? { kind: 'chain', signs: rest.map(([sign]) => sign), operands: [first, ...rest.map(([, each]) => each)] } : first; }
Comparison = "==" / "!=" / "<=" / ">=" / "<" / ">" / @"in" End / "not" [ \t]+ "in" End { return 'not in'; }
BitOr = first:BitXor rest:(_ @"|" _ @BitXor)* { return fold(first, rest); }
BitXor = first:BitAnd rest:(_ @"^" _ @BitAnd)* { return fold(first, rest); }
BitAnd = first:Shift rest:(_ @"&" _ @Shift)* { return fold(first, rest); }
Shift = first:Sum rest:(_ @("<<" / ">>") _ @Sum)* { return fold(first, rest); }
Sum = first:Product rest:(_ @[-+] _ @Product)* { return fold(first, rest); }
Product = first:Unary rest:(_ @("//" / [*/%]) _ @Unary)* { return fold(first, rest); }
Unary = sign:[-+~] _ value:Unary { return apply('unary ' + sign, value); } / Power
Power = base:Atom exponent:(_ "**" _ @Unary)? { return exponent ? apply('**', base, exponent) : base; }
Atom
  = ([0-9]* "." [0-9]+ Exponent? / [0-9]+ "." Exponent? / [0-9]+ Exponent) { return { kind: 'float', text: text() }; }
  / ("0x" [0-9a-fA-F]+ / [0-9]+) { return { kind: 'int', text: text() }; }
  / text:("'" @$[^'\\]* "'" / '"' @$[^"\\]* '"') { return { kind: 'string', text }; }
  / "(" _ items:Items comma:(@"," _)? ")" { return items.length === 1 && !comma ? items[0] : apply('list', ...items); }
  / "[" _ items:Items ("," _)? "]" { return apply('list', ...items); }
  / name:Name given:(_ "(" _ @Items ")")? { return given ? apply(name + '()', ...given) : { kind: 'name', text: name }; }
Items = @Test|.., _ "," _| _
Exponent = [eE] [-+]? [0-9]+

Name = $([a-zA-Z_] [a-zA-Z0-9_]*)
End = ![a-zA-Z0-9_]
_ = [ \t]*
`;
