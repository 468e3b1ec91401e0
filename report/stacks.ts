// The stacks of a crash, cut down to the frames that tell of the fault.
import type { KernelFinding } from '../review/result.ts';

const OTHER_FRAMES = 6;

/** Where the kernel notices a fault, records a stack and prints it. */
const REPORTING =
  /\((mm\/(kasan\/|kmemleak)|lib\/(dump_stack|ubsan|stackdepot)|kernel\/(panic|stacktrace))/;

function trimmed(frames: readonly string[], most: number): readonly string[] {
  if (most === Infinity) return frames;
  const own = frames.slice(
    Math.max(
      frames.findIndex((frame) => !REPORTING.test(frame)),
      0,
    ),
  );
  return own.length > most + 1 ? [...own.slice(0, most), '...'] : own;
}

/** The crash's own stack, and then each further one under its title. Infinity leaves all of them whole. */
export function stackLines({ stack = [], otherStacks = [] }: KernelFinding, most = 16): string[] {
  const mostOfOthers = most === Infinity ? most : Math.min(most, OTHER_FRAMES);
  const indented = (frames: readonly string[]): string[] => frames.map((frame) => `  ${frame}`);
  return [
    ...indented(trimmed(stack, most)),
    ...otherStacks.flatMap(({ title, frames }) =>
      frames.length > 0 ? [`${title}:`, ...indented(trimmed(frames, mostOfOthers))] : [],
    ),
  ];
}
