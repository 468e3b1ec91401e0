import { availableParallelism } from 'node:os';
import { ModelError } from '../../checker/errors.ts';
import { type Done, PROGRESS_CHANNEL, type Task, runTask } from './model-tasks.ts';
import type { Options } from '../options.ts';

/** Runs the tasks on up to `jobs` threads. The results come in the tasks' order. */
export async function runTasks(
  work: readonly Omit<Task, 'options'>[],
  options: Options,
): Promise<Done[]> {
  const jobs = options.jobs ?? availableParallelism();
  const threads = Math.min(jobs, work.length);
  // A thread cannot load TypeScript, so the source runs in one.
  if (threads <= 1 || import.meta.url.endsWith('.ts')) {
    const done: Done[] = [];
    for (const task of work) done.push(await runTask({ ...task, options }));
    return done;
  }
  const { Tinypool } = await import('tinypool');
  const pool = new Tinypool({
    filename: new URL('./model-tasks.js', import.meta.url).href,
    minThreads: threads,
    maxThreads: threads,
  });
  const channel = new BroadcastChannel(PROGRESS_CHANNEL);
  channel.onmessage = (message) => options.onProgress?.((message as { data: string }).data);
  try {
    return await Promise.all(
      work.map(async (task) => {
        const done = (await pool.run({
          ...task,
          options: { ...options, jobs: Math.floor(jobs / threads), onProgress: undefined },
        })) as Done | { refusal: string };
        if ('refusal' in done) throw new ModelError(done.refusal);
        return done;
      }),
    );
  } finally {
    channel.close();
    await pool.destroy();
  }
}
