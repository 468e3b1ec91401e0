import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { readPatches, readSeries, surveyPaths } from '../../cli/read-patches.ts';
import { surveyInput } from '../../mail/read.ts';
import { chooseSeries } from '../../mail/series.ts';
import { inspectText } from '../../report/inspect-text.ts';
import { inspect } from '../../review/input/inspection.ts';
import { temporaryFolder, writeFiles } from '../kernel/fake-tree.ts';
import { DIFF, mail, quote, text } from './fixtures.ts';

/** A mail whose diff changes a file that is named after its id. */
function sent(
  id: string,
  subject: string,
  parent?: string,
  body = DIFF.replaceAll('queue.c', id),
): string {
  const reply = parent ? [`In-Reply-To: <${parent}>`] : [];
  return mail(subject, body, `Message-ID: <${id}>`, ...reply);
}

async function choose(...inputs: string[]) {
  const series = chooseSeries(
    await Promise.all(inputs.map((each) => surveyInput(Buffer.from(each), 'input'))),
  );
  return {
    ...series,
    ids: series.patches.map(({ files }) => files[0]!.path).join(' '),
    notes: series.notes.join('\n'),
  };
}

const COVER = sent('c', '[PATCH 0/2] cover', undefined, text('base-commit: 0123456789ab'));
const [A, B] = [sent('a', '[PATCH 1/2] one', 'c'), sent('b', '[PATCH 2/2] two', 'c')];
const [A2, B2] = [sent('a2', '[PATCH v2 1/2] one'), sent('b2', '[PATCH v2 2/2] two', 'a2')];
const CORRUPT = DIFF.replace(' \twake', 'wake');

