import { expect, test } from 'vitest';
import { crashesIn } from '../../kernel/guest/crashes.ts';

test.each([
  [
    'warning',
    'WARNING: at net/ipv4/tcp.c tcp_close',
    'WARNING: net/ipv4/tcp.c:12 at tcp_close+0x1a/0x90, CPU#0: init/1',
    'WARNING: ../net/ipv4/tcp.c:15 at tcp_close.cold+0x2/0x9, CPU#1: kworker/u4:0/23',
    'WARNING: CPU: 0 PID: 7 at net/ipv4/tcp.c:12 tcp_close+0x1a/0x90',
  ],
  ['warning', 'WARNING: at tcp_close', 'WARNING: at tcp_close+0x1a/0x90, CPU#0: a b/9'],
  ['warning', '[ BUG: Invalid wait context ]', '[ BUG: Invalid wait context ]'],
  ['warning', 'WARNING: a task still has locks held!', 'WARNING: init/31 still has locks held!'],
  ['warning', 'BUG: scheduling while atomic', 'BUG: scheduling while atomic: init/1/0x00000102'],
  ['warning', 'BUG: spinlock bad magic', 'BUG: spinlock bad magic on CPU#0, ksoftirqd/0/14'],
  ['warning', 'BUG: Bad page state', 'BUG: Bad page state in process init  pfn:01a2b'],
  [
    'warning',
    'BUG TCP: Object already free',
    'BUG TCP (Not tainted): Object already free',
    'BUG TCP (Tainted: G    B   W   ): Object already free',
  ],
  [
    'warning',
    'IPv4: Attempt to release alive inet socket ?',
    'IPv4: Attempt to release alive inet socket 00000000a1b2c3d4',
    'IPv4: Attempt to release alive inet socket (____ptrval____)',
  ],
  [
    'warning',
    'INFO: trying to register non-static key.',
    'INFO: trying to register non-static key.',
  ],
  [
    'warning',
    'NEIGH: BUG, double timer add, state is 8',
    'NEIGH: BUG, double timer add, state is 8',
  ],
  [
    'sanitizer',
    'UBSAN: shift-out-of-bounds in net/a.c',
    'UBSAN: shift-out-of-bounds in net/a.c:3:14',
  ],
  [
    'hang',
    'unregister_netdevice: waiting for a device to become free',
    'unregister_netdevice: waiting for tun0 to become free. Usage count = 2',
    'unregister_netdevice: waiting for lo to become free. Usage count = 5',
  ],
  [
    'hang',
    'INFO: a task is blocked',
    'INFO: task init:1 blocked for more than 120 seconds.',
    'INFO: task init:1 is blocked on a mutex likely owned by task init:9.',
  ],
  [
    'hang',
    'watchdog: BUG: soft lockup',
    'watchdog: BUG: soft lockup - CPU#0 stuck for 22s! [init:1]',
  ],
])('one %s, titled "%s"', (kind, title, ...lines) => {
  expect(crashesIn(lines)).toMatchObject([{ kind, title }]);
});

test('what a healthy kernel prints is no fault', () => {
  const lines = [
    'Freeing unused kernel image (initmem) memory: 8K',
    'INFO: lockdep is turned off.',
    'TCP: request_sock_TCP: Possible SYN flooding on port 80. Sending cookies.',
    'rcu: Hierarchical RCU implementation.',
  ];
  expect(crashesIn(lines)).toEqual([]);
});
