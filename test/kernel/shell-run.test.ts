import { expect, test } from 'vitest';
import { readShellLog } from '../../kernel/guest/shell-run.ts';

const stack = (...names) => [
  'Call Trace:',
  ...names.map((name) => ` [<60001234>] ${name}+0x1/0x2`),
];

test.each([
  ['tcp_recvmsg', 0],
  ['tun_chr_read_iter', 0],
  ['netlink_recvmsg', 1],
  ['move_addr_to_user', 1],
])("the fill pattern under %s counts %d times, as a program's data may hold it", (name, count) => {
  const report = ['BUG: uninitialised bytes reach a program', ...stack(name, 'new_thread_handler')];
  const { crashes } = readShellLog({
    console: [...report, '@@end 0 0|'].join('\n'),
    end: 'powered-off',
  });
  expect(crashes).toHaveLength(count);
});

test('a program that spins is cut short, and a system call that spins is a hang', () => {
  const stalled = (...names) => {
    const lines = ['Kernel panic - not syncing: Kernel mode fault at addr 0x0', ...stack(...names)];
    const { end, crashes } = readShellLog({ console: lines.join('\n'), end: 'stalled' });
    return [end, ...crashes.map(({ kind }) => kind)];
  };
  expect(stalled('userspace')).toEqual(['cut short']);
  expect(stalled('tcp_close', 'handle_syscall', 'userspace')).toEqual(['the kernel died', 'hang']);
});
