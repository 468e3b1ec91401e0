// Shows how the time and memory of `inspect` grow with its input: npx tsx bench/mail-size.ts
import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { surveyInput } from '../mail/read.ts';
import { inspect } from '../review/input/inspection.ts';

const MEGABYTES = [5, 25, 100];

const diff = (n: number): string =>
  `diff --git a/f${n}.c b/f${n}.c\n--- a/f${n}.c\n+++ b/f${n}.c\n@@ -1,40 +1,41 @@\n` +
  ` \tcontext_line(of, an, ordinary, length);\n`.repeat(40) +
  `+\tadded(${n});\n`;
const head = (n: number): string =>
  `From x Mon Sep 17 00:00:00 2001\nSubject: [PATCH ${(n % 10) + 1}/10] change ${n}\nMessage-ID: <${n}@example.org>\n\n`;

const SHAPES: Record<string, (n: number) => string> = {
  'many messages': (n) => head(n) + diff(n),
  'one diff': diff,
  'one quoted diff': (n) => diff(n).replace(/^(?=.)/gm, '> > '),
};

async function measure(shape: string, megabytes: number): Promise<string> {
  const bytes = Buffer.alloc(megabytes * 1e6 + 1e4);
  let size = 0;
  for (let n = 0; size < megabytes * 1e6; n++) size += bytes.write(SHAPES[shape]!(n), size);
  const start = process.cpuUsage();
  const { patches, problems } = inspect([await surveyInput(bytes.subarray(0, size), shape)]);
  if (patches.length === 0 || problems.length > 0) throw new Error(`${shape} was not read`);
  const { user, system } = process.cpuUsage(start);
  const seconds = ((user + system) / 1e6).toFixed(1);
  return `${seconds} s of CPU, ${Math.round(process.resourceUsage().maxRSS / 1024)} MiB`;
}

const [shape, megabytes] = process.argv.slice(2);
if (shape) {
  console.log(await measure(shape, Number(megabytes)));
} else {
  // A process has one peak of memory, so each measurement gets its own.
  for (const name of Object.keys(SHAPES)) {
    for (const size of MEGABYTES) {
      const args = [...process.execArgv, fileURLToPath(import.meta.url), name, String(size)];
      const result = execFileSync(process.execPath, args, { encoding: 'utf8' }).trim();
      console.log(`${name.padEnd(16)}${String(size).padStart(4)} MB  ${result}`);
    }
  }
}
