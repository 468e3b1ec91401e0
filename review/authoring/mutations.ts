import { Node, type SourceFile, SyntaxKind } from 'ts-morph';
import { decisionsIn } from '../catalogue/decisions.ts';

export interface Mutation {
  readonly file: string;
  readonly line: number;
  readonly decision: string;
  readonly change: string;
}

interface Site {
  readonly node: Node;
  readonly change: string;
  /** The node's text with the mutation behind a switch. `text` gives a node's own, switches and all. */
  write(isOn: string, text: (node: Node) => string, inner: string): string;
}

/** The global that says which mutation is on. */
export const SWITCH = '__patchwitnessMutation';

const OPPOSITES: Readonly<Record<string, readonly string[]>> = {
  '<': ['<=', '>='],
  '<=': ['<', '>'],
  '>': ['>=', '<='],
  '>=': ['>', '<'],
  '===': ['!=='],
  '!==': ['==='],
};

/**
 * Writes every mutation of the named guards and actions into one copy of the source, each behind
 * a switch, so that the model is compiled once and not once for each.
 */
export function instrument(files: readonly SourceFile[]): {
  mutations: Mutation[];
  sources: Map<string, string>;
} {
  const mutations: Mutation[] = [];
  const sources = new Map<string, string>();
  for (const file of files) {
    const switches = new Map<Node, { site: Site; number: number }[]>();
    for (const { name: decision, node } of decisionsIn(file)) {
      for (const site of node.getDescendants().filter(cannotHang).flatMap(sitesAt)) {
        const number =
          mutations.push({
            file: file.getFilePath(),
            line: site.node.getStartLineNumber(),
            decision,
            change: site.change,
          }) - 1;
        switches.set(site.node, [...(switches.get(site.node) ?? []), { site, number }]);
      }
    }
    const source = file.getFullText();
    const text = (node: Node): string => {
      let [written, at] = ['', node === file ? 0 : node.getStart()];
      node.forEachChild((child) => {
        written += source.slice(at, child.getStart()) + text(child);
        at = child.getEnd();
      });
      return (switches.get(node) ?? []).reduce(
        (inner, { site, number }) => site.write(`globalThis.${SWITCH} === ${number}`, text, inner),
        written + source.slice(at, node.getEnd()),
      );
    };
    sources.set(file.getFilePath(), text(file));
  }
  return { mutations, sources };
}

/** Nothing could stop a loop that a mutation has made endless. */
function cannotHang(node: Node): boolean {
  return !node.getFirstAncestor((outer) => {
    const inHeader =
      Node.isForStatement(outer) && node.getStart() < outer.getStatement().getStart();
    return (
      inHeader ||
      Node.isWhileStatement(outer) ||
      Node.isDoStatement(outer) ||
      Node.isTypeNode(outer)
    );
  });
}

function sitesAt(node: Node): Site[] {
  const shown = node
    .getText()
    .replace(/\s+/g, ' ')
    .replace(/^(.{57}).{4,}/, '$1...');
  const replaced = (change: string, mutated: (text: (node: Node) => string) => string): Site => ({
    node,
    change,
    write: (isOn, text, inner) => `(${isOn} ? ${mutated(text)} : ${inner})`,
  });
  if (Node.isBinaryExpression(node)) {
    const operator = node.getOperatorToken().getText();
    return (OPPOSITES[operator] ?? []).map((other) =>
      replaced(
        `${operator} to ${other} in ${shown}`,
        (text) => `${text(node.getLeft())} ${other} ${text(node.getRight())}`,
      ),
    );
  }
  if (Node.isNumericLiteral(node))
    return [
      replaced(`${shown} to ${node.getLiteralValue() + 1}`, () =>
        String(node.getLiteralValue() + 1),
      ),
    ];
  if (Node.isTrueLiteral(node) || Node.isFalseLiteral(node))
    return [replaced(`${shown} to ${shown !== 'true'}`, () => String(shown !== 'true'))];
  if (Node.isExpressionStatement(node))
    return [
      {
        node,
        change: `dropped ${shown}`,
        write: (isOn, _, inner) => `{ if (!(${isOn})) ${inner} }`,
      },
    ];
  return isUpdate(node)
    ? [
        {
          node,
          change: `dropped ${shown}`,
          write: (isOn, _, inner) => `...(${isOn} ? {} : { ${inner} })`,
        },
      ]
    : [];
}

/** A field of the object that `assign` is given, or that its function returns. */
function isUpdate(node: Node): boolean {
  if (!Node.isPropertyAssignment(node) && !Node.isShorthandPropertyAssignment(node)) return false;
  const wrappers = [
    SyntaxKind.ParenthesizedExpression,
    SyntaxKind.ReturnStatement,
    SyntaxKind.Block,
    SyntaxKind.ArrowFunction,
  ];
  const call = node.getParent().getFirstAncestor((outer) => !wrappers.includes(outer.getKind()));
  return Node.isCallExpression(call) && /(^|\.)assign$/.test(call.getExpression().getText());
}
