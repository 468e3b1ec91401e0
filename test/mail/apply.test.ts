import { describe, expect, test } from 'vitest';
import { apply, DIFF, mail, PATCHED, SOURCE, text } from './fixtures.ts';

const applyTo = (content: string, diff = DIFF) => apply(diff, { 'queue.c': content });

test.each([
  ['exact', 0, (source: string) => source],
  ['exact', 2, (source: string) => `\n\n${source}`],
  ['ignoring-whitespace', 0, (source: string) => source.replace('\twake', '    wake')],
  ['reduced-context', 0, (source: string) => source.replace('return slot', 'return 0')],
])("%s, at offset %i, keeps the tree's context", async (precision, offset, drift) => {
  expect(await applyTo(drift(SOURCE))).toMatchObject({
    precision,
    edits: [{ path: 'queue.c', content: drift(PATCHED) }],
    placements: [{ offset, removedLines: [10 + offset], addedLines: [10 + offset, 11 + offset] }],
  });
});

test('twins are ambiguous, unless one is at the named line', async () => {
  expect(await applyTo(SOURCE + SOURCE)).toMatchObject({ edits: [{ content: PATCHED + SOURCE }] });
  expect(await applyTo(`\n${SOURCE}${SOURCE}`)).toMatchObject({
    reason: 'queue.c: hunk 1 (@@ -7,7 +7,8 @@): its place is ambiguous: it fits at lines 8, 24',
  });
});

test.each([
  ['already-applied', 'a patched file', PATCHED],
  ['already-applied', 'a patched file with an unpatched twin', PATCHED + SOURCE],
  ['missing', 'a changed line that differs', SOURCE.replace('tail++', 'tail--')],
  ['missing', 'less context in another function', SOURCE.replace(/push|wake/g, 'put')],
])('%s: %s', async (cause, _, content) => {
  expect(await applyTo(content)).toMatchObject({ applied: false, cause });
});

test('lines added at the end of a file are not added twice', async () => {
  const diff = text('--- a/queue.c', '+++ b/queue.c', '@@ -1 +1,2 @@', ' a', '+b');
  expect(await applyTo(text('a', 'b'), diff)).toMatchObject({ cause: 'already-applied' });
});

test('line numbers refer to the two ends of a series', async () => {
  const header = text('--- a/queue.c', '+++ b/queue.c');
  const first = header + text('@@ -1,2 +1,4 @@', ' a', '+x', '+y', ' b');
  const second = header + text('@@ -1,5 +1,3 @@', ' a', '-x', ' y', '-b', ' c');
  expect(await applyTo(text('a', 'b', 'c'), mail('1', first) + mail('2', second))).toMatchObject({
    edits: [{ content: text('a', 'y', 'c') }],
    placements: [
      { patch: 0, removedLines: [], addedLines: [2] },
      { patch: 1, removedLines: [2], addedLines: [] },
    ],
  });
});

test.each(['../x', 'a/../../x', '/x', '.git/config'])('the path %s is refused', async (path) => {
  const diff = text('--- /dev/null', `+++ b/${path}`, '@@ -0,0 +1 @@', '+a');
  expect(await apply(diff)).toMatchObject({ cause: 'unsafe-path' });
});

test('a missing file and a binary patch are refused', async () => {
  expect(await apply(DIFF, {})).toMatchObject({ cause: 'missing', path: 'queue.c' });
  const binary = text('diff --git a/x b/x', 'index 1..2 100644', 'GIT binary patch', 'literal 0');
  expect(await apply(binary)).toMatchObject({ cause: 'unsupported' });
});

describe('a patch that only adds lines', () => {
  const body = ['\tfirst(q);', '\tsecond(q);', '', '\tthird(q);', '\tfourth(q);', '\tfifth(q);'];
  const guard = ['\tif (!q)', '\t\treturn;', ''];
  const fn = (name: string, lines: string[]): string =>
    text(`void ${name}(void)`, '{', ...lines, '}');
  const diff = text(
    '--- a/queue.c',
    '+++ b/queue.c',
    '@@ -3,6 +3,9 @@ void run(void)',
    ...body.map((line) => ` ${line}`).toSpliced(3, 0, ...guard.map((line) => `+${line}`)),
  );
  const patched = body.toSpliced(3, 0, ...guard);

  test.each([
    ['the lines above have gone', fn('run', patched.slice(3))],
    ['the lines above have changed', fn('run', patched.with(1, '\tother(q);').toSpliced(2, 1))],
    ['the lines below have changed', fn('run', patched.with(6, '\tother(q);'))],
    ['a line came between', fn('run', patched.with(1, '\tother(q);').toSpliced(5, 0, '\tlog(q);'))],
    ['another function still fits', fn('run', patched.with(1, '\tother(q);')) + fn('twin', body)],
  ])('is not applied again when %s', async (_, content) => {
    expect(await applyTo(content, diff)).toMatchObject({
      applied: false,
      cause: 'already-applied',
    });
  });

  test('is applied when only another function has those lines', async () => {
    const drifted = (lines: string[]): string[] => lines.with(0, '\tother(q);');
    const twin = fn('twin', [...guard, '\tlast(q);']);
    expect(await applyTo(twin + fn('run', drifted(body)), diff)).toMatchObject({
      edits: [{ content: twin + fn('run', drifted(patched)) }],
    });
  });
});
