// An error of the guest's is never taken for a value.
import { expect, test } from 'vitest';
import acceptBacklog from '../../models/accept-backlog/driver.ts';
import { portIsFree, readCounter, tcpState } from '../../models/host-state.ts';
import { pollNames } from '../../models/sockets.ts';
import { drive, requireSetUp } from '../../workloads/drive.ts';
import { tcpProbe } from '../../workloads/probes/tcp.ts';

/** The run of a guest that answers 0 to all but these operations. */
const answering = ({ script, read }, answers) =>
  read({
    results: script.operations.map(({ name }) => answers[name] ?? '0'),
    crashes: [],
    counts: '',
  });

/** Two steps, each of which reports what `look` reads. */
function looking(look) {
  const start = (script) => ({
    step() {
      const read = look(script);
      return () => [{ type: 'seen', value: read() }];
    },
  });
  return drive({ start }, { parameters: {}, events: [{ type: 'a' }, { type: 'b' }] });
}

const counter = (script) => readCounter(script, 'server', 'CurEstab');
const port = (script) => portIsFree(script, 'server');
const poll = (script) => pollNames.bind(null, script.poll(0));

test('a counter that the kernel lacks is an error that names it', () => {
  const run = answering(looking(counter), { read_counter: '-2' });
  expect(() => requireSetUp([run], 'mine', { version: '7.3.4' })).toThrow(
    'mine cannot be set up on Linux 7.3.4: read_counter("CurEstab") fails with ENOENT.',
  );
  // This is what a patched kernel's run is compared by.
  expect(run.steps).toMatchObject([[{ text: expect.stringContaining('CurEstab') }], null]);
});

test.each([
  ['list_sockets', (script) => tcpState(script, 'server')],
  ['bind_to', port],
  ['ready', poll],
])('so is a failure of %s', (name, look) => {
  expect(answering(looking(look), { [name]: '-12' }).setUpFailure).toMatch(
    new RegExp(`^${name}.* fails with ENOMEM`),
  );
});

test.each([
  ['a counter at 0', counter, {}, 0],
  ['a port in use', port, { bind_to: '-98' }, false],
  ['a closed socket', poll, { ready: '-9' }, []],
])('%s is an answer', (_, look, answers, value) => {
  expect(answering(looking(look), answers).steps[1]).toEqual([{ type: 'seen', value }]);
});

test("an accept queue that cannot be read has not grown, and a probe's ss must work", () => {
  const events = [{ type: 'ack', client: 'A' }];
  const ack = drive(acceptBacklog, { parameters: {}, events });
  expect(answering(ack, { deliver_copy: '1', newly_queued: '-22' }).setUpFailure).toMatch(
    /^newly_queued/,
  );
  const probe = tcpProbe.drive(tcpProbe.plan({ walks: 0 }).traces[0]);
  expect(answering(probe, { list_sockets: '-2' }).setUpFailure).toMatch(/^list_sockets/);
});

test('a driver that trips over a failed measurement is not blamed for it', () => {
  const first = (script) => {
    const listed = script.readCounters();
    return () => listed.rows[0].length;
  };
  expect(answering(looking(first), { read_nstat: '-2' }).setUpFailure).toMatch(/^read_nstat/);
  expect(() => answering(looking(first), {})).toThrow('The driver failed');
});
