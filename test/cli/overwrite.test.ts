import fs from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { readSeries } from '../../cli/read-patches.ts';
import { writeResult } from '../../cli/write-result.ts';
import { DIFF } from '../mail/fixtures.ts';
import { patchwitness, scratchFolder } from '../support/cli.ts';

const scratch = scratchFolder();
const at = (name) => join(scratch.path, name);
const RESULT = patchwitness([
  'compare',
  'defer-accept/accept-after-period',
  '--format',
  'json',
]).stdout;
const EMPTY_BASELINE = '{ "accepted": [] }';
const FILES = {
  'fix.diff': DIFF,
  'outgoing/1.diff': DIFF,
  'result.json': RESULT,
  'baseline.json': EMPTY_BASELINE,
  'more.config': 'CONFIG_TIPC=y\n',
  'kite.ts': 'export default {};\n',
  'linux/net/a.c': 'int a;\n',
};
for (const [name, text] of Object.entries(FILES)) scratch.write(name, text);
fs.symlinkSync('fix.diff', at('soft'));
fs.symlinkSync('linux/net', at('shortcut'));
fs.symlinkSync('absent.json', at('dangling'));
fs.linkSync(at('fix.diff'), at('hard'));
const run = (line, options) => patchwitness(line.split(' '), { cwd: scratch.path, ...options });

function expectRefusal({ status, stderr }) {
  expect([status, stderr]).toEqual([2, expect.stringContaining('would overwrite')]);
  for (const [name, text] of Object.entries(FILES))
    expect(fs.readFileSync(at(name), 'utf8')).toBe(text);
}

test.each([
  'inspect fix.diff --output ./outgoing/../fix.diff',
  'inspect fix.diff --output absent/../fix.diff',
  'review fix.diff --output soft',
  'review soft --output hard --format b4',
  'review outgoing --output outgoing/1.diff',
  'review fix.diff --tree linux --config more.config --output more.config',
  'review fix.diff --tree linux --output shortcut/a.c',
  'review fix.diff --baseline hard --accept why',
  'merge result.json --output result.json',
  'merge result.json --patch fix.diff --output hard',
  'merge result.json --baseline baseline.json --output baseline.json',
  'merge result.json --baseline absent.json --accept why --output dangling',
  'replay result.json --tree linux --reproducer result.json',
  'new patch kite --from fix.diff --output soft',
  'check kite.ts@current --output kite.ts',
])('%s is refused', (line) => expectRefusal(run(line)));

test('the file on standard input is an input', () => {
  const input = fs.openSync(at('fix.diff'), 'r');
  expectRefusal(run('inspect - --output fix.diff', { stdio: [input, 'pipe', 'pipe'] }));
  fs.closeSync(input);
});

test('--save-traces writes over its own files, but not over a link to an input', () => {
  const save = () => run('merge result.json --save-traces traces --output linux/report.txt');
  expect([save().stderr, save().stderr]).toEqual(['', '']);
  const trace = join(at('traces'), fs.readdirSync(at('traces'))[0]);
  fs.rmSync(trace);
  fs.linkSync(at('result.json'), trace);
  expectRefusal(save());
});

test.each([
  ['itself', 0o600, fs.renameSync],
  ['a symbolic link', 0o666, fs.symlinkSync],
  ['a hard link', 0o640, fs.linkSync],
])('--accept keeps the mode of a baseline that is named by %s', (_, mode, link) => {
  const [file, name] = [scratch.write(`${mode}.json`, EMPTY_BASELINE), at(`${mode}.link`)];
  fs.chmodSync(file, mode);
  link(file, name);
  run(`merge result.json --baseline ${mode}.link --accept why`);
  for (const path of [file, name].filter(fs.existsSync)) {
    expect(fs.statSync(path).mode & 0o777).toBe(mode);
    expect(JSON.parse(fs.readFileSync(path, 'utf8'))).toMatchObject({ formatVersion: 1 });
  }
});

test('a patch that was piped in is saved for the replay line', async () => {
  const input = fs.openSync(at('fix.diff'), 'r');
  const piped = `/dev/fd/${input}`;
  await readSeries([piped]);
  fs.closeSync(input);
  const flags = { format: 'text', output: at('piped.txt'), saveTraces: at('piped') };
  await writeResult(JSON.parse(RESULT), flags, ['--tree', 'linux', '--patch', piped]);
  const [, copy] = /--patch (\S+)/.exec(fs.readFileSync(flags.output, 'utf8'));
  expect(copy).toContain(flags.saveTraces);
  expect(fs.readFileSync(copy, 'utf8')).toBe(DIFF);
});
