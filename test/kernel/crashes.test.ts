import { expect, test } from 'vitest';
import { crashesAtDeath, crashesIn } from '../../kernel/guest/crashes.ts';
import { withBaseline } from '../../review/saved/baseline.ts';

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
    'warning',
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
  [
    'warning',
    'a protocol is buggy',
    'protocol 86dd is buggy, dev tun1',
    'protocol 0806 is buggy, dev lo',
  ],
  ['warning', 'a virtual device asks to queue packet!', 'Virtual device br7 asks to queue packet!'],
  [
    'warning',
    'page_pool_release_retry() stalled pool shutdown',
    'page_pool_release_retry() stalled pool shutdown: id 12, 3 inflight 181 sec',
  ],
  [
    'warning',
    'Bug in ip_route_input_slow(). Please report.',
    'Bug in ip_route_input_slow(). Please report.',
  ],
  ['warning', 'fib_del_ifaddr: bug: prim == NULL', 'fib_del_ifaddr: bug: prim == NULL'],
  [
    'warning',
    'NETDEV WATCHDOG: a transmit queue timed out',
    'kite kite0 tun3: NETDEV WATCHDOG: CPU: 0: transmit queue 2 timed out 5120 ms',
    'NETDEV WATCHDOG: tun0 (tun): transmit queue 0 timed out',
  ],
  [
    'warning',
    'kmemleak: unreferenced object',
    'kmemleak: unreferenced object 0x61a2b3c0 (size 96):',
  ],
  [
    'panic',
    'the kernel runs out of memory',
    'init invoked oom-killer: gfp_mask=0xcc0(GFP_KERNEL), order=1, oom_score_adj=0',
    'Out of memory: Killed process 44 (ip) total-vm:900kB',
    'Out of memory and no killable processes...',
    'Kernel panic - not syncing: System is deadlocked on memory',
  ],
])('one %s, titled "%s"', (kind, title, ...lines) => {
  expect(crashesIn(lines)).toMatchObject([{ kind, title }]);
});

test('what a healthy kernel prints is no fault', () => {
  const lines = [
    'Freeing unused kernel image (initmem) memory: 8K',
    'INFO: lockdep is turned off.',
    'TCP: request_sock_TCP: Possible SYN flooding on port 80. Sending cookies.',
    'TCP: out of memory -- consider tuning tcp_mem',
    'rcu: Hierarchical RCU implementation.',
  ];
  expect(crashesIn(lines)).toEqual([]);
});

const signatures = (lines) => crashesIn(lines).map(({ signature }) => signature);
const place = (name) => (name.includes('+') ? name : `${name}+0x2c/0x80`);
const umlStack = (...names) => [
  'Call Trace:',
  ...names.map((name) => ` [<6012abcd>] ${place(name)}`),
];
const qemuStack = (...names) => [
  'Call Trace:',
  ' <TASK>',
  ...names.map((name) => ` ${place(name)}`),
  ' </TASK>',
];
const REFCOUNT = 'WARNING: at lib/refcount.c refcount_warn_saturate';
const refcountWarning = (caller) => [
  'WARNING: CPU: 0 PID: 9 at lib/refcount.c:31 refcount_warn_saturate+0x70/0x100',
  ...umlStack(
    'show_stack.cold',
    '? stale',
    '__warn.cold',
    'refcount_warn_saturate',
    caller,
    'outer',
    'main',
  ),
];
const umlFault = (name, address = '0x18') => [
  `RIP: 0033:${name}+0x0/0x40`,
  `Kernel panic - not syncing: Kernel mode fault at addr ${address}, ip 0x6012aa00`,
  ...umlStack('? stale', 'outer', 'main'),
];

test('a warning has one signature on both runners and both versions', () => {
  const onQemu = [
    'WARNING: lib/refcount.c:22 at refcount_warn_saturate+0x11/0x90, CPU#1: init/7',
    'RIP: 0010:refcount_warn_saturate+0x11/0x90',
    ...qemuStack('? other', 'kite_put.part.0', 'kite_put.cold', 'outer.isra.0', 'elsewhere'),
  ];
  expect(signatures([...onQemu, ...refcountWarning('kite_put')])).toEqual([
    `warning | ${REFCOUNT} | kite_put | outer`,
  ]);
});

test('warnings of a library are told apart by its caller', () => {
  const crashes = crashesIn([...refcountWarning('kite_get'), ...refcountWarning('kite_put')]);
  expect(crashes.map(({ title }) => title)).toEqual([
    `${REFCOUNT} in kite_get`,
    `${REFCOUNT} in kite_put`,
  ]);
});

