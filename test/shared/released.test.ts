// What release 5a1f993 offered and wrote must keep working.
import { readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT, patchwitness, patchwitnessJson } from '../support/cli.ts';
import { RELEASED } from '../support/paths.ts';

const saved = (name) => JSON.parse(readFileSync(join(RELEASED, name), 'utf8'));
const { flags, exports } = saved('interface.json');

test.each(Object.entries(flags))('%s has its flags', (command, known) => {
  expect(patchwitness([command, '--help']).stdout.match(/--[\w-]+/g)).toEqual(
    expect.arrayContaining(known),
  );
});

test.each(Object.entries(exports))('%s has its exports', async (name, known) => {
  const module = await import(
    join(ROOT, 'dist', `${name.slice('patchwitness/'.length) || 'index'}.js`)
  );
  expect(Object.keys(module)).toEqual(expect.arrayContaining(known));
});

test.each([
  // It was saved with its broken findings accepted.
  ['compare.json', 0],
  ['review-kernel.json', 1],
  ['review-probe.json', 0],
])('%s goes through merge whole, and into every format', (name, status) => {
  const path = join(RELEASED, name);
  expect(patchwitnessJson(['merge', path])).toEqual({ status, ...saved(name) });
  for (const format of ['text', 'mail', 'html', 'markdown', 'ktap', 'junit']) {
    const report = patchwitness(['merge', path, '--format', format]);
    expect([format, report.status, report.stdout]).toEqual([
      format,
      status,
      expect.stringContaining(saved(name).verdict),
    ]);
  }
  expect(patchwitness(['merge', path, '--format', 'commit'])).toMatchObject({
    status,
    stdout: expect.stringContaining('with patchwitness'),
  });
});

test.each(readdirSync(join(RELEASED, 'traces')))('%s replays as its name says', (name) => {
  const [, property, change] = name.split('.');
  const { runs } = patchwitnessJson(['replay', join(RELEASED, 'traces', name)]);
  const violates = ({ steps, pending }) =>
    [...steps.flatMap(({ violations }) => violations), ...pending].some(
      (each) => each.property === property,
    );
  expect(runs.map(violates)).toEqual([change !== 'broken', change !== 'fixed']);
});

test('the baseline still accepts what it did', () => {
  const compare = (...flags) =>
    patchwitnessJson(['compare', saved('compare.json').id, ...flags]).status;
  expect([compare(), compare('--baseline', join(RELEASED, 'baseline.json'))]).toEqual([1, 0]);
});

test("the user's model is checked", () => {
  expect(patchwitnessJson(['check', 'listener'], { cwd: join(RELEASED, 'user') })).toMatchObject({
    status: 0,
    ok: true,
  });
});
