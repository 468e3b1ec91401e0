import { dirname, join, relative, resolve } from 'node:path';
import { Node, Project, type SourceFile, SyntaxKind } from 'ts-morph';
import { UsageError } from '../../checker/errors.ts';
import { functionsIn } from '../../checker/define/model.ts';
import { fingerprint, touchedFunctions } from '../../mail/fingerprint.ts';
import type { MailPatch } from '../../mail/read.ts';
import type { Entry } from '../catalogue/catalogue.ts';
import { BUILT_IN } from '../catalogue/model-folders.ts';
import {
  DECISION_KINDS,
  type Decision,
  decisionsIn,
  parseFiles,
  textOf,
} from '../catalogue/decisions.ts';
import type { NewFile } from './new-model.ts';

/** A variant that holds a copy of each decision whose kernel function the patches touch. */
export function newPatch(
  name: string,
  patches: readonly MailPatch[],
  candidates: readonly Entry[],
): NewFile {
  const files = patches.flatMap((patch) => patch.files);
  const touched = touchedFunctions(files).map(({ path, name }) => `${path}:${name}`);
  const matches = candidates
    .map((entry) => ({
      entry,
      names: Object.entries(entry.model.kernel ?? {}).flatMap(([decision, cited]) =>
        cited.flatMap(functionsIn).some(({ path, name }) => touched.includes(`${path}:${name}`))
          ? [decision]
          : [],
      ),
    }))
    .filter(({ names }) => names.length > 0);
  const [match, rival] = matches;
  if (!match)
    throw new UsageError(
      `No model cites a function that the diff touches (${touched.join(', ') || 'it names none'}).`,
    );
  if (rival)
    throw new UsageError(
      `The diff touches several models. Choose one: ${matches.map(({ entry }) => `${entry.model.name}/${name}`).join(', ')}.`,
    );

  const { model, sources } = match.entry;
  const path = join('patches', model.name, `${name}.ts`);
  const modelFiles = parseFiles(sources.model);
  const decisions = modelFiles
    .flatMap(decisionsIn)
    .filter((each) => match.names.includes(each.name));
  const needs = new Needs(path);
  needs.import('patchwitness', 'definePatch');
  needs.import('patchwitness', 'defineVariant');
  decisions.forEach(({ node }) => needs.collect(node));

  const member = (decision: Decision): string =>
    `// ${model.kernel![decision.name]!.join(', ')}\n${textOf(decision)},`;
  const groups = DECISION_KINDS.flatMap((kind) => {
    const own = decisions.filter((each) => each.kind === kind);
    return own.length > 0 ? [`${kind}: {\n${own.map(member).join('\n\n')}\n},`] : [];
  });
  const { subject, messageId } = patches[0]!;
  const machine =
    sources.model.find((source) => source.endsWith('/machine.ts')) ?? sources.model[0]!;
  const text = `${needs.imports()}
import model from ${quoted(needs.specifierOf(machine))};
${needs.copies()}
export default definePatch(model, {
name: ${quoted(name)},
summary: ${quoted(subject || name)},
origin: ${quoted(messageId ?? 'A diff')},
fingerprints: [${quoted(fingerprint(files))}],
// These are copies of today's decisions. Change them as the patch changes the C: while the
// variant behaves as the model does, it gets no verdict.
after: defineVariant(model, {
name: ${quoted(name)},
${groups.join('\n')}
}),
expect: { fixed: [], broken: [] },
});
`;
  const file = new Project({ useInMemoryFileSystem: true }).createSourceFile('patch.ts', text);
  file.formatText({ indentSize: 2 });
  return { path, text: file.getFullText() };
}

function quoted(text: string): string {
  return `'${JSON.stringify(text).slice(1, -1).replaceAll('\\"', '"').replaceAll("'", "\\'")}'`;
}

/** What copied code needs from the file that it came from: imports, and copies of private helpers. */
class Needs {
  private readonly path: string;
  private readonly imported = new Map<string, Set<string>>();
  private readonly copied = new Set<Node>();

  constructor(path: string) {
    this.path = path;
  }

  import(specifier: string, clause: string): void {
    this.imported.set(specifier, (this.imported.get(specifier) ?? new Set<string>()).add(clause));
  }

  collect(node: Node): void {
    const file = node.getSourceFile();
    for (const identifier of node.getDescendantsOfKind(SyntaxKind.Identifier)) {
      const parent = identifier.getParent();
      const symbol = Node.isShorthandPropertyAssignment(parent)
        ? parent.getValueSymbol()
        : identifier.getSymbol();
      const declaration = symbol?.getDeclarations().find((each) => each.getSourceFile() === file);
      if (declaration) this.provide(declaration, identifier.getText(), file);
    }
  }

  specifierOf(target: string): string {
    const inPackage = relative(BUILT_IN.sourceRoot, target);
    if (inPackage.startsWith('models/')) return `patchwitness/${inPackage.replace(/\.ts$/, '')}`;
    return /^(checker\/|kernel\/|index\.ts$)/.test(inPackage)
      ? 'patchwitness'
      : relative(dirname(this.path), target);
  }

  imports(): string {
    return [...this.imported]
      .map(
        ([from, clauses]) => `import { ${[...clauses].sort().join(', ')} } from ${quoted(from)};`,
      )
      .join('\n');
  }

  copies(): string {
    const inOrder = [...this.copied].sort((a, b) => a.getStart() - b.getStart());
    return inOrder
      .map((statement) => `\n${statement.getText({ includeJsDocComments: true })}\n`)
      .join('');
  }

  private provide(declaration: Node, name: string, file: SourceFile): void {
    const importing = declaration.getFirstAncestorByKind(SyntaxKind.ImportDeclaration);
    if (importing) {
      const from = importing.getModuleSpecifierValue();
      const clause = Node.isImportSpecifier(declaration)
        ? declaration.getText()
        : `default as ${name}`;
      const specifier = from.startsWith('.')
        ? this.specifierOf(resolve(file.getDirectoryPath(), from))
        : from;
      this.import(specifier, importing.isTypeOnly() ? `type ${clause}` : clause);
      return;
    }
    const statement = Node.isVariableDeclaration(declaration)
      ? declaration.getVariableStatement()
      : declaration;
    if (statement?.getParent() !== file || this.copied.has(statement)) return;
    if (Node.isExportable(statement) && statement.hasExportKeyword()) {
      const isType =
        Node.isInterfaceDeclaration(statement) || Node.isTypeAliasDeclaration(statement);
      this.import(this.specifierOf(file.getFilePath()), isType ? `type ${name}` : name);
    } else {
      this.copied.add(statement);
      this.collect(statement);
    }
  }
}