test.each([
  ['out of order', [B + COVER + A], 'a b', /^$/],
  ['one part to a file', [B, A], 'a b', /^$/],
  ['mail that came twice', [A + B + A], 'a b', /^$/],
  ['a newer revision first', [A2 + B2 + COVER + A + B], 'a2 b2', /older revisions.*1\/2.*2\/2/],
  [
    'a corrupt older revision',
    [sent('a', '[PATCH 1/2] one', 'c', CORRUPT) + B + A2 + B2],
    'a2 b2',
    /older/,
  ],
  [
    'a retitled reroll',
    [sent('x', '[PATCH] old') + sent('y', '[PATCH v2] new', 'x')],
    'y',
    /older/,
  ],
  [
    'a reroll of one part',
    [COVER + A + B + sent('n', '[PATCH v2 2/2] two', 'b')],
    'a n',
    /earlier revision.*1\/2/,
  ],
  [
    'an unnumbered reroll of one part',
    [A + B + sent('n', '[PATCH v2] one', 'a')],
    'n b',
    /earlier revision.*2\/2/,
  ],
  ['a suggestion', [A + sent('r', 'Re: [PATCH 1/2] one', 'a') + B], 'a b', /in replies/],
  [
    'a corrupt suggestion',
    [A + B + sent('r', 'Re: [PATCH 1/2] one', 'a', CORRUPT)],
    'a b',
    /in replies/,
  ],
  ['a suggestion alone', [sent('r', 'Re: [PATCH 1/2] one', 'a')], 'r', /a reply's own/],
  [
    'a quote beside its patch',
    [A, B, sent('r', 'Re: [PATCH 1/2] one', 'a', quote(DIFF))],
    'a b',
    /^$/,
  ],
  ['an interdiff in the cover letter', [sent('c', '[PATCH 0/2] cover') + A + B], 'a b', /^$/],
  [
    'unrelated files',
    [sent('y', '[PATCH v3] y'), DIFF, sent('x', '[PATCH] x')],
    'y queue.c x',
    /order given/,
  ],
  ['one part alone', [sent('b', '[PATCH 2/5] two', 'c')], 'b', /2\/5 .* 1\/5, 3\/5, 4\/5, 5\/5/],
])('%s', async (_, inputs, ids, notes) => {
  expect(await choose(...inputs)).toMatchObject({
    ids,
    notes: expect.stringMatching(notes),
    refusal: undefined,
    problem: undefined,
  });
});

test.each([
  ['a hole', [sent('a', '[PATCH 1/3] one'), sent('z', '[PATCH 3/3] three', 'a')], /lacks 2\/3/],
  ['a cover letter and one part', [COVER + A], /lacks 2\/2/],
  ['a cover letter alone', [COVER], /lacks 1\/2, 2\/2/],
  ['a full reroll that lost a part', [COVER + A + B + A2], /lacks 2\/2/],
  ['halves of two threads', [A + sent('z', '[PATCH 2/2] other', 'elsewhere')], /lacks 2\/2, 1\/2/],
  ['rival suggestions', [sent('r', 'Re: x', 'x') + sent('s', 'Re: x', 'x')], /Several replies/],
])('%s is not judged', async (_, inputs, refusal) => {
  expect((await choose(...inputs)).refusal).toMatch(refusal);
});

test('a corrupt newest revision does not give way to an older one', async () => {
  const { problem } = await choose(A + B + A2 + sent('b2', '[PATCH v2 2/2] two', 'a2', CORRUPT));
  expect(problem?.message).toMatch(/message 4, line \d+: corrupt/);
});

test('the base is that of the chosen revision', async () => {
  expect((await choose(COVER + A + B)).base).toEqual({ commit: '0123456789ab', prerequisites: 0 });
  expect((await choose(COVER + A + B + A2 + B2)).base).toBeUndefined();
});

describe('on disk', () => {
  const folderOf = (files: Record<string, string>): string => {
    const folder = temporaryFolder();
    writeFiles(folder, files);
    return folder;
  };
  const diffOf = (name: string): string => DIFF.replaceAll('queue.c', name);
  const eml = (message: string): string => message.replace(/^From .*\n/, '');

  test.each([
    ['a Maildir', { 'new/1.x': eml(B), 'cur/2.x:2,S': eml(A), 'tmp/3.x': eml(A2) }],
    ['a folder of patches', { '10.diff': diffOf('b'), '9.diff': diffOf('a'), '9.diff~': DIFF }],
    [
      'a quilt series',
      { series: text('# order', 'y', 'x -p1'), x: diffOf('b'), y: diffOf('a'), z: DIFF },
    ],
  ])('%s is read in order', async (_, files) => {
    const patches = await readPatches([folderOf(files)]);
    expect(patches.map(({ files }) => files[0]!.path)).toEqual(['a', 'b']);
  });

  test('an argument without a diff is not passed over', async () => {
    const folder = folderOf({ patch: DIFF, words: 'Hello.\n' });
    await expect(readSeries([join(folder, 'patch'), join(folder, 'words')])).rejects.toThrow(
      /no diff in \S+words\./,
    );
  });

  test.each([
    [text('@@ -1,2 +1,2 @@', 'a', 'b'), /marks are lost.*names nothing/],
    [text('As of d1b99ba, all is well.'), /patch defer-accept\/accept-after-period/],
    [text('Why does inet_lhash2_lookup() stop early?'), /model reuseport/],
  ])('a text without a usable diff says why, and what it is about', async (page, message) => {
    await expect(readSeries([join(folderOf({ page }), 'page')])).rejects.toThrow(message);
  });

  test("inspect's text fits 80 columns, and has no control characters", async () => {
    const hostile = sent(
      'a',
      `[PATCH] \x1b[2J ${'word'.repeat(60)}`,
      undefined,
      DIFF.replaceAll('queue.c', `\x07${'p'.repeat(200)}`),
    );
    const shown = inspectText(inspect(await surveyPaths([folderOf({ hostile })])));
    expect(shown).toContain('+2 -1');
    expect(shown).toMatch(/^(?:\P{Cc}{0,80}\n)+$/u);
  });
});
