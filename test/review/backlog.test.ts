// A suite from its driver to the judge, with only the boot itself replaced.
import { expect, test, vi } from 'vitest';
import { freeEdits } from '../../checker/judge/trace-edits.ts';
import { Guest } from '../../kernel/guest/guest.ts';
import { openCache } from '../../kernel/cache/cache.ts';
import { DEFAULT_PROFILE } from '../../kernel/build/profile.ts';
import { hearAll } from '../../review/on-kernels/hearing.ts';
import { readCounter } from '../../models/host-state.ts';
import { suiteWorkload } from '../../workloads/suite-workload.ts';
import { temporaryFolder } from '../kernel/fake-tree.ts';

vi.mock('../../kernel/guest/boot.ts', () => ({
  commandFor: () => [],
  async boot({ answer }, { files }) {
    let log = '@@ready |\n';
    for (const script of files.batch.split('end\n').slice(0, -1)) {
      const results = script.trimEnd().split('\n').map(answer);
      const death = results.find((each) => typeof each === 'string');
      if (death) return { console: `${log}${death}\n`, end: 'crashed' };
      log += `@@results ${results.join(' ')} |\n@@end |\n`;
    }
    return { console: log, end: 'powered-off' };
  },
}));

const workload = suiteWorkload({
  vocabulary: { name: 'counters', events: () => [] },
  properties: [],
  driver: {
    start: (script) => ({
      step({ number }) {
        const read = readCounter(script, 'server', `Kite${number}`);
        return () => [{ type: 'counted', value: read() }];
      },
    }),
  },
  shrinking: () => ({ edits: freeEdits() }),
  plan: () => ({
    traces: Array.from({ length: 30 }, (_, number) => ({
      parameters: {},
      events: [{ type: 'read', number }],
    })),
    ...{ unseeded: 30, bounds: [], incomplete: [] },
  }),
});

async function compare(before, after) {
  const resources = {
    cache: openCache(temporaryFolder()),
    agent: async () => 'agent',
    limit: (work) => work(),
    signal: new AbortController().signal,
  };
  const guestOf = (key, answers) => {
    const answer = (line) => answers[/Kite(\d+)/.exec(line)?.[1]] ?? 0;
    const kernel = { imageCode: key, answer, profile: DEFAULT_PROFILE, counted: {}, modules: [] };
    return new Guest(kernel, resources);
  };
  const guests = { before: guestOf('old', before), after: guestOf('new', after) };
  const prepared = await workload.prepare(guests.before, {}, { reaches: () => true });
  const entrants = [{ workload, prepared, seconds: 1000 }];
  const { evidence, incomplete } = await hearAll(entrants, guests, {}, { oldWarnings: [] });
  return { ...evidence[0].comparison, compared: evidence[0].compared.length, left: incomplete };
}

const panic = (why) => `Kernel panic - not syncing: ${why}`;

test('the traces behind an old panic still run, and that one does not count as compared', async () => {
  const old = { 3: panic('old') };
  expect(await compare(old, old)).toMatchObject({ compared: 29, left: [], incomplete: [] });
  const { findings } = await compare(old, { ...old, 20: panic('new') });
  expect(findings).toMatchObject([
    { change: 'broken', complaint: panic('new'), trace: [{ number: 20 }] },
  ]);
});

test('a counter that only the patched kernel lacks is a difference, which names it', async () => {
  const { differences } = await compare({}, { 7: -2 });
  expect(differences[0].steps).toMatchObject([{ after: [expect.stringMatching(/Kite7.*ENOENT/)] }]);
});

test('a counter that the unpatched kernel lacks is an error', async () => {
  await expect(compare({ 7: -2 }, {})).rejects.toThrow(/Kite7.*ENOENT/);
});
