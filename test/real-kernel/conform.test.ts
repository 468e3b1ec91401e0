import { test } from 'vitest';
import { expectToConform } from '../support/kernel-expectations.ts';
import { kernelTree } from '../support/trees.ts';

test('every transition runs as modelled on 6.12', () => expectToConform(kernelTree('6.12')));
