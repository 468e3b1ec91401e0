import { expect } from 'vitest';
import { patchwitnessJson } from './cli.ts';
import { NEWEST, WITH_DCCP, diffOf, kernelTree } from './trees.ts';

const treeFor = (model) =>
  kernelTree(['dccp-close', 'write-queue'].includes(model) ? WITH_DCCP : NEWEST);

export function expectOnlyToChange(model, edits, ...flags) {
  const tree = treeFor(model);
  const { verdict } = patchwitnessJson(['review', '-', '--tree', tree, ...flags], {
    input: diffOf(tree, edits),
  });
  expect(verdict).toBe('changed');
}

export function expectToBreak(model, property, edits, tree = treeFor(model)) {
  const { status, verdict, findings } = patchwitnessJson(
    ['review', '-', '--tree', tree, '--model', model],
    { input: diffOf(tree, edits) },
  );
  expect({ status, verdict }).toEqual({ status: 1, verdict: 'regression' });
  expect(
    findings.filter(({ change }) => change === 'broken').map((finding) => finding.property),
  ).toContain(property);
}

/** With no names, every model that has a driver. */
export function expectToConform(tree, names = []) {
  const { status, ok, models } = patchwitnessJson(['conform', ...names, '--tree', tree]);
  for (const { model, mismatches, transitions, transitionsCovered } of models) {
    expect({ model, mismatches, transitionsCovered }).toEqual({
      model,
      mismatches: [],
      transitionsCovered: transitions,
    });
  }
  expect({ status, ok }).toEqual({ status: 0, ok: true });
}
