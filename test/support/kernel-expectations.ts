import { expect } from 'vitest';
import { patchwitnessJson } from './cli.ts';
import { diffOf } from './trees.ts';

export function expectToBreak(tree, model, property, edits) {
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
