import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { newModel } from '../../review/authoring/new-model.ts';
import { fakeTree } from '../kernel/fake-tree.ts';
import { patchwitness, patchwitnessJson, scratchFolder } from '../support/cli.ts';

const scratch = scratchFolder();
const MACHINE = 'models/mine/machine.ts';
const FILES = newModel('mine');
let folders = 0;

/** A new model with one edit, and the place of that edit. */
function edited(path = MACHINE, from = '', to = '') {
  const folder = String(folders++);
  for (const file of FILES)
    scratch.write(
      join(folder, file.path),
      file.path === path ? file.text.replace(from, to) : file.text,
    );
  const { text } = FILES.find((file) => file.path === path);
  expect(text).toContain(from);
  return {
    cwd: join(scratch.path, folder),
    place: `${path}:${text.slice(0, text.indexOf(from)).split('\n').length}:`,
  };
}

test.each([
  ['context.connectsLeft > 0', 'context.connectsLeft-- > 0', 2, 'changes the context'],
  ['context.connectsLeft > 0', 'Date.now() > 0', 2, 'the clock'],
  ['context.connectsLeft > 0', 'Math.random() < 2', 2, 'randomness'],
  ["actions: 'startListening'", "actions: 'startListenin'", 2, 'Unknown action "startListenin"'],
  ['!context.listening,', 'context.listening,', 1, '"listen" is never enabled'],
  [
    'context.connectsLeft - 1',
    'context.connectsLeft + 1',
    3,
    'context.connectsLeft grows without bound',
  ],
  ['const machine = setup({', 'const machine = = setup({', 2, 'Unexpected token'],
])('%s as %s is explained, by file and line', (from, to, status, words) => {
  const { cwd, place } = edited(MACHINE, from, to);
  const result = patchwitness(['check', 'mine', '--walks', '0'], { cwd });
  const output = result.stdout + result.stderr;
  expect(output).toContain(words);
  expect(output).toContain(place);
  expect(output).not.toMatch(/^\s+at /m);
  expect(result.status).toBe(status);
});

test('with a tree, check names the cited functions that it lacks', () => {
  const tree = fakeTree({ 'net/ipv4/af_inet.c': 'int inet_shutdown(void)\n{\n}\n' });
  const { status, mistakes } = patchwitnessJson(['check', 'mine', '--tree', tree], edited());
  expect({ status, mistakes }).toMatchObject({
    status: 1,
    mistakes: [{ message: expect.stringContaining('has no inet_csk_listen_start()') }],
  });
});

test('mutate lists what a weakened property misses', () => {
  const { cwd } = edited(
    'properties/mine.ts',
    "answer?.type === 'connected' && !seen.open",
    'false',
  );
  const { mutants, killed, survivors } = patchwitnessJson(['mutate', 'mine'], { cwd });
  expect(killed + survivors.length).toBe(mutants);
  const lines = readFileSync(join(cwd, MACHINE), 'utf8').split('\n');
  expect(
    survivors
      .filter(({ decision }) => decision === 'stopListening')
      .map(({ file, line }) => [file, lines[line - 1].trim()]),
  ).toContainEqual([MACHINE, 'stopListening: assign({ listening: false }),']);
});

test('new writes over nothing', () => {
  expect(patchwitness(['new', 'model', 'mine'], edited()).status).toBe(2);
  expect(patchwitness(['new', 'model', '../up'], edited()).status).toBe(2);
});

test('a new patch holds just the touched decisions, and passes only once it is edited', () => {
  const { cwd } = edited();
  const diff = scratch.write(
    'a.diff',
    '--- a/net/ipv4/tcp_minisocks.c\n+++ b/net/ipv4/tcp_minisocks.c\n@@ -1,2 +1,2 @@ void tcp_check_req(void)\n a\n-b\n+c\n',
  );
  const [file] = patchwitnessJson(['new', 'patch', 'later', '--from', diff], { cwd }).files;
  const text = readFileSync(join(cwd, file), 'utf8');
  expect([/dropsBareAck:/, /deferRequest:/, /expires:/].map((name) => name.test(text))).toEqual([
    true,
    true,
    false,
  ]);
  const review = () => patchwitnessJson(['review', diff, '--set', 'losses=0'], { cwd });
  expect(review()).toMatchObject({ status: 3, id: 'defer-accept/later' });
  scratch.write(
    join(String(folders - 1), file),
    text.replace('request.timeouts <', 'request.timeouts <='),
  );
  expect(review()).toMatchObject({ status: 1, verdict: 'regression' });
});

test('private helpers are copied along with the decisions that use them', () => {
  const { cwd } = edited();
  const diff = scratch.write(
    'b.diff',
    '--- a/net/ipv4/inet_hashtables.c\n+++ b/net/ipv4/inet_hashtables.c\n@@ -1,2 +1,2 @@ int compute_score(void)\n a\n-b\n+c\n',
  );
  patchwitness(['new', 'patch', 'reuseport/same', '--from', diff], { cwd });
  expect(
    patchwitnessJson(['compare', 'reuseport/same', '--set', 'listeners=2'], { cwd }),
  ).toMatchObject({ verdict: 'not-covered', differences: [] });
});
