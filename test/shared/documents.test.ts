import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { readSeries } from '../../cli/read-patches.ts';
import { SHARED } from '../support/paths.ts';

const folder = join(SHARED, 'documents');

// The first two hold a patch, and recognise.test.ts has their verdicts.
test.each([
  ['002', /txt\. Give.* of the model defer-accept/],
  ['003', /txt\. Give.* dccp-close\/passive-close/],
  ['004', /txt\. Give.* dccp-partopen\/separate-ack/],
  ['005', /marks are lost.* write-queue\/wait-for-ccid/],
  ['006', /line breaks are lost.* feature-list\/lookup-then-append/],
  ['007', /txt\. Give.* ccid3-nofeedback\/timer-floor/],
])('document %s has no usable diff, and its subject is named', async (number, message) => {
  const name = readdirSync(folder).find((each) => each.startsWith(number))!;
  await expect(readSeries([join(folder, name)])).rejects.toThrow(message);
});
