import type { ListedModel } from '../review/catalogue/listing.ts';
import { hanging, paragraphs } from './plain.ts';

export function listText(models: readonly ListedModel[]): string {
  const row = (label: string, lines: readonly string[]): string[] =>
    lines.length > 0 ? hanging(`  ${label.padEnd(12)}`, lines.join('\n')) : [];
  return paragraphs(
    models.map(({ name, summary, driver, parameters, variants, properties, patches }) => [
      ...hanging(`${name}  `, summary),
      ...row('runs on', [
        driver ? 'the model and a real kernel' : 'the model only: it has no driver',
      ]),
      ...row(
        'parameters',
        Object.entries(parameters).map(([key, each]) => `${key}=${each.default}  ${each.summary}`),
      ),
      ...row('variants', [variants.join(', ')]),
      ...row(
        'properties',
        properties.map(({ kind, name }) => `${kind.padEnd(11)}${name}`),
      ),
      ...row(
        'patches',
        patches.map(({ id, summary }) => `${id}\n  ${summary}`),
      ),
    ]),
  );
}
