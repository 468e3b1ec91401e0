import { existsSync, readFileSync } from 'node:fs';

export function version(): string {
  // From the source, or from dist/.
  const files = ['../package.json', '../../package.json'].map(
    (path) => new URL(path, import.meta.url),
  );
  return (JSON.parse(readFileSync(files.find(existsSync)!, 'utf8')) as { version: string }).version;
}
