import { FORMAT_VERSION } from '../review/saved/format-version.ts';

export function json(document: object): string {
  return `${JSON.stringify({ formatVersion: FORMAT_VERSION, ...document }, null, 2)}\n`;
}
