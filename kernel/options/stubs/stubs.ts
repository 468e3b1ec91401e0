// Tells whether options that are off have left nothing of a function, a macro or a piece of code.
// Whatever it does not understand counts as real work.
import { not } from '../condition.ts';
import { absentIn, mayHold, testOf } from '../directives.ts';
import type { OptionKind } from './kinds.ts';
import type { Definition, Definitions, SourceFile } from './definitions.ts';
import { type Statement, endOf, statementsOf } from '../../tree/statements.ts';
import { type Tokens, closing, enclosesRest, isName, split, tokenize } from '../../tree/tokens.ts';

/** What is known of code that has no effect. Code that may have one is undefined. */
export interface Idle {
  /** A constant or a parameter's name. Empty if there is no value, and undefined if it varies. */
  readonly value: string | undefined;
  /** The options whose being off makes it so. */
  readonly without: readonly string[];
}

/** The values of parameters and local variables. */
type Scope = Map<string, Idle['value']>;

const ASSIGNMENT = /^(\+\+|--|(<<|>>|[-+*/%&|^])?=)$/;
const CONSTANT = /^(\d\w*|[A-Z][A-Z\d_]*|\W+)$/;
const LITERALS: Readonly<Record<string, string>> = { false: '0', NULL: '0', true: '1' };
const DECLARATION = /^(?:\w+[ *]+)+(\w+)(?:=(.*))?$/;
const NOT_EVALUATED = /^(sizeof|typeof|__typeof__)$/;

const truthOf = ({ value = '' }: Idle): boolean | undefined =>
  /^\d+$/.test(value) ? Number(value) > 0 : undefined;

/** The value that all of them have, if there is one. */
const common = (values: readonly Idle['value'][]): Idle['value'] =>
  new Set(values).size === 1 ? values[0] : undefined;

function joined(parts: readonly (Idle | undefined)[], value: Idle['value']): Idle | undefined {
  if (!parts.every((part) => part !== undefined)) return undefined;
  return { value, without: parts.flatMap(({ without }) => without) };
}

/** The functions and macros as one file sees them. */
export class Stubs {
  private readonly definitions: Definitions;
  private readonly file: SourceFile;
  private readonly kindOf: (option: string) => OptionKind;
  private readonly known = new Map<string, Idle | undefined>();

  constructor(definitions: Definitions, file: SourceFile, kindOf: (option: string) => OptionKind) {
    this.definitions = definitions;
    this.file = file;
    this.kindOf = kindOf;
  }

  /** The options for lack of which it does nothing. There are none if it does something. */
  missingFor(name: string, isCalled: boolean): string[] {
    const idle = this.named(name, isCalled);
    if (idle?.value === undefined) return [];
    // Any other constant is a size or a limit, which is as real as the one it replaces.
    if (!isCalled && idle.value !== '0') return [];
    const names = new Set(idle.without);
    return [...names].filter((each) => each === moduleOf(each) || !names.has(moduleOf(each)));
  }

  /** Undefined unless the condition always goes the same way. */
  truthOf(condition: string): boolean | undefined {
    const idle = this.expression(tokenize(condition), new Map());
    return idle && truthOf(idle);
  }

  doNothing(statements: readonly Statement[]): boolean {
    return (
      statements.every(({ kind }) => kind !== 'jump') &&
      this.block(statements, new Map(), false) !== undefined
    );
  }

  private named(name: string, isCalled: boolean): Idle | undefined {
    const key = isCalled ? `${name}()` : name;
    if (this.known.has(key)) return this.known.get(key);
    // This ends a recursion.
    this.known.set(key, undefined);
    const all = this.definitions
      .of(name, this.file)
      .filter(({ parameters }) => isCalled || !parameters);
    const parts: Idle[] = [];
    for (const definition of all) {
      const idle = this.defined(definition, isCalled);
      if (!idle) return undefined;
      parts.push(idle);
    }
    if (parts.length > 0 || !isCalled)
      this.known.set(key, joined(parts, common(parts.map(({ value }) => value))));
    return this.known.get(key);
  }

