// How likely each selftest is to be about a change, from words alone.
import { outline, contains } from '../../kernel/tree/c-source.ts';
import type { Target } from '../workload.ts';
import type { Catalogue, Selftest } from './catalogue.ts';

/** The kernel's short forms, and what tests call the same things. */
const ALSO_CALLED: Readonly<Record<string, string>> = {
  sch: 'qdiscs qdisc',
  cls: 'filters filter',
  act: 'actions action',
  sched: 'tc',
  br: 'bridge',
  nf: 'netfilter',
  tables: 'nft',
  packet: 'psock afpackettests',
  '8021q': 'vlan',
  neighbour: 'neigh',
  route: 'fib pmtu',
  fib: 'route',
  seg6: 'srv6',
  esp: 'xfrm ipsec',
  multicast: 'igmp mld mdb',
};
/** Parts of the kernel's names that say nothing of the subject. */
const MEANINGLESS = /^(ipv?\d?|af|net|core|main|drivers?|include|linux|sk|skb|struct)$/;
const WEIGHTS = { file: 4, folder: 3, function: 1.5, line: 0.5 };
/** A word of a test's name counts for so many in its text. */
const IN_THE_NAME = 5;

const wordsOf = (text: string): string[] => text.toLowerCase().match(/[a-z\d]{2,}/g) ?? [];

function wordsOfChange(changes: Target['changes']): Map<string, number> {
  const weights = new Map<string, number>();
  const add = (text: string, weight: number): void => {
    for (const word of wordsOf(text))
      for (const each of [
        word,
        word.replace(/\d+$|s$/, ''),
        ...wordsOf(Object.hasOwn(ALSO_CALLED, word) ? ALSO_CALLED[word]! : ''),
      ])
        if (each.length > 1 && !MEANINGLESS.test(each))
          weights.set(each, Math.max(weights.get(each) ?? 0, weight));
  };
  for (const { path, source, lines } of changes) {
    const [file = '', ...folders] = path
      .replace(/\.\w+$/, '')
      .split('/')
      .reverse();
    const { items, code } = outline(source);
    add(file, WEIGHTS.file);
    add(folders.join(' '), WEIGHTS.folder);
    for (const item of items.filter((each) => lines.some((line) => contains(each, line))))
      add(item.name, WEIGHTS.function);
    add(lines.map((line) => code[line - 1]).join(' '), WEIGHTS.line);
  }
  return weights;
}

/** From 0 to 1, for the likeliest. A word that few tests have counts for more. */
export function relevanceOf(
  catalogue: Catalogue,
  changes: Target['changes'],
): Map<Selftest, number> {
  const wanted = wordsOfChange(changes);
  const documents = catalogue.tests.map((test) => {
    const uses = new Map<string, number>();
    const options = wordsOf(catalogue.read(`${test.folder}/config`) ?? '');
    for (const word of [...wordsOf(catalogue.read(test.source) ?? ''), ...new Set(options)])
      if (wanted.has(word)) uses.set(word, (uses.get(word) ?? 0) + 1);
    return { test, uses, name: new Set(wordsOf(test.name)) };
  });
  const rarity = (has: (document: (typeof documents)[number]) => boolean): number =>
    Math.log((documents.length + 1) / (documents.filter(has).length + 1));
  const scores = documents.map(() => 0);
  for (const [word, weight] of wanted) {
    const [inNames, inTexts] = [
      rarity(({ name }) => name.has(word)),
      rarity(({ uses }) => uses.has(word)),
    ];
    documents.forEach(({ uses, name }, at) => {
      const mentions = Math.log2(1 + Math.min(uses.get(word) ?? 0, 15)) / 2;
      scores[at]! += weight * ((name.has(word) ? IN_THE_NAME * inNames : 0) + mentions * inTexts);
    });
  }
  const best = Math.max(...scores, 1);
  return new Map(documents.map(({ test }, at) => [test, scores[at]! / best]));
}
