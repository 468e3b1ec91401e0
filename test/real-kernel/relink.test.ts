// The relink is held to Kbuild's own make, by the machine code that comes of it.
import { randomUUID } from 'node:crypto';
import { expect, test } from 'vitest';
import { expectWhatMakeGives } from '../support/plain-make.ts';
import { NEWEST, kernelTree } from '../support/trees.ts';

test('a C file that gains a function', async () => {
  const helper = `static noinline int one_more(int flags) { return flags + 1; } /* ${randomUUID()} */\n\n`;
  const built = await expectWhatMakeGives(kernelTree(NEWEST), {
    'net/ipv4/ping.c': (text) =>
      text.replace(
        /^void ping_close\([^{]*\{\n/m,
        `${helper}$&\tint idle;\n\tsk->sk_err = one_more(timeout);\n`,
      ),
  });
  // The second is the small file of the build before, if its first object was not at hand.
  expect(built.filesCompiled).toBeLessThanOrEqual(2);
  expect(built.warnings.join()).toMatch(
    /net\/ipv4\/ping\.c:\d+:\d+: warning: unused variable .idle/,
  );
});

test('a C file that exports one more function to modules', () =>
  expectWhatMakeGives(kernelTree(NEWEST), {
    'net/ipv4/ping.c': (text) =>
      `${text}int kite(void);\nint kite(void) { return 1; } /* ${randomUUID()} */\nEXPORT_SYMBOL(kite);\n`,
  }));