  private defined(definition: Definition, isCalled: boolean): Idle | undefined {
    const { isMacro, parameters, body, without } = definition;
    if (body === undefined) return undefined;
    const code = isCalled && !parameters ? `${body}()` : body;
    const scope: Scope = new Map(parameters?.map((name) => [name, name]));
    const idle = this.block(statementsIn(code), scope, isMacro);
    if (!idle || idle.value === undefined) return idle && { value: undefined, without: [] };
    const { value } = idle;
    return {
      value,
      without: [...without, ...idle.without].filter((name) => this.matters(name, value)),
    };
  }

  /**
   * An ordinary kernel has no debugging aids either. Barriers, locks and hints that this machine
   * does not need are no loss, but a number that another machine would not give is one.
   */
  private matters(option: string, value: string): boolean {
    const kind = this.kindOf(option.replace(/=y$/, ''));
    return kind === 'feature' || (kind === 'machine' && /^\d/.test(value));
  }

  /** A macro has the value of its last statement. */
  private block(all: readonly Statement[], scope: Scope, isMacro: boolean): Idle | undefined {
    const parts: (Idle | undefined)[] = [];
    const results: Idle['value'][] = [];
    const locals = new Set<string>();
    let last: Idle['value'] = '';
    let hasReturned = false;
    const evaluate = (code: string): Idle | undefined => {
      parts.push(this.expression(tokenize(code), scope));
      return parts.at(-1);
    };
    const simple = (code: string, isCertain: boolean): void => {
      if (/^return\b/.test(code)) {
        // A macro's return leaves the function that uses it.
        if (isMacro) parts.push(undefined);
        results.push(evaluate(code.slice('return'.length))?.value);
        hasReturned = isCertain;
        return;
      }
      const [, declared, initial = ''] = DECLARATION.exec(code) ?? [];
      const [, assigned = '', source = ''] = /^(\w+)=(?!=)(.*)/.exec(code) ?? [];
      if (declared) {
        locals.add(declared);
        scope.set(declared, evaluate(initial)?.value);
        // A macro that ends in a declaration is there to make it.
        last = undefined;
      } else if (locals.has(assigned)) {
        const value = evaluate(source)?.value;
        scope.set(assigned, isCertain ? value : common([value, scope.get(assigned)]));
      } else last = evaluate(code)?.value;
    };
    const run = (from: number, to: number, isCertain: boolean): void => {
      for (let at = from; at < to && !hasReturned && !parts.includes(undefined);) {
        const { kind, text } = all[at]!;
        let end = Math.min(endOf(all, at), to);
        last = '';
        if (text.startsWith('if(')) {
          const condition = evaluate(text.slice('if'.length));
          const truth = condition && truthOf(condition);
          const otherwise = end;
          if (end < to && all[end]!.text === 'else') end = Math.min(endOf(all, end), to);
          if (truth !== false) run(at + 1, otherwise, isCertain && truth === true);
          if (truth !== true) run(otherwise + 1, end, isCertain && truth === false);
          last = '';
        } else if (kind === 'open' || (text === 'do' && all[end - 1]!.text === 'while(0);')) {
          run(at + 1, end - 1, isCertain);
          last = '';
        } else if (kind === 'plain' || /^return\b/.test(text)) simple(text.slice(0, -1), isCertain);
        else parts.push(undefined);
        at = end;
      }
    };
    run(0, all.length, true);
    return joined(parts, isMacro ? last : common(hasReturned ? results : [...results, '']));
  }

