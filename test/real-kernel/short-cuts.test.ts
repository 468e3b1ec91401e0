// Every short cut of the build is held to Kbuild's own make, by the machine code that comes of it.
import { randomUUID } from 'node:crypto';
import { expect, test } from 'vitest';
import { expectWhatMakeGives } from '../support/plain-make.ts';
import { patchwitnessJson } from '../support/cli.ts';
import { NEWEST, WITH_DCCP, diffOf, kernelTree } from '../support/trees.ts';

const PING = 'net/ipv4/ping.c';
const HEADER = 'include/net/inet6_hashtables.h';

test.each([NEWEST, WITH_DCCP])('on %s, a C file that gains a function', async (version) => {
  const helper = `static noinline int one_more(int flags) { return flags + 1; } /* ${randomUUID()} */\n\n`;
  const built = await expectWhatMakeGives(kernelTree(version), {
    [PING]: (text) =>
      text.replace(
        /^void ping_close\([^{]*\{\n/m,
        `${helper}$&\tsk->sk_err = one_more(timeout);\n`,
      ),
  });
  // The second is the small file of the build before, if its first object was not at hand.
  expect(built.quick).toBeLessThanOrEqual(2);
});

test.each([NEWEST, WITH_DCCP])(
  'on %s, a function that grows, and moves others',
  async (version) => {
    const more = `\tint idle;\n\tsk->sk_err = timeout % 7 + timeout / 9; /* ${randomUUID()} */\n`;
    const built = await expectWhatMakeGives(kernelTree(version), {
      [PING]: (text) => text.replace(/^void ping_close\([^{]*\{\n/m, `$&${more}`),
    });
    expect(built.quick).toBeLessThanOrEqual(2);
    expect(built.hadHeadStart).toBe(true);
    expect(built.warnings.join()).toMatch(
      /net\/ipv4\/ping\.c:\d+:\d+: warning: unused variable .idle/,
    );
  },
);

test("a head start on the last patch's header is thrown away", async () => {
  const built = await expectWhatMakeGives(
    kernelTree(NEWEST),
    { [PING]: (text) => `${text}/* ${randomUUID()} */\n` },
    {
      'include/net/ping.h': (text) =>
        text.replace(/(PING_HTABLE_SIZE\s+)64/, (_, name) => `${name}128`),
    },
  );
  expect(built.hadHeadStart).toBe(false);
});

test('so is one on a C file that the patch includes', async () => {
  const giving = (number) => ({
    'net/ipv4/datagram.c': (text) =>
      `#ifdef BY_PING\n#define NUMBER ${number}\n#else\n${text}#endif\n`,
  });
  const user = `#define BY_PING\n#include "datagram.c"\nint number = NUMBER; /* ${randomUUID()} */\n`;
  const built = await expectWhatMakeGives(
    kernelTree(NEWEST),
    { ...giving(2), [PING]: (text) => text + user },
    giving(1),
  );
  expect(built.hadHeadStart).toBe(false);
});

test('a header that gains a function above its warnings, and changes one that some objects use', async () => {
  const { quick, make } = await expectWhatMakeGives(kernelTree(NEWEST), {
    [HEADER]: (text) =>
      text
        .replace(
          /^static inline /m,
          `static inline int unused_${randomUUID().slice(0, 8)}(int *at)\n{\n\treturn READ_ONCE(*at);\n}\n\n$&`,
        )
        .replace(/(inet6_match\([^{]*\{\n)/, '$1\tWARN_ON_ONCE(dif == 77);\n'),
  });
  expect(quick).toBeGreaterThan(1);
  expect(quick).toBeLessThan(make);
});

test("a header's lines are shown by their true numbers", () => {
  const tree = kernelTree(NEWEST);
  const diff = diffOf(tree, [
    [HEADER, 'inet6_match', /\n\{\n/, '$&\tWARN_ON_ONCE(sk->sk_state == TCP_ESTABLISHED);\n'],
  ]);
  const { coverage, findings } = patchwitnessJson(
    ['review', '-', '--tree', tree, '--model', 'tcp-probe', '--walks', '0'],
    { input: diff },
  );
  const [added] = coverage.lines;
  expect(added).toMatchObject({ text: expect.stringContaining('WARN_ON_ONCE'), status: 'ran' });
  const { crash, stack } = findings.find(({ change }) => change === 'broken');
  expect(crash.report[0]).toContain(`${HEADER}:${added.line} `);
  expect(stack).toContain(`inet6_match (${HEADER}:${added.line})`);
});
