import { test } from 'vitest';
import { expectToConform } from '../support/kernel-expectations.ts';
import { NEWEST, WITH_DCCP, kernelTree } from '../support/trees.ts';

test('the TCP models conform on the newest kernel', () =>
  expectToConform(kernelTree(NEWEST), [
    'accept-backlog',
    'bind-conflict',
    'defer-accept',
    'reuseport',
  ]));

test.each([NEWEST, WITH_DCCP])('udp-lookup and tcp-close conform on Linux %s', (version) =>
  expectToConform(kernelTree(version), ['udp-lookup', 'tcp-close']),
);

test('the DCCP models conform', () =>
  expectToConform(kernelTree(WITH_DCCP), ['dccp-close', 'write-queue']));
