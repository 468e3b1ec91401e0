import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import tseslint from 'typescript-eslint';

// Imports point down this list only. Folders on one line know nothing of each other.
const layers = [
  ['cli'],
  ['report'],
  ['review'],
  ['patches'],
  ['workloads'],
  ['properties'],
  ['models'],
  ['mail', 'kernel', 'checker'],
];

// The same, for the folders inside one.
const innerLayers = {
  review: [
    ['merge'],
    ['on-kernels'],
    ['on-models'],
    ['authoring', 'input'],
    ['catalogue', 'coverage', 'saved'],
  ],
  workloads: [['tests'], ['scripts'], ['calls'], ['exploration', 'models', 'probes', 'selftests']],
  kernel: [
    ['reproducer'],
    ['guest'],
    ['options'],
    ['build'],
    ['coverage', 'script'],
    ['tree'],
    ['cache'],
    ['host'],
  ],
  checker: [['exhaustive', 'trials'], ['judge'], ['plan'], ['search'], ['engine'], ['define']],
};

/** Each folder of a list, with the folders that it may not import. */
const directions = (list) =>
  list.flatMap((layer, depth) =>
    layer.map((folder) => [
      folder,
      list
        .slice(0, depth + 1)
        .flat()
        .filter((other) => other !== folder),
    ]),
  );
const forbid = (folder, way) => (other) => ({
  regex: `^${way}${other}/`,
  message: `${folder}/ may not depend on ${other}/.`,
});
const rule = (folder, patterns) => ({
  files: [`${folder}/**`],
  rules: { 'no-restricted-imports': ['error', { patterns }] },
});

const layerRules = directions(layers).flatMap(([top, above]) => [
  rule(top, above.map(forbid(top, '(\\.\\./)+'))),
  ...directions(innerLayers[top] ?? []).map(([inner, beside]) =>
    rule(`${top}/${inner}`, [
      ...above.map(forbid(top, '(\\.\\./){2,}')),
      ...beside.map(forbid(inner, '\\.\\./')),
    ]),
  ),
]);

export default defineConfig(
  { ignores: ['dist'] },
  js.configs.recommended,
  tseslint.configs.strict,
  {
    languageOptions: { globals: globals.node },
    // Typed arrays are indexed in hot loops, where a second bounds check would cost real time.
    rules: { '@typescript-eslint/no-non-null-assertion': 'off' },
  },
  {
    files: layers.flat().map((folder) => `${folder}/**/*.ts`),
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
    },
  },
  layerRules,
);
