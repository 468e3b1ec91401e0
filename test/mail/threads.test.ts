import { readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { readSeries } from '../../cli/read-patches.ts';
import { surveyInput } from '../../mail/read.ts';
import { type Series, chooseSeries } from '../../mail/series.ts';
import { parseSubject } from '../../mail/subject.ts';
import { temporaryFolder, writeFiles } from '../kernel/fake-tree.ts';
import { fakeRepository } from '../support/repository.ts';
import { mail, quote, text } from './fixtures.ts';

const ANN = 'Ann <ann@example.org>';
const BOB = 'Bob <bob@example.org>';

/** `a:new` changes the one line of the file a to "new", and `a:new:old` changes it from "old". */
function diff(changes: string): string {
  const each = (change: string): string => {
    const [path, to, from = 'base'] = change.split(':');
    return text(
      `--- a/${path}`,
      `+++ b/${path}`,
      '@@ -1,3 +1,3 @@',
      ' {',
      `-${from}`,
      `+${to}`,
      ' }',
    );
  };
  return changes.split(' ').map(each).join('');
}

const patch = (changes: string): string => text('Why.', '---') + diff(changes);

type Mail = [id: string, parent: string, from: string, subject: string, body: string];

/** As git send-email threads them: each names its parent alone. They are dated in order. */
function mbox(mails: Mail[]): string {
  return mails
    .map(([id, parent, from, subject, body], at) => {
      const date = `Mon, 6 Jan 2025 10:${10 + at}:00 +0000`;
      const reply = parent ? [`In-Reply-To: <${parent}>`] : [];
      const headers = [
        `From: ${from}`,
        `Subject: ${subject}`,
        `Date: ${date}`,
        `Message-ID: <${id}>`,
      ];
      return text(
        'From ann at example.org  Mon Jan  6 10:00:00 2025',
        ...headers,
        ...reply,
        '',
        body,
      );
    })
    .join('');
}

const choose = async (input: string): Promise<Series> =>
  chooseSeries([await surveyInput(Buffer.from(input), 'input')]);

/** The lines that the series adds, or why it is refused. */
function outcome({ patches, refusal, problem }: Series): string {
  const lines = patches.flatMap(({ files }) => files).flatMap(({ hunks }) => hunks[0]!.lines);
  return (
    problem?.message ??
    refusal ??
    lines
      .filter(({ kind }) => kind === 'added')
      .map((line) => line.text)
      .join(' ')
  );
}

const SINGLE: Mail = ['p', '', ANN, '[PATCH] x: fix', patch('a:p')];
const SERIES: Mail[] = [
  ['c', '', ANN, '[PATCH 0/3] x: work', 'Three steps.'],
  ['1', 'c', ANN, '[PATCH 1/3] x: one', patch('a:1')],
  ['2', 'c', ANN, '[PATCH 2/3] x: two', patch('b:2')],
  ['3', 'c', ANN, '[PATCH 3/3] x: three', patch('c:3')],
];
const review = (of: string): Mail[] => [
  ['q', of, BOB, 'Re: x', 'Why?'],
  ['w', 'q', ANN, 'Re: x', 'Because.'],
  ['r', 'w', BOB, 'Re: x', 'Change it.'],
];
const REVIEWED = [SINGLE, ...review('p')];
const QUOTE = text('Ann wrote:', '> Why.', '');

const cases = (table: [name: string, mails: Mail[], expected: string | RegExp][]): void =>
  test.each(table)('%s', async (_, mails, expected) => {
    const found = outcome(await choose(mbox(mails)));
    if (typeof expected === 'string') expect(found).toBe(expected);
    else expect(found).toMatch(expected);
  });

// prettier-ignore
describe('the newest revision', () => cases([
  ['retitled, deep in a review', [...REVIEWED, ['n', 'r', ANN, '[PATCH v2] y: new', patch('b:n')]], 'n'],
  ['retitled with no version', [...REVIEWED, ['n', 'r', ANN, '[PATCH] y: new', patch('a:n')]], 'n'],
  ['sent as a plain reply', [...REVIEWED, ['n', 'r', ANN, 'Re: [PATCH v2] x: fix', patch('a:n')]], 'n'],
  ['below scissors', [...REVIEWED, ['n', 'r', ANN, 'Re: [PATCH] x: fix', text('-- >8 --', 'Subject: [PATCH v2] x: fix', '') + patch('a:n')]], 'n'],
  ['taken over by someone else', [SINGLE, ['n', 'p', BOB, '[PATCH v2] x: fix', patch('a:n')]], 'n'],
  ['one part, after a review', [...SERIES, ...review('2'), ['n', 'r', ANN, '[PATCH v2 2/3] x: two', patch('b:n')]], '1 n 3'],
  ['one part, unnumbered and retitled', [...SERIES, ...review('2'), ['n', 'r', ANN, '[PATCH v2] y: new', patch('b:n')]], '1 n 3'],
  ['the last two parts', [...SERIES, ...review('2'), ['m', 'r', ANN, '[PATCH v2 2/3] x: two', patch('b:m')], ['n', 'm', ANN, '[PATCH v2 3/3] x: three', patch('c:n')]], '1 m n'],
  ['two parts, each in its place', [...SERIES, ['m', '1', ANN, '[PATCH v2 1/3] x: one', patch('a:m')], ['n', '3', ANN, '[PATCH v2 3/3] x: three', patch('c:n')]], 'm 2 n'],
  ['v1.10 after v1.9', [...SERIES, ['n', '2', ANN, '[PATCH v1.10 2/3] x: two', patch('b:n')], ['m', '2', ANN, '[PATCH v1.9 2/3] x: two', patch('b:m')]], '1 n 3'],
  ['v5.1 after v5', [['m', '', ANN, '[PATCH v5] x', patch('a:m')], ['n', '', ANN, '[PATCH v5.1] x', patch('a:n')]], 'n'],
  ["v2 after a kernel's v6.1", [['m', '', ANN, '[PATCH v6.1] x', patch('a:m')], ['n', '', ANN, '[PATCH v2 v6.1] x', patch('a:n')]], 'n'],
  ['split in a new thread', [['p', '', ANN, '[PATCH v3] x: both', patch('a:p b:p')], ['m', '', ANN, '[PATCH 1/2] y: one', patch('a:m')], ['n', 'm', ANN, '[PATCH 2/2] y: two', patch('b:n')]], 'm n'],
  ['squashed', [...SERIES, ...review('2'), ['n', 'r', ANN, '[PATCH] y: all', patch('a:n b:n c:n')]], 'n n n'],
  ['not replaced by a patch on top of it', [...REVIEWED, ['n', 'r', ANN, '[PATCH] x: more', patch('a:n:p')]], 'p n'],
  ['not replaced by the next unnumbered one', [SINGLE, ['n', 'p', ANN, '[PATCH] x: more', patch('b:n')]], 'p n'],
]));

describe('a leftover of a lower version is left out, wherever it was sent', () => {
  const tags = ['PATCH', 'PATCH v2', 'RFC'];
  const numbers = [' 1/3', ' 2/3', ' 2/2', ' 2/4', ''];
  const leftovers = tags.flatMap((tag) =>
    numbers.flatMap((number) => ['two', 'old'].map((title) => `[${tag}${number}] x: ${title}`)),
  );
  const current: Mail[] = [
    ['c', '', ANN, '[PATCH v3 0/3] x: work', 'Three steps.'],
    ['1', '', ANN, '[PATCH v3 1/3] x: one', patch('a:1')],
    ['2', '', ANN, '[PATCH v3 2/3] x: two', patch('b:2')],
    ['3', '', ANN, '[PATCH v3 3/3] x: three', patch('c:3')],
  ];
  const threadings = {
    shallow: (mails: Mail[], at: number) => (at > 0 ? mails[0]![0] : ''),
    deep: (mails: Mail[], at: number) => mails[at - 1]?.[0] ?? '',
  };

  test.each(leftovers)('%s', async (subject) => {
    for (const series of [current, current.slice(1)])
      for (let place = 0; place <= series.length; place++)
        for (const [style, parentOf] of Object.entries(threadings)) {
          const mails = series.toSpliced(place, 0, ['o', '', ANN, subject, patch('b:o')]);
          const chosen = await choose(
            mbox(mails.map((each, at) => each.with(1, parentOf(mails, at)) as Mail)),
          );
          const order = `${style} ${mails.map(([id]) => id).join('')}`;
          expect([order, outcome(chosen)]).toEqual([order, '1 2 3']);
          expect(chosen.notes).toEqual([`Left out older revisions and duplicates: "${subject}".`]);
        }
  });

  test('as files of format-patch, each named by itself', async () => {
    const files = ['v2 1/2] x: one', '2/3] x: old', 'v2 2/2] x: two'].map((subject, at) =>
      mail(`[PATCH ${subject}`, patch(['a:1', 'b:o', 'b:2'][at]!)),
    );
    const surveys = await Promise.all(files.map((each) => surveyInput(Buffer.from(each), 'input')));
    expect(outcome(chooseSeries(surveys))).toBe('1 2');
  });

  test('pasted into one mail', async () => {
    const body =
      mail('[PATCH v2 1/2] x: one', patch('a:1')) +
      mail('[PATCH v2 2/2] x: two', patch('b:2')) +
      mail('[PATCH 2/2] x: old', patch('b:o'));
    const chosen = await choose(mbox([['m', '', ANN, '[PATCH v2] x: work', `Here:\n\n${body}`]]));
    expect([outcome(chosen), chosen.notes.join()]).toEqual([
      '1 2',
      expect.stringContaining('x: old'),
    ]);
  });

  // prettier-ignore
  cases([
    ['without threading', [...current, ['o', '', ANN, '[PATCH 2/3] x: old', patch('b:o')]], '1 2 3'],
    ['after a reroll of one part', [...SERIES, ['n', '2', ANN, '[PATCH v2 2/3] x: two', patch('b:n')], ['o', 'n', ANN, '[PATCH 2/3] x: old', patch('b:o')]], '1 n 3'],
    ['but an RFC gives way to its first version', [['o', '', ANN, '[RFC v2] x', patch('a:o')], ['n', 'o', ANN, '[PATCH] x', patch('a:n')]], 'n'],
    ['even to one that lost a part', [['o', '', ANN, '[RFC v2] x: one', patch('a:o')], ['c', 'o', ANN, '[PATCH 0/2] x', 'Two.'], ['n', 'c', ANN, '[PATCH 1/2] x: one', patch('a:n')]], /lacks 2\/2/],
  ]);
});

// prettier-ignore
describe("someone else's diff is left out", () => cases([
  ...['SV: ', 'Re[2]: ', 'NAK: ', 'Ответ: ', '答复：', 'Antw: [EXT] ', ''].map((prefix): [string, Mail[], string] =>
    [`after the prefix "${prefix}"`, [...SERIES, ...review('2'), ['s', 'r', BOB, `${prefix}[PATCH 2/3] x: two`, patch('d:s')]], '1 2 3']),
  ['with no thread headers', [SINGLE, ['s', '', BOB, 'SV: [PATCH] x: fix', diff('b:s')]], 'p'],
  ['under another subject', [SINGLE, ['s', 'p', BOB, 'An idea (was: x: fix)', diff('a:s')]], 'p'],
  ["in Mailman's archive, and so is the author's own sketch", [
    ['p', '', 'ann at example.org (Ann)', '[list] [PATCH] x: fix', patch('a:p')],
    ['s', 'p', 'bob at example.org (Bob)', '[list] [PATCH] x: fix', diff('a:s')],
    ['t', 's', 'ann at example.org (Ann)', '[list] [PATCH] x: fix', QUOTE + diff('a:t')],
  ], 'p'],
  ['under a cover letter, with no prefix', [...SERIES, ['s', 'c', BOB, '[PATCH 0/3] x: work', 'Fine.'], ['t', 's', ANN, '[PATCH 0/3] x: work', 'Thanks.']], '1 2 3'],
  ['when a list rewrites From', [['p', '', 'Ann via L <l@example.org>', '[PATCH] x', patch('a:p')], ['s', 'p', 'Bob via L <l@example.org>', '[PATCH] x', patch('a:s')]], 'p'],
  ["in a robot's notice", [SINGLE, ['s', 'p', 'bot@example.org', '[tip: core] x: fix', patch('a:s')]], 'p'],
  ['in a notice outside the thread', [SINGLE, ['s', '', 'bot@example.org', 'Patch "x: fix" has been added to the stable tree', patch('a:p')]], 'p'],
  ['in a backport', [SINGLE, ['s', '', BOB, '[PATCH 6.1 12/80] x: fix', patch('a:p')]], 'p'],
  ['in a notice that calls itself a patch', [SINGLE, ['s', 'p', 'bot@example.org', '[PATCH] applied', patch('a:p')]], 'p'],
  ['in the bug report that the patch answers', [['s', '', BOB, 'x hangs', diff('b:s')], ['p', 's', ANN, '[PATCH] x: fix', patch('a:p')]], 'p'],
  ['in a patch on top', [SINGLE, ['s', 'p', 'bot@example.org', '[PATCH] x: fix a warning', patch('a:s:p')]], 'p'],
  ['pasted from format-patch', [SINGLE, ['s', 'p', BOB, 'Re: [PATCH] x: fix', text('Or:', '', `From ${'1'.repeat(40)} Mon Sep 17 00:00:00 2001`, `From: ${BOB}`, 'Subject: [PATCH] y', '') + patch('b:s')]], 'p'],
]));

// prettier-ignore
describe('postings that compete are named', () => cases([
  ["another person's alternative", [SINGLE, ['s', 'p', BOB, '[PATCH] x: better', patch('a:s')]], /compete.*"\[PATCH\] x: fix" from Ann .*"\[PATCH\] x: better" from Bob \(input, message 2\)/],
  ['two fixes under one title', [SINGLE, ['s', '', BOB, '[PATCH] x: fix', patch('a:s')]], /compete.*Ann.*Bob/],
  ['two fixes of one line', [SINGLE, ['s', '', BOB, '[PATCH] y: mend', patch('a:s')]], /compete.*Ann.*Bob/],
  ['another way, or one more patch', [...REVIEWED, ['n', 'r', ANN, '[PATCH] y: other', patch('b:n')]], /compete.*x: fix.*y: other/],
  ['one part split in two', [...SERIES, ['m', '2', ANN, '[PATCH v2 1/2] y: a', patch('b:m')], ['n', 'm', ANN, '[PATCH v2 2/2] y: b', patch('d:n')]], /compete.*x: work.*y: a/],
]));

// prettier-ignore
describe('a series is whole', () => cases([
  ['under a cover letter with a stale count', [['c', '', ANN, '[PATCH 0/5] x: work', 'Steps.'], ...SERIES.slice(1)], '1 2 3'],
  ['beside a part of an older revision', [['o', '', ANN, '[PATCH 4/4] x: dropped', patch('d:o')], ['m', '', ANN, '[PATCH v2 1/2] x: one', patch('a:m')], ['n', 'm', ANN, '[PATCH v2 2/2] x: two', patch('b:n')]], 'm n'],
  ['with an empty commit', SERIES.with(2, ['2', 'c', ANN, '[PATCH 2/3] x: two', 'Run the tests again.']), '1 3'],
  ['but not with a part that lost its diff', SERIES.with(2, ['2', 'c', ANN, '[PATCH 2/3] x: two', 'Why.\n---\n b | 2 +-']), /lacks 2\/3/],
  ['nor with only a reply to a part', SERIES.with(2, ['s', '2', ANN, '[PATCH 2/3] x: two', 'Oops.']), /lacks 2\/3/],
  ['nor when the newer revision lacks one', [...SERIES, ['m', '', ANN, '[PATCH v2 2/2] y: new', patch('d:m')], ['n', '', ANN, '[PATCH v2 0/2] y', 'Two.']], /lacks 1\/2/],
]));

describe("format-patch's folder", () => {
  const names = (series: Series): string[] => series.patches.map(({ subject }) => subject);
  const filesIn = (folder: string): string[] =>
    readdirSync(folder).map((name) => join(folder, name));

  test.each([[[]], [['--always']]])('with an empty commit, and the flags %j', async (flags) => {
    const { git, commit } = fakeRepository();
    const folder = temporaryFolder();
    commit('one', { 'net/a.c': '1\n' });
    commit('nothing');
    commit('three', { 'net/b.c': '3\n' });
    git('format-patch', '-3', '--always', '-o', folder);
    if (flags.length === 0) writeFiles(folder, { '0002-nothing.patch': '' });
    for (const paths of [[folder], filesIn(folder)]) {
      const series = await readSeries(paths);
      expect([names(series), series.refusal]).toEqual([['one', 'three'], undefined]);
      expect(series.notes.join()).toMatch(/empty commits: \S+0002-nothing/);
    }
  });

  test.each([[[]], [['-v2']]])('used again for a shorter series, with %j', async (flags) => {
    const { git, commit } = fakeRepository();
    const folder = temporaryFolder();
    for (const name of ['a', 'b', 'c']) commit(name, { [`net/${name}.c`]: 'new\n' });
    git('format-patch', '-3', '--cover-letter', '-o', folder);
    git('format-patch', '-2', 'HEAD^', ...flags, '-o', folder);
    for (const paths of [[folder], filesIn(folder)]) {
      const series = await readSeries(paths);
      expect([names(series), series.refusal]).toEqual([['a', 'b'], undefined]);
    }
  });

  test('with a part under its old title and its new one', async () => {
    const { git, commit } = fakeRepository();
    const folder = temporaryFolder();
    for (const name of ['a', 'b']) commit(name, { [`net/${name}.c`]: 'new\n' });
    git('format-patch', '-2', '-o', folder);
    git('commit', '--amend', '-qm', 'renamed');
    git('format-patch', '-2', '-o', folder);
    expect((await readSeries([folder])).refusal).toMatch(/compete.*0002-renamed/);
  });

  test('pasted whole into a mail is still a series', async () => {
    const { git, commit } = fakeRepository();
    const folder = temporaryFolder();
    for (const name of ['a', 'b']) commit(name, { [`net/${name}.c`]: 'new\n' });
    git('format-patch', '-2', '-o', folder);
    const pasted = filesIn(folder).map((path) => readFileSync(path, 'utf8'));
    const series = await choose(mbox([['m', '', ANN, 'Two fixes', `Here:\n\n${pasted.join('')}`]]));
    expect([names(series), series.refusal]).toEqual([['a', 'b'], undefined]);
  });
});

describe("lore's page of a whole thread", () => {
  const COVER = '2025-01-06  9:00 [PATCH 0/2] x: work Ann';
  const entries = [
    ['[PATCH 0/2] x: work', '', 'Ann', '9:00', 'Two steps.\n'],
    ['[PATCH 1/2] x: one', COVER, 'Ann', '9:00', patch('a:1')],
    ['[PATCH 2/2] x: two', COVER, 'Ann', '9:00', patch('b:2')],
    [
      'Re: [PATCH 1/2] x: one',
      '2025-01-06  9:00 ` [PATCH 1/2] x: one Ann',
      'Bob',
      '9:30',
      quote(diff('a:1'), 1) + diff('c:s'),
    ],
    ['[PATCH v2] y: new', '2025-01-06  9:30   ` Bob', 'Ann', '10:05', patch('a:<n>')],
  ];
  const escaped = (raw: string): string => raw.replaceAll('<', '&lt;').replaceAll('>', '&gt;');
  const page = (html: boolean): string =>
    entries
      .map(([subject, parent, sender, time, body], at) => {
        const link = html ? `<a\nhref="../../${at}@example.org/">permalink</a>` : 'permalink';
        const when = `2025-01-06 ${time!.padStart(5)}`;
        const lines = [
          `* ${subject}`,
          ...(parent ? [`  ${parent}`] : []),
          `@ ${when} \` ${sender}`,
          '  0 siblings, 1 reply; 5+ messages in thread',
          `From: ${sender} @ ${when} UTC (${link} / raw)`,
          '  To: netdev',
          '',
          html ? escaped(body!) : body!,
          '^ permalink raw reply\t[flat|nested] 5+ messages in thread',
        ];
        return html ? `<pre>${lines.join('\n')}</pre><hr>` : text(...lines);
      })
      .join('');

  test.each([
    ['as HTML', true, ['4@example.org', '2@example.org']],
    ['as text', false, [null, null]],
  ])('%s is threaded', async (_, html, ids) => {
    const series = await choose(page(html));
    expect(outcome(series)).toBe('<n> 2');
    expect(series.patches.map(({ messageId }) => messageId)).toEqual(ids);
    expect(series.patches[0]!.author).toEqual({ name: 'Ann', address: '' });
  });
});

test("Mailman's hidden address is read", async () => {
  const { patches } = await choose(
    mbox([['p', '', 'ann at example.org (Ann A.)', '[PATCH] x', patch('a:p')]]),
  );
  expect(patches[0]!.author).toEqual({ name: 'Ann A.', address: 'ann@example.org' });
});

test.each([
  ['[PATCH v2.1 2/3] x', { version: 2, index: 2, title: 'x' }],
  ['[PATCH v5.10] x', { version: 1 }],
  ['[PATCH stable v3.2] x', { version: 1 }],
  ['[PATCH] net: [RFC] x', { title: 'net: [RFC] x', prefixed: false }],
  ['net: fix a[i]', { title: 'net: fix a[i]', prefixed: false }],
])('the subject %s', (subject, expected) => {
  expect(parseSubject(subject)).toMatchObject(expected);
});