test('panics with one title are told apart by function, and not by address', () => {
  const title = 'Kernel panic - not syncing: Kernel mode fault at addr ?, ip ?';
  expect(
    crashesIn([...umlFault('up'), ...umlFault('down'), ...umlFault('up', '0x40')]),
  ).toMatchObject([
    { title, signature: `panic | ${title} | up | outer` },
    { title, signature: `panic | ${title} | down | outer` },
  ]);
});

test.each([
  [
    'panic | BUG: failure at net/a.c/up()! | up | outer',
    'BUG: failure at net/a.c:4/up()!',
    'Kernel panic - not syncing: BUG!',
    ...umlStack('dump_stack', 'vpanic', 'neighbour+0x0/0x44', 'up', 'outer'),
  ],
  [
    'panic | BUG: kernel NULL pointer dereference, address: ? | up | outer',
    'BUG: kernel NULL pointer dereference, address: 0000000000000010',
    'Oops: Oops: 0000 [#1]',
    'RIP: 0010:memcpy_orig+0x8/0x20',
    ...qemuStack('up', 'outer'),
    'Kernel panic - not syncing: Fatal exception',
  ],
  [
    'sanitizer | BUG: KASAN: slab-use-after-free in up | up',
    'BUG: KASAN: slab-use-after-free in up+0x4/0x20',
    ...umlStack('print_report', 'kasan_report', '__asan_load8', 'up'),
    'Allocated by task 1:',
    ' maker+0x4/0x20',
  ],
  [
    'warning | WARNING: possible recursive locking detected | up | outer',
    'WARNING: possible recursive locking detected',
    '       earlier+0x4/0x20',
    ...umlStack('print_deadlock_bug', '__lock_acquire', '_raw_spin_lock_bh', 'up', 'outer'),
  ],
  [
    'list-corruption | list_del corruption, ?->next is NULL | up',
    'list_del corruption, 61a2b3c0->next is NULL',
    'WARNING: lib/list_debug.c:5 at __list_del_entry_valid_or_report+0x4/0x20, CPU#0: init/1',
    ...umlStack('__list_del_entry_valid_or_report', 'up'),
  ],
  [
    'watchdog: BUG: soft lockup',
    'watchdog: BUG: soft lockup - CPU#0 stuck for 9s!',
    ...qemuStack('up'),
  ],
  ['leak | LEAK: objects of UDP are never freed', 'LEAK: objects of UDP are never freed'],
])('the signature "%s"', (signature, ...lines) => {
  expect(signatures(lines)).toEqual([signature]);
});

test('a complaint without a stack does not take that of the next', () => {
  const lines = ['protocol 0806 is buggy, dev lo', ...refcountWarning('kite_put')];
  expect(signatures(lines)[0]).toBe('warning | a protocol is buggy');
});

test('a lack of memory neither hides nor is hidden by what follows', () => {
  const title = 'the kernel runs out of memory';
  const lines = ['ip invoked oom-killer: gfp_mask=0xcc0', ...umlStack('whoever')];
  const atDeath = (more, stalled) =>
    crashesAtDeath([...lines, ...more], stalled).map(({ signature }) => signature);
  expect(atDeath([], false)).toEqual([title]);
  expect(atDeath(umlFault('up'), true)).toEqual([title, 'the kernel hangs']);
  expect(atDeath(umlFault('up'), false)).toEqual([title, expect.stringContaining('| up |')]);
});

test.each([
  [REFCOUNT, refcountWarning('kite_put'), 'known'],
  [`${REFCOUNT} in kite_put`, refcountWarning('kite_put'), 'known'],
  [`${REFCOUNT} in kite_get`, refcountWarning('kite_put'), undefined],
  [
    'Kernel panic - not syncing: System is deadlocked on memory',
    ['Out of memory: Killed'],
    'known',
  ],
])('a baseline that holds "%s"', (complaint, lines, accepted) => {
  const [crash] = crashesIn(lines);
  const about = { model: 'kite', property: 'no-crash' };
  const findings = [{ ...about, change: 'broken', complaint: crash.title, crash }];
  const baseline = { accepted: [{ ...about, complaint, reason: 'known' }] };
  expect(withBaseline({ findings }, baseline).findings[0].accepted).toBe(accepted);
});

test('a stall that the kernel has explained is one fault', () => {
  const lines = ['unregister_netdevice: waiting for lo to become free. Usage count = 2'];
  expect(crashesAtDeath(lines, true).map(({ title }) => title)).toEqual([
    'unregister_netdevice: waiting for a device to become free',
  ]);
});
