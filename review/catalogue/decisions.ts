// The source text of a model's guards and actions.
import { Node, Project, type SourceFile, SyntaxKind } from 'ts-morph';
import type { Variant } from '../../checker/define/variant.ts';
import type { Entry } from './catalogue.ts';

export const DECISION_KINDS = ['guards', 'actions'] as const;
export type DecisionKind = (typeof DECISION_KINDS)[number];

export interface Decision {
  readonly kind: DecisionKind;
  readonly name: string;
  /** The whole `name: ...` member. */
  readonly node: Node;
  /** The variant that defines it. None, for the model's own. */
  readonly variant: string | undefined;
}

export function parseFiles(paths: readonly string[]): SourceFile[] {
  const project = new Project({ skipFileDependencyResolution: true, skipLoadingLibFiles: true });
  return paths.map((path) => project.addSourceFileAtPath(path));
}

/** The named guards and actions in `setup()`, `extend()` and `defineVariant()`. */
export function decisionsIn(file: SourceFile): Decision[] {
  return file.getDescendantsOfKind(SyntaxKind.CallExpression).flatMap((call) => {
    const callee = call.getExpression();
    const called = Node.isPropertyAccessExpression(callee) ? callee.getName() : callee.getText();
    const definition = call.getArguments().at(-1);
    if (
      !['setup', 'extend', 'defineVariant'].includes(called) ||
      !Node.isObjectLiteralExpression(definition)
    )
      return [];
    const field = (name: string): Node | undefined =>
      definition.getProperty(name)?.asKind(SyntaxKind.PropertyAssignment)?.getInitializer();
    const variant = called === 'defineVariant' ? field('name')?.getText().slice(1, -1) : undefined;
    return DECISION_KINDS.flatMap((kind) =>
      (field(kind)?.asKind(SyntaxKind.ObjectLiteralExpression)?.getProperties() ?? []).flatMap(
        (node) =>
          Node.isSpreadAssignment(node)
            ? []
            : [{ kind, name: node.getName().replace(/['"]/g, ''), node, variant }],
      ),
    );
  });
}

export function textOf({ node }: Decision): string {
  return node.getText({ trimLeadingIndentation: true });
}

/** The source of the decisions in which two variants differ, as each of them has them. */
export function differingSource(
  { sources }: Entry,
  before: Variant,
  after: Variant,
): [string, string] {
  const decisions = parseFiles([...sources.model, ...sources.patches]).flatMap(decisionsIn);
  const sourceIn = (variant: Variant | undefined, kind: DecisionKind, name: string): string => {
    const own = decisions.find(
      (each) =>
        each.kind === kind &&
        each.name === name &&
        each.variant === (variant?.base && variant.name),
    );
    return own ? `${textOf(own)}\n` : variant?.base ? sourceIn(variant.base, kind, name) : '';
  };
  const differing = DECISION_KINDS.flatMap((kind) => {
    const [old, now] = [before, after].map(({ machine }) => machine.implementations[kind]);
    return Object.keys(now!)
      .filter((name) => old![name] !== now![name])
      .map((name) => ({ kind, name }));
  });
  const of = (variant: Variant): string =>
    differing.map(({ kind, name }) => sourceIn(variant, kind, name)).join('\n');
  return [of(before), of(after)];
}
