import { expect, test } from 'vitest';
import { apply, DIFF, filesOf, mail, patchesOf, quote, text } from './fixtures.ts';

const without = (...words: string[]): string =>
  DIFF.replace(new RegExp(`^.*\\b(${words.join('|')})\\b.*\n`, 'gm'), '');

test.each([1, 2, 5])('replies stay out of a diff quoted %i deep', async (depth) => {
  const reply = quote(text('', '+1, but:', '- why count?', ''), depth - 1);
  const input = quote(DIFF, depth).replace(/^.*count/m, (line) => reply + line);
  expect(await filesOf(input)).toEqual(await filesOf(quote(DIFF)));
  expect(await apply(input)).toMatchObject({
    precision: 'ignoring-whitespace',
    placements: [{ removedLines: [10], addedLines: [10, 11] }],
  });
});

test('a saved page gives its headers', async () => {
  const top = ['[prev] [next]', 'From: Replier <replier@example.org>', 'Cc: list@example.org,'];
  const page = text(...top, 'other@example.org', 'Subject: Re: [PATCH v2] wrap', 'It said:');
  expect(await patchesOf(page + quote(DIFF))).toMatchObject([
    { subject: 'wrap', version: 2, quoted: true, author: null, message: { cc: [{}, {}] } },
  ]);
});

test('of several quotes of one patch, the fullest is kept', async () => {
  const input = mail('Re: a', quote(without('count'), 1)) + mail('Re: a', quote(DIFF));
  expect(await filesOf(input)).toMatchObject([{ added: 2, hunks: [{ trimmed: false }] }]);
});

test('a hunk that lost only context applies', async () => {
  const input = quote(without('wake', 'return'));
  expect(await filesOf(input)).toMatchObject([{ hunks: [{ trimmed: true }] }]);
  expect(await apply(input)).toMatchObject({ placements: [{ removedLines: [10] }] });
});

test.each([
  ['an added line', without('count')],
  ['as many removed as added lines', DIFF.replace(/^-\t.*\n.*\n/m, '')],
  ['room for a further change', DIFF.replace('-7,7 +7,8', '-7,11 +7,12')],
  ['an earlier hunk', DIFF.replace('+7,8', '+9,8')],
  ['a file of its diffstat', text(' 2 files changed, 3 insertions(+), 1 deletion(-)') + DIFF],
  ['the header of a hunk', DIFF + text('[...]', '+\tflush(q);')],
])('a quote that lost %s is refused', async (_, diff) => {
  expect(await apply(quote(diff))).toMatchObject({ applied: false, cause: 'trimmed' });
});

test('an added line whose end was wrapped out of the quote is refused', async () => {
  const input = quote(DIFF).replace(
    'q->count++;',
    'q->count = count_between(q->head, q->tail) +\n1;',
  );
  expect(await apply(input)).toMatchObject({ reason: expect.stringContaining('looks wrapped') });
});

const SECTION = 'int queue_push(struct queue *q, int item)';

test.each([
  ['before its second name', ' b/queue.c\n', '\n> b/queue.c\n'],
  ['before each name', ' a/queue.c b/queue.c\n', ' \n> a/queue.c \n> b/queue.c\n'],
  ['out of the quote', ' b/queue.c\n', '\nb/queue.c\n'],
  ['after its dashes', '--- a/', '---\n> a/'],
  ["in its function's name", SECTION, SECTION.replace(' item', '\n> item')],
])('a header that was wrapped %s is joined', async (_, from, to) => {
  const quoted = DIFF.replace(/^(?=.)/gm, '> ');
  expect(await filesOf(quoted.replace(from, to))).toEqual(await filesOf(DIFF));
});
