// Makes a fresh clone runnable: installs the packages and compiles, each only when needed.
import { execFileSync } from 'node:child_process';
import {
  chmodSync,
  existsSync,
  readFileSync,
  readdirSync,
  rmSync,
  statSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

// Standard output belongs to the command that follows.
const run = (command, args) => execFileSync(command, args, { stdio: ['ignore', 2, 2] });
const readJson = (path) => JSON.parse(readFileSync(path, 'utf8'));
const modified = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;

const { dependencies, devDependencies } = readJson('package.json');
const packages = Object.keys({ ...dependencies, ...devDependencies });
if (!packages.every((name) => existsSync(`node_modules/${name}`))) {
  run('npm', ['ci', '--include=dev', '--ignore-scripts', '--no-audit', '--no-fund', '--no-global']);
}

const stamp = 'dist/.built';
const sources = readJson('tsconfig.json')
  .include.filter(existsSync)
  .flatMap((entry) =>
    statSync(entry).isDirectory()
      ? readdirSync(entry, { recursive: true }).map((name) => `${entry}/${name}`)
      : [entry],
  );
if (process.argv.includes('--force') || sources.some((path) => modified(path) > modified(stamp))) {
  const began = new Date();
  // Models are found by their folders, so the output of a source that has gone must go too.
  for (const name of existsSync('dist') ? readdirSync('dist', { recursive: true }) : []) {
    const source = name.replace(/(\.d\.ts|\.js)$/, '.ts');
    if (source !== name && !existsSync(source)) rmSync(`dist/${name}`);
  }
  run(process.execPath, ['node_modules/typescript/bin/tsc', '--noCheck']);
  chmodSync('dist/cli/main.js', 0o755);
  writeFileSync(stamp, '');
  // A source that was saved during the build is then newer than the stamp.
  utimesSync(stamp, began, began);
}
