import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { fingerprint, touchedFunctions } from '../../mail/fingerprint.ts';
import { readInput, surveyInput, type MailPatch } from '../../mail/read.ts';

interface Expected {
  messages: number;
  patches: { messageId: string | null; subject: string; files: unknown[] }[];
  unparsed: number;
  fakeHunks?: boolean;
}

const shared = (path: string): Buffer =>
  readFileSync(new URL(`../../../shared/${path}`, import.meta.url));
const expectations: Record<string, Expected> = JSON.parse(shared('mail/expected.json').toString());

describe("agrees with git's reading", () => {
  test.each(Object.entries(expectations))('%s', async (name, expected) => {
    const { messages, patches, problems } = await surveyInput(shared(`mail/${name}`), name);
    expect(messages).toHaveLength(expected.messages);
    if (expected.fakeHunks) return;
    const found = patches.map(({ messageId, subject, files }) => ({
      messageId,
      subject,
      files: files.map(({ path, added, removed }) => ({ path, added, removed })),
    }));
    // Some of what git refuses is sound, such as a binary patch without prefixes.
    expect(found.length + problems.length).toBe(expected.patches.length + expected.unparsed);
    expect(found.slice(0, expected.patches.length)).toEqual(expected.patches);
  });

  test.each(['0009-git-rename-with-diff', 'base-extra-patches'])('%s is corrupt', async (name) => {
    await expect(readInput(shared(`mail/patchwork/${name}.mbox`), name)).rejects.toThrow(
      /message \d, line \d+: corrupt hunk/,
    );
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
