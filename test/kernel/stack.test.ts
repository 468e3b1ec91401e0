import { expect, test } from 'vitest';
import { stacksIn } from '../../kernel/guest/stack.ts';

const namesIn = (report) => {
  const { stack, otherStacks } = stacksIn(report.split('\n'));
  const names = (frames) => frames.map(({ name, module }) => (module ? `${module}:${name}` : name));
  return [names(stack), ...otherStacks.map(({ title, frames }) => [title, ...names(frames)])];
};

test('a use after free has three stacks, without the frames of the checker', () => {
  const report = `BUG: KASAN: slab-use-after-free in reader+0x10/0x80 [kite]
Call Trace:
 [<6000aaaa>] kasan_report+0x1/0x2
 [<6000bbbb>] ? guess+0x1/0x2
 [<a000cccc>] reader+0x10/0x80 [kite]
Allocated by task 1:
 kasan_save_stack+0x1/0x2
 maker+0x4/0x8
Freed by task 1:
 __kasan_slab_free+0x1/0x2
 kfree+0x1/0x2
 closer+0x4/0x8 [kite]
The buggy address belongs to the object at 0000000061000000`;
  expect(namesIn(report)).toEqual([
    ['kite:reader'],
    ['allocated', 'maker'],
    ['freed', 'kfree', 'kite:closer'],
  ]);
});

test('a kept reference has only the stack that took it', () => {
  const report = 'ref_tracker: eth0@0000000061000000 has 1/1 users at\n     binder+0x4/0x8\n';
  expect(namesIn(report + report)).toEqual([[], ['reference taken', 'binder']]);
});

test('the faulting instruction comes first, and once', () => {
  const report = 'Oops\nRIP: 0010:own+0x1/0x9\nCall Trace:\nRIP: 0010:own+0x1/0x9\n caller+0x2/0x9';
  expect(namesIn(report)).toEqual([['own', 'caller']]);
});
