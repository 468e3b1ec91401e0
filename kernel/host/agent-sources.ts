import fs from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

/** The paths of the agent's C files, or of those in one of its folders. */
export function agentSources(part = ''): string[] {
  // From the source, or from dist/.
  const folders = ['../agent', '../../../kernel/agent'].map((path) =>
    fileURLToPath(new URL(path, import.meta.url)),
  );
  const folder = join(folders.find(fs.existsSync)!, part);
  return fs
    .readdirSync(folder)
    .filter((name) => /\.[ch]$/.test(name))
    .sort()
    .map((name) => join(folder, name));
}
