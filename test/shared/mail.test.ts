import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { describe, expect, test } from 'vitest';
import { surveyPaths } from '../../cli/read-patches.ts';
import { applyPatches } from '../../mail/apply.ts';
import { fingerprint, touchedFunctions } from '../../mail/fingerprint.ts';
import { readInput, surveyInput, type MailPatch } from '../../mail/read.ts';
import { chooseSeries } from '../../mail/series.ts';
import { inspect } from '../../review/input/inspection.ts';

interface Expected {
  messages: number;
  patches: { messageId: string | null; subject: string; files: unknown[] }[];
  unparsed: number;
  fakeHunks?: boolean;
}

const shared = (path: string): Buffer =>
  readFileSync(new URL(`../../../shared/${path}`, import.meta.url));
const expectations: Record<string, Expected> = JSON.parse(shared('mail/expected.json').toString());

describe("inspect agrees with git's reading", () => {
  test.each(Object.entries(expectations))('%s', async (name, expected) => {
    const { messages, patches, problems } = inspect([
      await surveyInput(shared(`mail/${name}`), name),
    ]);
    expect(messages).toBe(expected.messages);
    const found = patches.map(({ messageId, subject, files }) => ({ messageId, subject, files }));
    expect(found.slice(0, expected.patches.length)).toEqual(expected.patches);
    // Placeholder hunks, and a diff that shows part of a pull request, are listed,
    // and named as a problem too.
    const flagged = patches.filter(({ problem }) => problem).length;
    const partial = expected.fakeHunks || name.includes('pull-request-with-diff');
    expect(flagged).toBe(partial ? patches.length : 0);
    // Some of what git refuses is sound, such as a binary patch without prefixes.
    expect(found.length + problems.length - flagged).toBe(
      expected.patches.length + expected.unparsed,
    );
  });

  test.each(['0009-git-rename-with-diff', 'base-extra-patches'])('%s is corrupt', async (name) => {
    await expect(readInput(shared(`mail/patchwork/${name}.mbox`), name)).rejects.toThrow(
      /message \d, line \d+: corrupt hunk/,
    );
  });
});

test.each([
  ['patchwork/base-deep-threaded', [0, 1], []],
  ['patchwork/base-different-versions', [0, 1, 2, 3], []],
  ['patchwork/base-incomplete', [0], ['2/2']],
  ['patchwork/base-no-references', [0, 1], []],
  ['patchwork/base-out-of-order', [1, 0], []],
  ['patchwork/bugs-multiple-references', [0, 1, 2, 3], []],
  ['patchwork/bugs-nocover', [2, 3], []],
  ['patchwork/bugs-nocover-noversion', [2, 3], []],
  ['patchwork/bugs-spamming', [1], ['2/4', '3/4', '4/4']],
  ['patchwork/mercurial-cover-letter', [0, 1], []],
  ['patchwork/revision-basic', [2, 3], []],
  ['patchwork/revision-no-cover-letter', [2, 3], []],
  ['patchwork/revision-out-of-order', [3, 2], []],
  ['patchwork/revision-threaded-to-cover', [2, 3], []],
  ['patchwork/revision-threaded-to-patch', [3, 2], []],
  ['patchwork/revision-threaded-to-single-patch', [1], []],
  ['patchwork/revision-unlabeled', [3, 2], []],
  ['patchwork/revision-unlabeled-noreferences', [2, 3], []],
  ['b4/trailers-followup-partial-reroll', [0, 2], []],
])('the series of %s is patches %j, lacking %j', async (name, patches, missing) => {
  const survey = await surveyInput(shared(`mail/${name}.mbox`), name);
  expect(inspect([survey]).series).toMatchObject({ patches, missing });
});

test.each([
  'b4/trailers-followup-single',
  'patchwork/bugs-mixed-versions',
  'patchwork/bugs-unnumbered',
])('%s cannot be judged', async (name) => {
  const { problem, refusal } = chooseSeries([await surveyInput(shared(`mail/${name}.mbox`), name)]);
  expect(problem ?? refusal).toBeDefined();
});

describe('threads are read as a person reads them', () => {
  const readings = JSON.parse(shared('mail/threads/expected.json').toString());
  test.each(Object.keys(readings))('%s', async (name) => {
    const { messages, patches, series, apply } = readings[name];
    const path = fileURLToPath(new URL(`../../../shared/mail/threads/${name}`, import.meta.url));
    const surveys = await surveyPaths([path]);
    const found = inspect(surveys);
    expect(found).toMatchObject({
      messages,
      problems: [],
      series: { patches: series, refusal: undefined },
    });
    expect(found.patches.map(({ files }) => files.map(Object.values))).toEqual(patches);
    if (!apply) return;
    const read = (file: string): string => shared(`mail/threads/${apply.tree}/${file}`).toString();
    expect(applyPatches(surveys[0]!.patches, read)).toMatchObject({
      applied: apply.applied,
      cause: apply.cause,
    });
  });
});

describe('saved threads', () => {
  async function onlyPatch(bytes: Uint8Array): Promise<MailPatch> {
    const { patches } = await readInput(bytes, 'thread');
    expect(patches).toHaveLength(1);
    return patches[0]!;
  }

  test('the trimmed hunk of the defer-accept thread is kept', async () => {
    const { files } = await onlyPatch(shared('documents/000_2bfc1543021d0210.txt'));
    expect(files).toMatchObject([{ added: 1, removed: 0, hunks: [{ trimmed: true }] }]);
    expect(touchedFunctions(files).map(({ name }) => name)).toEqual(['tcp_check_req']);
  });

  test('the reuseport patch is whole, and free of replies', async () => {
    const bytes = shared('documents/001_cf5942b1c13e4867.txt');
    const { files, version, quoted, message } = await onlyPatch(bytes);
    expect([version, quoted, message.cc.length]).toEqual([2, true, 10]);
    expect(files.map((file) => [file.added, file.removed, file.incomplete])).toEqual([
      [34, 0, undefined],
      [5, 0, undefined],
      [45, 4, undefined],
    ]);
    expect(files.flatMap(({ hunks }) => hunks).filter(({ trimmed }) => trimmed)).toEqual([]);
    expect(touchedFunctions(files).map(({ name }) => name)).toEqual([
      'hlist_nulls_add_before_rcu',
      '__sk_nulls_add_node_before_rcu',
      'compute_reuseport_score',
      'inet_hash_reuseport',
      '__inet_hash',
    ]);
    const altered = await onlyPatch(Buffer.from(bytes.toString().replace('+= 10', '+= 11')));
    expect(fingerprint(altered.files)).not.toBe(fingerprint(files));
  });
});
