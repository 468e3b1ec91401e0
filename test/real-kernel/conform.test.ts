import { test } from 'vitest';
import { expectToConform } from '../support/kernel-expectations.ts';
import { NEWEST, kernelTree } from '../support/trees.ts';

test('the TCP models conform on the newest kernel', () =>
  expectToConform(kernelTree(NEWEST), [
    'accept-backlog',
    'bind-conflict',
    'defer-accept',
    'reuseport',
  ]));

test('udp-lookup and tcp-close conform', () =>
  expectToConform(kernelTree(NEWEST), ['udp-lookup', 'tcp-close']));
