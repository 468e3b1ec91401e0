// Gives the stacks of a kernel's report their files and lines.
import { readFileSync } from 'node:fs';
import { dirname } from 'node:path';
import type { BuiltKernel } from '../build/build.ts';
import { moduleFiles } from '../build/modules.ts';
import { Elf } from '../coverage/elf.ts';
import { runGroup } from '../host/process-group.ts';

export interface Frame {
  readonly name: string;
  readonly offset: number;
  readonly size: number;
  readonly module: string | undefined;
  /** A return address lies just past its call. The faulting instruction is itself. */
  readonly returns: boolean;
}

export interface Stacks<Each> {
  /** Where the fault happened. A leak has none. */
  readonly stack: Each[];
  readonly otherStacks: { title: string; frames: Each[] }[];
}

const FRAME = /^\s*(RIP: \w+:)?\s*(?:\[<\w+>\]\s*)?(\? )?([\w.]+)\+0x(\w+)\/0x(\w+)(?: \[(\w+)\])?/;
const WITHIN_A_STACK = /^\s*(<\/?\w+>|\[<\w+>\]|0x\w+$|R\w+: |Code: |[CDF]S: )/;
const OTHER_STACKS: readonly [heading: RegExp, title: string][] = [
  [/^\s*(Allocated by|backtrace\b.*:)/, 'allocated'],
  [/^Freed by/, 'freed'],
  [/^Last potentially related work creation/, 'last queued for RCU or a workqueue'],
  [/ has \d+\/\d+ users at|ref_tracker: allocated in/, 'reference taken'],
  [/ref_tracker: freed in/, 'reference dropped'],
];
// How the kernel came to print or to save the stack, which says nothing of the fault.
const MACHINERY =
  /^_*(show_stack|dump_stack|warn$|warn_slowpath|v?panic|fortify_(report|panic)|segv|relay_signal|sig_handler|hard_handler|print_report|print_address|kasan_|asan_|ubsan_|check_region|check_initialised|note_pages|(save_)?stack_trace|(un)?poison_(slab|kmalloc)|ref_tracker_|kmemleak_|slab_(post_alloc|free)_hook|report_bug|handle_bug|exc_|asm_exc_|die|oops_|nmi_|.*_nmi$|unknown_nmi|printk|vprintk|um_set_signals|unblock_signals|block_signals)/;
const IN_THE_ALLOCATOR = /\((mm\/|include\/linux\/(slab|gfp)\.h)/;
const MAX_FRAMES = 16;

/** Each frame is "function (path:line)", and an inlined call is one too. */
export async function symbolise(
  kernel: Pick<BuiltKernel, 'image'>,
  report: readonly string[],
): Promise<Stacks<string>> {
  const files = new Map<string, Elf>();
  const placed = async (frames: readonly Frame[], leftOut?: RegExp): Promise<string[]> => {
    const lines: string[] = [];
    for (const frame of frames) {
      const { image } = kernel;
      const file = frame.module ? moduleFiles(dirname(image), frame.module).whole : image;
      const elf = files.get(file) ?? files.set(file, new Elf(readFileSync(file))).get(file)!;
      const own = lines.length < MAX_FRAMES ? await linesOf(frame, file, elf) : [];
      for (const line of own) if (lines.length > 0 || !leftOut?.test(line)) lines.push(line);
    }
    return lines.slice(0, MAX_FRAMES);
  };
  const { stack, otherStacks } = stacksIn(report);
  const others: Stacks<string>['otherStacks'] = [];
  for (const { title, frames } of otherStacks)
    others.push({ title, frames: await placed(frames, IN_THE_ALLOCATOR) });
  return { stack: await placed(stack), otherStacks: others };
}

async function linesOf(frame: Frame, file: string, elf: Elf): Promise<string[]> {
  // Static functions share names. The size, which the kernel measures to the next symbol, tells.
  const namesakes = elf.symbols.filter(({ name }) => name === frame.name);
  const symbol =
    namesakes.find(({ size }) => frame.size >= size && frame.size < size + 32) ?? namesakes[0];
  const section = symbol && elf.sections[symbol.section];
  if (!symbol || !section) return [frame.name];
  const offset = symbol.value - section.address + BigInt(frame.offset - Number(frame.returns));
  const command = ['addr2line', '-fip', '-e', file, '-j', section.name, `0x${offset.toString(16)}`];
  const found: [name: string, place: string][] = [];
  await runGroup(command, { cwd: dirname(file) }, (line) => {
    const [, name, place] = /([\w.]+) at (\S+?:(?:\d+|\?))/.exec(line) ?? [];
    if (name) found.push([name, place!.replace(/^.*\/\.build\/(\.\.\/|\.\/)*/, '')]);
  });
  if (found.length === 0) return [frame.name];
  return found.flatMap(([name, place]) => (MACHINERY.test(name) ? [] : `${name} (${place})`));
}

export function stacksIn(report: readonly string[]): Stacks<Frame> {
  const titles = report.map((line) => OTHER_STACKS.find(([heading]) => heading.test(line))?.[1]);
  const trace = report.findIndex((line) => line.includes('Call Trace:'));
  const registers = report
    .slice(0, trace < 0 ? undefined : trace)
    .flatMap((line) => (line.startsWith('RIP: ') ? framesFrom([line]) : []));
  return {
    stack: [...registers.slice(0, 1), ...(trace < 0 ? [] : framesFrom(report.slice(trace + 1)))]
      // A PC's trace has the faulting instruction again.
      .filter((frame, at, all) => at === 0 || frame.returns || frame.name !== all[0]!.name),
    otherStacks: titles
      .flatMap((title, at) => (title ? { title, frames: framesFrom(report.slice(at + 1)) } : []))
      .filter(({ frames }) => frames.length > 0)
      // A kernel that waits for a reference says so again and again.
      .filter((each, at, all) => all.findIndex((other) => gistOf(other) === gistOf(each)) === at),
  };
}

const gistOf = ({ title, frames }: Stacks<Frame>['otherStacks'][number]): string =>
  `${title} ${frames[0]!.name} ${frames[0]!.offset}`;

/** Up to the first line that is no part of a stack. */
function framesFrom(lines: readonly string[]): Frame[] {
  const frames: Frame[] = [];
  for (const line of lines) {
    const [, rip, doubtful, name, offset, size, module] = FRAME.exec(line) ?? [];
    if (name === undefined && !WITHIN_A_STACK.test(line)) break;
    if (name === undefined || doubtful || MACHINERY.test(name)) continue;
    const numbers = { offset: parseInt(offset!, 16), size: parseInt(size!, 16) };
    frames.push({ name, ...numbers, module, returns: !rip });
  }
  return frames;
}
