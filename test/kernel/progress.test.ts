import { afterEach, expect, test, vi } from 'vitest';
import { DEFAULT_PROFILE } from '../../kernel/build/profile.ts';
import { BuildProgress } from '../../kernel/build/progress.ts';

afterEach(() => vi.useRealTimers());

test('a first build says how long it has left, and knows that networking code takes longer', () => {
  vi.useFakeTimers();
  const told = [];
  const progress = new BuildProgress('Linux', (text) => told.push(text));
  const objects = (folder) => Array.from({ length: 10 }, (_, at) => `${folder}/${at}.o`);
  progress.announce(DEFAULT_PROFILE, 1, {
    kind: 'first',
    objects: [...objects('mm'), ...objects('net')],
  });
  progress.step('compiling');
  progress.startForecast();
  objects('mm').forEach((object) => progress.countFile(object));
  vi.advanceTimersByTime(120_000);
  progress.stop();
  expect([told[1], told.at(-1)]).toEqual([
    'Linux: compiling (0 s)',
    'Linux: compiling (10 files compiled, 120 s, about 4 min left)',
  ]);
});
