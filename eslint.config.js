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
  ['properties', 'workloads'],
  ['models'],
  ['mail', 'kernel', 'checker'],
];

const layerRules = layers.flatMap((layer, depth) =>
  layer.map((folder) => {
    const forbidden = layers
      .slice(0, depth + 1)
      .flat()
      .filter((other) => other !== folder);
    const patterns = forbidden.map((other) => ({
      regex: `^(\\.\\./)+${other}/`,
      message: `${folder}/ may not depend on ${other}/.`,
    }));
    return { files: [`${folder}/**`], rules: { 'no-restricted-imports': ['error', { patterns }] } };
  }),
);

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
