import { expect, test } from 'vitest';
import { loadCatalogue } from '../../review/catalogue/load-catalogue.ts';
import { functionsLacking, protocolGone } from '../../review/catalogue/mistakes.ts';

const catalogue = await loadCatalogue();
const treeOf = (source) => ({ version: '7.3.0', path: '', read: () => source });

test('a function that has moved is found under either name', () => {
  const lacksInsert = (name) =>
    functionsLacking(catalogue.entry('reuseport'), treeOf(`int ${name}(void)\n{\n}\n`)).some(
      ({ message }) => message.includes('no __inet_hash() or inet_hash()'),
    );
  expect(['__inet_hash', 'inet_hash', 'other'].map(lacksInsert)).toEqual([false, false, true]);
});

test('a tree without DCCP is said to be so, and is no mistake of the model', () => {
  const entry = catalogue.entry('dccp-close');
  expect(protocolGone(entry.model, treeOf(undefined))).toContain('DCCP is gone from Linux 7.3.0');
  expect(functionsLacking(entry, treeOf(undefined))).toEqual([]);
  expect(functionsLacking(entry, treeOf('')).length).toBeGreaterThan(0);
  expect(protocolGone(catalogue.entry('reuseport').model, treeOf(undefined))).toBeUndefined();
});
