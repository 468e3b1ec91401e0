import { expect, onTestFinished, test, vi } from 'vitest';
import runInWorker from '../../review/on-models/model-tasks.ts';

test("a worker's later tasks can report progress too", async () => {
  let now = 0;
  const clock = vi.spyOn(performance, 'now').mockImplementation(() => (now += 2000));
  onTestFinished(() => clock.mockRestore());
  for (const variant of ['current', 'options-on-data']) {
    const done = await runInWorker({
      variants: [`dccp-partopen@${variant}`],
      files: [],
      options: {},
    });
    expect(done).toMatchObject({ checks: [{ variant, complete: true }] });
  }
});
