import { citedFunctions, type Model } from '../../checker/define/model.ts';
import type { Patch } from '../../checker/define/patch.ts';
import type { Catalogue } from '../catalogue/catalogue.ts';

/** Git's shortest abbreviation. */
const SHORTEST_ID = 7;
const NAMED = 3;

/** Says which built-in patches or models a text is about, by what it cites. That is no verdict. */
export function describeConcerns(text: string, catalogue: Catalogue): string {
  const words = new Set<string>();
  for (const [word] of text.matchAll(/\w{3,100}/g)) words.add(word.replace(/^CONFIG_/, ''));
  const patches = catalogue.patches
    .map((patch) => ({ patch, evidence: evidenceFor(patch, text, words) }))
    .filter(({ evidence }) => evidence !== undefined)
    .slice(0, NAMED);
  if (patches.length > 0) {
    const names = patches.map(
      ({ patch, evidence }) =>
        `${patch.id} of the model ${patch.model.name} (it names ${evidence})`,
    );
    return `It seems to concern the built-in patch ${names.join(', or ')}. To compare that on the model, run: patchwitness compare ${patches[0]!.patch.id}`;
  }
  const [best] = catalogue.models
    .map((model) => ({ model, cited: citationsOf(model, text, words) }))
    .filter(({ cited }) => cited.length > 0)
    .sort((a, b) => b.cited.length - a.cited.length);
  if (!best) return 'It names nothing that a built-in patch or a model stands for.';
  return `It seems to concern the model ${best.model.name} (it names ${best.cited.slice(0, NAMED).join(', ')}). To see that model's patches, run: patchwitness list ${best.model.name}`;
}

function evidenceFor(
  { origin, clues }: Patch,
  text: string,
  words: Set<string>,
): string | undefined {
  const commit = origin.match(/\b[0-9a-f]{10,40}\b/g)?.find((id) => {
    // Either may be the shorter abbreviation.
    const cited = text.match(new RegExp(`\\b${id.slice(0, SHORTEST_ID)}[0-9a-f]{0,33}\\b`))?.[0];
    return cited !== undefined && (cited.startsWith(id) || id.startsWith(cited));
  });
  if (commit) return `commit ${commit}`;
  const title = origin.match(/"[^"]+"/g)?.find((quoted) => text.includes(quoted.slice(1, -1)));
  const clue = clues.find((each) => each.split(' ').every((word) => words.has(word)));
  return title ?? clue?.replaceAll(' ', ' and ');
}

function citationsOf(model: Model, text: string, words: Set<string>): string[] {
  const functions = citedFunctions(model);
  return [
    ...new Set([
      ...functions.filter(({ name }) => words.has(name)).map(({ name }) => `${name}()`),
      ...functions.map(({ path }) => path).filter((path) => text.includes(path)),
    ]),
  ];
}
