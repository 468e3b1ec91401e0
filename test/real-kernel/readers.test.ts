// The programs that read our reports, each on a real one.
import { execFileSync, spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { chromium } from 'playwright-core';
import { afterAll, expect, test } from 'vitest';
import { resultCases } from '../../report/cases.ts';
import { htmlPage } from '../../report/html/page.ts';
import { ktap } from '../../report/ktap.ts';
import { mailReply } from '../../report/mail.ts';
import { placedHunks } from '../../review/coverage/blame.ts';
import { patchwitness, scratchFolder } from '../support/cli.ts';
import { HOSTILE, catalogue, sampleReview } from '../support/hostile.ts';
import { NEWEST, kernelTree } from '../support/trees.ts';

const scratch = scratchFolder();
const { result, patches } = await sampleReview({ title: HOSTILE, notes: [HOSTILE] });

test('git send-email accepts the reply', () => {
  const file = scratch.write('reply.eml', mailReply(result, patches, catalogue.models).text);
  const args = ['send-email', '--dry-run', '--confirm=never', '--from=reviewer@example.org', file];
  const output = execFileSync('git', args, { cwd: scratch.path, encoding: 'utf8', input: '' });
  for (const line of [
    'Result: OK',
    'In-Reply-To: <patch@example.org>',
    '<author@example.org>',
    'list@example.org',
  ])
    expect(output).toContain(line);
});

test("the kernel's own parser reads the KTAP", () => {
  const parse = `import sys, kunit_parser as p, kunit_printer
c = p.parse_run_tests(sys.stdin.read().splitlines(), kunit_printer.stdout).counts
print("counts", c.passed, c.failed, c.errors, c.crashed, c.skipped)`;
  const cases = resultCases(result);
  const cwd = join(kernelTree(NEWEST), 'tools/testing/kunit');
  const { stdout } = spawnSync('python3', ['-B', '-c', parse], {
    cwd,
    input: ktap(cases),
    encoding: 'utf8',
  });
  const failed = cases.filter(({ status }) => status === 'fail').length;
  expect(stdout).toContain(`counts ${cases.length - failed} ${failed} 0 0 0`);
});

const executablePath = execFileSync(
  'sh',
  ['-c', 'command -v chromium || command -v chromium-browser'],
  { encoding: 'utf8' },
).trim();
const browser = await chromium.launch({ executablePath });
afterAll(() => browser.close());

async function open(html) {
  const page = await browser.newPage();
  const events = [];
  page.on('request', (request) => events.push(request.url().split(':')[0]));
  page.on('console', (message) => events.push(message.text()));
  page.on('pageerror', (error) => events.push(error.message));
  await page.goto(pathToFileURL(scratch.write('page.html', html)).href);
  expect(events).toEqual(['file']);
  return page;
}

test('the page is walked by keyboard, with the chart in step', async () => {
  const page = await open(
    patchwitness(['compare', 'dccp-close/passive-close', '--format', 'html']).stdout,
  );
  const trace = page.locator('.trace').first();
  const now = async () => [
    await trace.locator('[aria-current] .number').textContent(),
    await trace.locator('.event.now text').textContent(),
  ];
  expect(await now()).toEqual(['1', 'open 1']);
  await page.keyboard.press('ArrowRight');
  expect(await now()).toEqual(['2', 'send 2']);
  await page.keyboard.press('d');
  expect(await now()).toEqual(['5', 'deliver 4,5']);
  const [before, after] = await trace.locator('.first-difference .side').allTextContents();
  expect([before.includes('Reset'), after.includes('Reset')]).toEqual([true, false]);
  expect((await page.locator('.variant .added').allTextContents()).join()).toContain(
    'PASSIVE_CLOSE',
  );
});

test("a mail's text stays text in the page, and the diff says what ran", async () => {
  const page = await open(
    htmlPage(result, { hunks: placedHunks(patches, result), chartOf: () => undefined }),
  );
  expect(await page.locator('script').count()).toBe(1);
  expect(await page.locator('h1').textContent()).toContain('<script>');
  expect(await page.locator('.diff .added').allTextContents()).toEqual([
    'ran+harmless',
    expect.stringMatching(/^did not run\+guilty <\/pre>/),
  ]);
});
