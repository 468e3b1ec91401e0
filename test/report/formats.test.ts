import { XMLParser, XMLValidator } from 'fast-xml-parser';
import PostalMime from 'postal-mime';
import { expect, test } from 'vitest';
import { resultCases } from '../../report/cases.ts';
import { b4Check, patchworkCheck } from '../../report/checks.ts';
import { junit } from '../../report/junit.ts';
import { ktap } from '../../report/ktap.ts';
import { mailReply } from '../../report/mail.ts';
import { markdown } from '../../report/markdown.ts';
import { noPaint } from '../../report/paint.ts';
import { resultText } from '../../report/result-text.ts';
import { noVerdict } from '../../review/result.ts';
import { HOSTILE, MAIL, catalogue, sampleReview } from '../support/hostile.ts';

const plain = await sampleReview();
const hostile = await sampleReview({
  title: HOSTILE,
  reason: HOSTILE,
  log: HOSTILE,
  notes: [HOSTILE],
});
const reply = ({ result, patches }, verbose = false) =>
  mailReply(result, patches, catalogue.models, undefined, verbose).text;

test('the reply is threaded, and addressed as the list expects', async () => {
  const mail = await PostalMime.parse(reply(plain));
  expect(mail).toMatchObject({
    subject: 'Re: [PATCH net v2] net: sort the listeners',
    to: [{ name: 'Author, The', address: 'author@example.org' }],
    cc: [{ address: 'list@example.org' }, { name: 'Réviseur', address: 'reviewer@example.org' }],
    inReplyTo: '<patch@example.org>',
    references: '<root@example.org> <parent@example.org> <patch@example.org>',
  });
});

test('the answer comes first, and a finding stands under the hunk that only its trace ran', async () => {
  const { text } = await PostalMime.parse(reply(plain, true));
  expect(text).toMatch(
    /^A fault was triggered with the patch[^]*> \+guilty[^]*only with the patch[^]*only without the patch[^]*Bounds[^]*Violated with and without[^]*Linux 6\.12\.0[^]*not\stested[^]*verdict: regression/,
  );
  expect(text).not.toContain('harmless');
  expect(text).not.toMatch(/(Tested|Reviewed)-by/);
  expect(text.split('\n').filter((line) => line.length > 72)).toEqual([]);
});

test('a fix is reminded of what it lacks', async () => {
  const fix = { verdict: 'fix' };
  const tagged = MAIL.replace('Sort them.', 'Fixes: 0123456789ab ("a commit")');
  expect(reply(await sampleReview(fix))).toContain('with no Fixes: tag and no selftest.');
  expect(reply(await sampleReview(fix, tagged))).toContain('with no selftest.');
});

test("a mail's text makes no header and no trailer", async () => {
  const [patch] = hostile.patches;
  const message = {
    ...patch.message,
    subject: HOSTILE,
    from: { name: HOSTILE, address: 'author@example.org' },
    cc: [{ name: '', address: HOSTILE }],
    references: [HOSTILE],
  };
  const text = reply({
    result: hostile.result,
    patches: [{ ...patch, message, messageId: HOSTILE }],
  });
  const mail = await PostalMime.parse(text);
  expect(mail.headers.map(({ key }) => key)).toEqual([
    'to',
    'cc',
    'subject',
    'mime-version',
    'content-type',
    'content-transfer-encoding',
  ]);
  expect([...mail.to, ...mail.cc].map(({ address }) => address)).toEqual([
    'author@example.org',
    'list@example.org',
  ]);
  expect(text).not.toMatch(/^\s*Reviewed-by:/m);
});

test('terminal text fits 80 columns, and has no control character', () => {
  const text = resultText({ ...hostile.result, title: HOSTILE + 'w'.repeat(200) }, noPaint);
  expect(text).not.toMatch(/[^\P{Cc}\n]|\u202e/u);
  expect(text.split('\n').filter((line) => line.length > 80)).toEqual([]);
});

test('KTAP has one result for each case, and the rest is comment', () => {
  const cases = resultCases({
    ...hostile.result,
    verdict: 'not-covered',
    findings: hostile.result.findings.slice(-1),
  });
  const lines = ktap(cases)
    .trimEnd()
    .split('\n')
    .filter((line) => !line.startsWith('#'));
  expect(lines).toEqual([
    'KTAP version 1',
    '1..2',
    expect.stringMatching(/^ok 1 [^#]+# XFAIL [^#]+$/),
    expect.stringMatching(/^ok 2 verdict # SKIP [^#]+$/),
  ]);
});

test('JUnit is well-formed, and counts its failures', () => {
  const xml = junit(HOSTILE, resultCases(hostile.result));
  expect(XMLValidator.validate(xml)).toBe(true);
  const { testsuite } = new XMLParser({ ignoreAttributes: false }).parse(xml).testsuites;
  expect(testsuite.testcase.filter(({ failure }) => failure)).toHaveLength(
    Number(testsuite['@_failures']),
  );
  expect(xml).not.toMatch(/<script|[^\P{Cc}\n\t]/u);
});

test("Markdown keeps a mail's text inside code", () => {
  const outside = markdown(hostile.result)
    .replace(/^(`{3,})text\n[^]*?\n\1$/gm, '')
    .replace(/(`+) .*? \1(?!`)/g, '');
  expect(outside).toContain('## patchwitness: regression');
  expect(outside).not.toMatch(/script|\[a\]|Bcc/);
});

test.each([
  [plain.result, 'fail', 'fail'],
  [{ ...plain.result, verdict: 'fix', findings: [] }, 'pass', 'success'],
  [noVerdict('not-covered', 'title', 'why'), 'warn', 'warning'],
  [{ ...noVerdict('build-failed', 'title', 'why'), baseBuilds: true }, 'fail', 'fail'],
  [{ ...noVerdict('build-failed', 'title', 'why'), baseBuilds: false }, 'warn', 'warning'],
])('b4 and patchwork get their own words (%#)', (result, status, state) => {
  const summary = expect.stringContaining(result.verdict);
  expect(JSON.parse(b4Check(result))).toEqual([
    { tool: 'patchwitness', status, summary, details: summary },
  ]);
  expect(JSON.parse(patchworkCheck(result, 'https://ci.example.org/1'))).toEqual({
    state,
    context: 'patchwitness',
    target_url: 'https://ci.example.org/1',
    description: summary,
  });
});
