import { setFlagsFromString } from 'node:v8';

/**
 * A review runs much code briefly. V8 would optimise it on the cores that gcc and the guests need,
 * and collect garbage there until its heap has grown: over a second of CPU time in all.
 */
export function spareCores(): void {
  // Later versions count otherwise, and complain of a flag that they lack.
  if (!process.versions.v8.startsWith('11.3.')) return;
  setFlagsFromString('--interrupt-budget=1000000');
  setFlagsFromString('--semi-space-growth-factor=8');
}
