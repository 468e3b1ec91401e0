import { expect, test } from 'vitest';
import { VariantSubject } from '../../checker/plan/simulator.ts';
import { loadCatalogue } from '../../review/catalogue/load-catalogue.ts';

const catalogue = await loadCatalogue();
const VARIANTS = ['current', 'ordered-insert-as-posted', 'ordered-insert-as-intended', 'full-scan'];

const listen = (listener, kind) => ({
  type: 'listen',
  listener,
  address: kind.startsWith('v6') ? '::' : '0.0.0.0',
  reuseport: true,
  device: kind.endsWith('+dev') ? 'eth0' : null,
});

// As observed on real kernels.
test.each([
  ['v4', 'v4', ['AB', 'AB', 'AB', 'AB']],
  ['v4+dev', 'v4', ['B', 'A', 'A', 'A']],
  ['v4', 'v4+dev', ['B', 'A', 'B', 'B']],
  ['v6', 'v4', ['B', 'A', 'B', 'B']],
  ['v4', 'v6', ['A', 'A', 'A', 'A']],
  ['v6', 'v6+dev', ['A', 'A', 'B', 'B']],
])('IPv4 clients of %s then %s', async (first, second, expected) => {
  const events = [listen('A', first), listen('B', second), { type: 'connect', to: '10.0.0.1' }];
  const trace = { parameters: { listeners: 2, devices: 1, changes: 0 }, events };
  const runs = await Promise.all(
    VARIANTS.map((name) => new VariantSubject(catalogue.variant(`reuseport@${name}`)).run([trace])),
  );
  expect(runs.map(([{ steps }]) => steps[2][0].by.join(''))).toEqual(expected);
});
