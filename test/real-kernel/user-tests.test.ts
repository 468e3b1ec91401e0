// `review --test`, on fixes that the tree already has. Each is a planted fault, turned round.
import { formatPatch, parsePatch, reversePatch } from 'diff';
import { expect, test } from 'vitest';
import { KNOWN } from '../../bench/cases/planted-races.ts';
import { patchwitness, patchwitnessJson, scratchFolder } from '../support/cli.ts';
import { blocksIn, commandsUnder, sectionsOf } from '../support/manual.ts';
import { NEWEST, diffOf, kernelTree } from '../support/trees.ts';

const scratch = scratchFolder();
const tree = kernelTree(NEWEST);
const QUICKLY = ['--model', 'accept-backlog', '--selftest-seconds', '0'];

function fixOf(edit, ...more) {
  const [patch] = reversePatch(parsePatch(diffOf(tree, [edit, ...more])));
  const names = { oldFileName: `a/${edit[0]}`, newFileName: `b/${edit[0]}` };
  return scratch.write('fix.patch', formatPatch({ ...patch, ...names }));
}

test("the manual's path, from a fix and its reproducer to the commit message", () => {
  const [program] = blocksIn(sectionsOf('docs/check-my-fix.md').get('Run your reproducer'), 'c');
  const [command, ...others] = commandsUnder('docs/check-my-fix.md', 'Run your reproducer');
  expect(others).toEqual([]);
  scratch.write('repro.c', program);
  fixOf(['net/ipv4/raw.c', 'raw_recvmsg', /\tskb_free_datagram.*\n/, '$&\tREAD_ONCE(skb->len);\n']);
  const args = command.trim().replace('linux', tree).split(' ').slice(1);
  const { status, stdout } = patchwitness([...args, ...QUICKLY], { cwd: scratch.path });
  expect(stdout).toMatch(/repro\.c[^]*use-after-free[^]*raw_recvmsg \(net\/ipv4\/raw\.c:\d+\)/);
  expect(status).toBe(0);
});

test('a script shows a fix in a module, and tests that pass or fail on both kernels show none', () => {
  const late = '$&\tif (q->fq_root)\n\t\tWRITE_ONCE(q->fq_root[0].rb_node, NULL);\n';
  const fix = fixOf(['net/sched/sch_fq.c', 'fq_destroy', /\tfq_free\(q->fq_root\);\n/, late]);
  const tests = {
    'shows.sh': 'ip link add d0 type dummy && tc qdisc add dev d0 root $1 && ip link del d0\n',
    'passes.pkt': '0 socket(..., SOCK_STREAM, IPPROTO_TCP) = 3\n+0 close(3) = 0\n',
    'fails.c': 'int main(void) { return 1; }\n',
  };
  const flags = Object.entries(tests).flatMap(([name, text]) => [
    '--test',
    scratch.write(name, text) + (name === 'shows.sh' ? ' fq' : ''),
  ]);
  const result = patchwitnessJson(['review', fix, '--tree', tree, ...flags, ...QUICKLY]);
  expect(result).toMatchObject({ verdict: 'fix', triggered: true });
  expect(result.tests).toEqual([
    { name: 'shows.sh fq', before: 'crash', after: 'pass', showsFix: true },
    { name: 'passes.pkt', before: 'pass', after: 'pass', showsFix: false },
    { name: 'fails.c', before: 'fail', after: 'fail', showsFix: false },
  ]);
  const [{ stack, otherStacks }] = result.findings;
  expect(stack[0]).toMatch(/^fq_destroy \(net\/sched\/sch_fq\.c:\d+\)$/);
  expect(otherStacks.map(({ title }) => title)).toEqual(['allocated', 'freed']);
  expect(result.coverage.lines.map(({ status }) => status)).toEqual(['ran', 'ran']);
});

test('a race that its reproducer never meets on one CPU shows with pauses', () => {
  const program = `#include <pthread.h>
#include <sys/socket.h>
static int fd;
static void *name(void *letter)
{
	struct sockaddr address = { AF_UNIX, { 0, *(char *)letter } };
	return bind(fd, &address, 4) ? NULL : letter;
}
int main(void)
{
	pthread_t threads[2];
	void *bound[2];
	fd = socket(AF_UNIX, SOCK_STREAM, 0);
	for (int i = 0; i < 2; i++)
		pthread_create(threads + i, NULL, name, &"ab"[i]);
	for (int i = 0; i < 2; i++)
		pthread_join(threads[i], bound + i);
	return bound[0] && bound[1];
}
`;
  const flags = ['--test', scratch.write('race.c', program), ...QUICKLY];
  const result = patchwitnessJson(['review', fixOf(...KNOWN[0].edits), '--tree', tree, ...flags]);
  expect(result.tests).toEqual([
    { name: 'race.c', before: 'pass', after: 'pass', showsFix: false },
    { name: 'race.c with pauses', before: 'fail', after: 'pass', showsFix: true },
  ]);
  expect(result.answer).toContain('one task of the test was paused');
});
