import { execFileSync, spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, onTestFinished, test } from 'vitest';
import { applyPatches } from '../../mail/apply.ts';
import { isChange, type FileDiff } from '../../mail/diff.ts';
import { MailError } from '../../mail/errors.ts';
import { surveyInput } from '../../mail/read.ts';
import { chooseSeries } from '../../mail/series.ts';
import { base64, filesOf, mail, quotedPrintable, recoded } from './fixtures.ts';

type Tree = Record<string, string>;

// Bytes, chosen to repeat and to look like the structure of a diff or a mail.
const line = fc.constantFrom(
  ...['', '}', '}', '\tx++;', '\ty++;', '- ', '--', '-- a/x', '++ b/x', '@@ -1 +1 @@', '> q'],
  ...['diff --git a/x b/x', 'caf\xc3\xa9', 'caf\xe9', 'dos\r', '\\ x', 'From here'],
);
const name = fc.constantFrom('a.c', 'b.c', 'with space.c', 'é"q.c');
const step = fc.record({
  action: fc.constantFrom('edit', 'edit', 'edit', 'rename', 'copy', 'delete'),
  path: name,
  other: name,
  at: fc.nat(30),
  cut: fc.nat(3),
  lines: fc.array(line, { maxLength: 15, size: 'max' }),
});
type Step = typeof step extends fc.Arbitrary<infer Value> ? Value : never;

function perform(tree: Tree, { action, path, other, at, cut, lines }: Step): Tree {
  const { [path]: content, ...rest } = tree;
  if (action === 'edit' || content === undefined) {
    const edited = (content ?? '').split('\n').toSpliced(at, cut, ...lines);
    return { ...tree, [path]: edited.join('\n') };
  }
  return action === 'delete' ? rest : { ...(action === 'copy' ? tree : rest), [other]: content };
}

function formatPatch(trees: Tree[], options: string[] = []): Buffer {
  const cwd = mkdtempSync(join(tmpdir(), 'patchwitness-mail-'));
  onTestFinished(() => rmSync(cwd, { recursive: true }));
  const env = { PATH: process.env.PATH, GIT_CONFIG_NOSYSTEM: '1' };
  const identity = ['-c', 'user.name=Author', '-c', 'user.email=author@example.org'];
  const git = (...args: string[]) => execFileSync('git', [...identity, ...args], { cwd, env });
  git('init', '-q');
  trees.forEach((tree, index) => {
    for (const path of Object.keys(trees[index - 1] ?? {})) rmSync(join(cwd, path));
    for (const [path, bytes] of Object.entries(tree))
      writeFileSync(join(cwd, path), bytes, 'latin1');
    git('add', '-A');
    git('commit', '-q', '--allow-empty', '-m', `Step ${index}`);
  });
  return git(
    'format-patch',
    '--stdout',
    '--find-copies-harder',
    ...options,
    `HEAD~${trees.length - 1}`,
  );
}

/** A file that changes in every commit keeps format-patch from leaving one out. */
const history = fc
  .array(fc.array(step, { minLength: 3 }), { minLength: 3, maxLength: 5 })
  .map((series) => {
    const trees: Tree[] = [];
    for (const [at, steps] of series.entries())
      trees.push({ ...steps.reduce(perform, trees.at(-1) ?? {}), 'z.txt': `${at}\n` });
    return trees;
  });

const messagesOf = (mbox: Buffer): string[] =>
  mbox.toString('latin1').split(/^(?=From [0-9a-f]{40} )/m);
const mboxOf = (messages: string[]): Buffer => Buffer.from(messages.join(''), 'latin1');

async function expectLastTree(input: Buffer, trees: Tree[]): Promise<void> {
  const { patches, problem, refusal } = chooseSeries([await surveyInput(input, 'input')]);
  expect(problem ?? refusal).toBeUndefined();
  const result = applyPatches(patches, (path) => trees[0]![path]);
  if (!result.applied) throw new Error(result.reason);
  const edited = Object.fromEntries(result.edits.map(({ path, content }) => [path, content]));
  const files = Object.entries({ ...trees[0], ...edited }).filter(([, data]) => data !== null);
  expect(Object.fromEntries(files)).toEqual(trees.at(-1));
  expect(result.precision).toBe('exact');
}

describe.skipIf(spawnSync('git').error)('the output of git format-patch', () => {
  const options = fc.constantFrom(
    [],
    ['--cover-letter', '--thread', '-v2'],
    ['--thread=deep'],
    ['--attach'],
    ['--inline'],
  );

  test('applies byte for byte, in any order and any transport', async () => {
    await fc.assert(
      fc.asyncProperty(history, options, async (trees, chosen) => {
        const mbox = formatPatch(trees, chosen);
        const messages = messagesOf(mbox);
        const forms = [mbox, gzipSync(mbox), mboxOf(messages.toReversed())];
        forms.push(mboxOf(messages.map((each) => each.replaceAll('\n', '\r\n'))));
        if (!/--attach|--inline/.test(chosen.join())) {
          forms.push(mboxOf(messages.map((each) => recoded(each, 'base64', base64))));
          forms.push(
            mboxOf(messages.map((each) => recoded(each, 'quoted-printable', quotedPrintable))),
          );
        }
        for (const form of forms) await expectLastTree(form, trees);
      }),
      { seed: 1, numRuns: 20, endOnFailure: true },
    );
  });

  const damages: Record<string, (message: string, at: number) => string> = {
    cut: (message, at) => message.slice(0, at),
    'a lost line': (message, at) =>
      message.slice(0, message.lastIndexOf('\n', at - 1) + 1) +
      message.slice(message.indexOf('\n', at) + 1),
    'a doubled line': (message, at) =>
      message.slice(0, message.indexOf('\n', at) + 1) +
      message.slice(message.lastIndexOf('\n', at - 1) + 1),
    'a wrapped line': (message, at) => `${message.slice(0, at)}\nrest${message.slice(at)}`,
  };

  test.each(Object.entries(damages))(
    'with %s in a hunk is an error with a place, or reads the same',
    async (_, damage) => {
      const numbered = Array.from({ length: 40 }, (_, at) => `\tline(${at});\n`).join('');
      const edited = numbered.replace(/line\((5|20|39)\);/g, 'first($1);\n\tsecond($1);');
      const trees = [
        { 'a.c': numbered, 'b.c': numbered },
        { 'a.c': edited, 'b.c': edited },
      ];
      const message = formatPatch(trees).toString('latin1');
      const clean = await filesOf(message);
      const inHunks = [...message.matchAll(/^[-+ ]\t.*/gm)].flatMap(({ index, 0: text }) =>
        Array.from(text, (_, at) => index + at),
      );
      await fc.assert(
        fc.asyncProperty(fc.constantFrom(...inHunks), async (at) => {
          const read = await filesOf(mail('Cover', 'Hello.\n') + damage(message, at)).catch(
            (error) => error,
          );
          if (read instanceof MailError)
            expect(read.message).toMatch(/^input, message 2, line \d+: corrupt/);
          // Context that is damaged, and still counts up, is found out when the hunk is applied.
          else expect(read.map(changesOf)).toEqual(clean.map(changesOf));
        }),
        { seed: 1, numRuns: 150 },
      );
    },
  );
});

function changesOf({ path, hunks }: FileDiff): unknown {
  return [path, hunks.flatMap(({ lines }) => lines.filter(isChange))];
}
