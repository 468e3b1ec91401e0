// The files of ../shared/inputs that need a kernel. The first line of each says what is right.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { patchwitness } from '../support/cli.ts';
import { SHARED } from '../support/paths.ts';
import { NEWEST, kernelTree } from '../support/trees.ts';

const INPUTS = join(SHARED, 'inputs');

function expectToPass(name: string, ...flags: string[]): void {
  const args = ['replay', name, '--tree', kernelTree(NEWEST), ...flags];
  const { status, stdout, stderr } = patchwitness(args, { cwd: INPUTS });
  expect(status, stdout + stderr).toBe(0);
}

describe.runIf(existsSync(INPUTS))('the shared inputs', () => {
  test.each(['outbound-ecr.pkt', 'ipv6-mtu.pkt'])('%s passes', (name) => expectToPass(name));

  // Another HZ costs a whole build.
  test('hz.config builds a kernel that runs scripts', () =>
    expectToPass('ipv6-mtu.pkt', '--config', 'hz.config'));
});