  private expression(tokens: Tokens, scope: Scope): Idle | undefined {
    const [first = '', second] = tokens;
    if (tokens.length === 0) return { value: '', without: [] };
    if (enclosesRest(tokens, 0))
      return second === '{'
        ? this.block(statementsIn(tokens.slice(2, -2).join(' '), ''), new Map(scope), true)
        : this.expression(tokens.slice(1, -1), scope);
    if (tokens.slice(0, 3).join('') === '(void)')
      return joined([this.expression(tokens.slice(3), scope)], '');
    if (['?', ',', '='].every((operator) => split(tokens, operator).length === 1)) {
      for (const operator of ['||', '&&']) {
        const operands = split(tokens, operator);
        if (operands.length > 1) return this.shortCircuit(operands, operator === '||', scope);
      }
    }
    if (isName(first) && enclosesRest(tokens, 1))
      return this.call(first, tokens.slice(2, -1), scope);
    if (first === '!' && (tokens.length === 2 || [1, 2].some((at) => enclosesRest(tokens, at)))) {
      const operand = this.expression(tokens.slice(1), scope);
      const truth = operand && truthOf(operand);
      return joined([operand], truth === undefined ? truth : String(Number(!truth)));
    }
    if (tokens.length > 1 || !isName(first)) return this.arithmetic(tokens, scope);
    if (scope.has(first)) return { value: scope.get(first), without: [] };
    if (Object.hasOwn(LITERALS, first)) return { value: LITERALS[first], without: [] };
    const macro = this.named(first, false);
    return joined([macro], macro?.value ?? (CONSTANT.test(first) ? first : undefined));
  }

  /** `decisive` is the value that ends the evaluation. */
  private shortCircuit(operands: Tokens[], decisive: boolean, scope: Scope): Idle | undefined {
    const parts: Idle[] = [];
    for (const operand of operands) {
      const idle = this.expression(operand, scope);
      if (!idle) return undefined;
      parts.push(idle);
      if (truthOf(idle) === decisive) return joined(parts, String(Number(decisive)));
    }
    const isKnown = parts.every((part) => truthOf(part) !== undefined);
    return joined(parts, isKnown ? String(Number(!decisive)) : undefined);
  }

  private call(name: string, inside: Tokens, scope: Scope): Idle | undefined {
    if (/^(un)?likely$/.test(name)) return this.expression(inside, scope);
    if (NOT_EVALUATED.test(name)) return { value: undefined, without: [] };
    if (/^IS_(ENABLED|BUILTIN|MODULE|REACHABLE)$/.test(name)) {
      const { options, modular } = this.definitions.kernel;
      const test = testOf(`${name}(${inside.join('')})`, modular);
      const [on, off] = [mayHold(test, options), mayHold(not(test), options)];
      const value = on && off ? undefined : String(Number(on));
      return { value, without: absentIn(not(test), options) };
    }
    const callee = scope.has(name) ? undefined : this.named(name, true);
    if (!callee) return undefined;
    const isConstant = callee.value === '' || CONSTANT.test(callee.value?.replace(/^-/, '') ?? '');
    // The arguments of a stub are often calls that only look something up, such as sock_net(sk).
    if (callee.without.length > 0 && isConstant && !inside.some((each) => ASSIGNMENT.test(each)))
      return callee;
    const values = split(inside, ',').map((argument) => this.expression(argument, scope));
    const mayVary = !isConstant && values.some((each) => each?.value === undefined);
    return joined([callee, ...values], mayVary ? undefined : callee.value);
  }

  /** Any other expression has no effect if none of its parts has. Of constants, it is a constant. */
  private arithmetic(tokens: Tokens, scope: Scope): Idle | undefined {
    if (tokens.some((token) => ASSIGNMENT.test(token) || '{}'.includes(token))) return undefined;
    const isCast =
      tokens[0] === '(' && tokens.at(-3) === '*' && closing(tokens, 0) === tokens.length - 2;
    if (isCast) return this.expression(tokens.slice(-1), scope);
    for (let at = 0; at < tokens.length; at++) {
      if (tokens[at + 1] !== '(' || !/^[\w)\]]/.test(tokens[at]!)) continue;
      const isMember = ['.', '->'].includes(tokens[at - 1] ?? '');
      const end = closing(tokens, at + 1);
      if (
        isMember ||
        !isName(tokens[at]) ||
        !this.call(tokens[at]!, tokens.slice(at + 2, end), scope)
      )
        return undefined;
      at = end - 1;
    }
    const isConstant = tokens.every((token) => CONSTANT.test(token) && !scope.has(token));
    return { value: isConstant ? tokens.join('') : undefined, without: [] };
  }
}

const moduleOf = (option: string): string => option.replace(/_MODULE$/, '');

/** A macro's body has no semicolon of its own at the end. */
function statementsIn(body: string, end = ';'): Statement[] {
  return statementsOf([`f() { ${body}${end} }`], { first: 1, last: 1 }).slice(2, -1);
}
