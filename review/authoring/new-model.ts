import { readdirSync } from 'node:fs';
import { join, relative } from 'node:path';
import { SyntaxKind } from 'ts-morph';
import { BUILT_IN } from '../catalogue/model-folders.ts';
import { parseFiles } from '../catalogue/decisions.ts';

export interface NewFile {
  /** From the working folder. */
  readonly path: string;
  readonly text: string;
}

const PLACEHOLDER = /(?<=^|\/)example(?=$|[/.])/g;

/** The template's files, under another name. */
export function newModel(name: string): NewFile[] {
  const root = join(BUILT_IN.sourceRoot, 'templates');
  const paths = readdirSync(root, { recursive: true, encoding: 'utf8' }).filter((path) =>
    path.endsWith('.ts'),
  );
  return parseFiles(paths.sort().map((path) => join(root, path))).map((file) => {
    for (const literal of file.getDescendantsOfKind(SyntaxKind.StringLiteral)) {
      literal.setLiteralValue(literal.getLiteralValue().replace(PLACEHOLDER, name));
    }
    return {
      path: relative(root, file.getFilePath()).replace(PLACEHOLDER, name),
      text: file.getFullText(),
    };
  });
}
