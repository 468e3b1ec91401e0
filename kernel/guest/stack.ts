// Gives the stacks of a kernel's report their files and lines.
import { readFileSync } from 'node:fs';
import { dirname } from 'node:path';
import type { BuiltKernel } from '../build/build.ts';
import { moduleFiles } from '../build/modules.ts';
import { Elf } from '../coverage/elf.ts';
import { KernelSetupError } from '../errors.ts';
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
  /^_*(show_stack|dump_stack|warn$|warn_slowpath|v?panic|fortify_(report|panic)|segv|relay_signal|sig_handler|hard_handler|print_report|print_address|kasan_|asan_|ubsan_|check_region|check_initialised|pause_if_due|allocation_fails|note_pages|(save_)?stack_trace|(un)?poison_(slab|kmalloc)|ref_tracker_|kmemleak_|slab_(post_alloc|free)_hook|report_bug|handle_bug|exc_|asm_exc_|die|oops_|nmi_|.*_nmi$|unknown_nmi|printk|vprintk|um_set_signals|unblock_signals|block_signals)/;
const IN_THE_ALLOCATOR = /\((mm\/|include\/linux\/(slab|gfp)\.h)/;
const MAX_FRAMES = 16;

/** Each frame is "function (path:line)", and an inlined call is one too. */
export async function symbolise(
  kernel: Pick<BuiltKernel, 'image'>,
  report: readonly string[],
): Promise<Stacks<string>> {
  const { stack, otherStacks } = stacksIn(report);
  const known = await linesOf(kernel, [stack, ...otherStacks.map(({ frames }) => frames)].flat());
  const placed = (frames: readonly Frame[], leftOut?: RegExp): string[] =>
    withoutLeading(
      frames.flatMap((frame) => known.get(frame)!),
      leftOut,
    ).slice(0, MAX_FRAMES);
  return {
    stack: placed(stack),
    otherStacks: otherStacks.map(({ title, frames }) => ({
      title,
      frames: placed(frames, IN_THE_ALLOCATOR),
    })),
  };
}

const withoutLeading = (lines: readonly string[], leftOut?: RegExp): string[] =>
  lines.slice(
    Math.max(
      lines.findIndex((line) => !leftOut?.test(line)),
      0,
    ),
  );

/** For return addresses as the kernel prints them, their frames. The allocator's own have none. */
export async function placesOf(
  kernel: Pick<BuiltKernel, 'image'>,
  addresses: readonly string[],
): Promise<Map<string, string[]>> {
  const distinct = [...new Set(addresses)].map((text) => [text, framesFrom([text])] as const);
  const known = await linesOf(
    kernel,
    distinct.flatMap(([, frames]) => frames),
  );
  return new Map(
    distinct.map(([text, frames]) => [
      text,
      frames.flatMap((frame) => known.get(frame)!).filter((line) => !IN_THE_ALLOCATOR.test(line)),
    ]),
  );
}

/** The names in the image and its modules, without the suffixes of the compiler's copies. */
export function symbolsOf({ image, modules }: Pick<BuiltKernel, 'image' | 'modules'>): Set<string> {
  const files = [image, ...modules.map(({ name }) => moduleFiles(dirname(image), name).loaded)];
  return new Set(
    files.flatMap((file) =>
      new Elf(readFileSync(file)).symbols.map(({ name }) => name.split('.')[0]!),
    ),
  );
}

async function linesOf(
  { image }: Pick<BuiltKernel, 'image'>,
  frames: readonly Frame[],
): Promise<Map<Frame, string[]>> {
  const known = new Map(frames.map((frame) => [frame, [frame.name]]));
  const names = new Set(frames.map(({ name }) => name));
  for (const module of new Set(frames.map((frame) => frame.module))) {
    const file = module ? moduleFiles(dirname(image), module).whole : image;
    const { symbols, sections } = new Elf(readFileSync(file));
    const named = symbols.filter(({ name }) => names.has(name));
    const located = frames.flatMap((frame) => {
      // Static functions share names. The size, which the kernel measures to the next symbol, tells.
      const namesakes =
        frame.module === module ? named.filter(({ name }) => name === frame.name) : [];
      const symbol =
        namesakes.find(({ size }) => frame.size >= size && frame.size < size + 32) ?? namesakes[0];
      const section = symbol && sections[symbol.section];
      if (!symbol || !section) return [];
      const offset = symbol.value - section.address + BigInt(frame.offset - Number(frame.returns));
      return { frame, section: section.name, address: `0x${offset.toString(16)}` };
    });
    for (const section of new Set(located.map((each) => each.section))) {
      const own = located.filter((each) => each.section === section);
      const found = await addressesToLines(
        file,
        section,
        own.map(({ address }) => address),
      );
      own.forEach(({ frame }, at) => found[at] && known.set(frame, found[at]));
    }
  }
  return known;
}

/** An address that addr2line knows nothing of has no entry. */
async function addressesToLines(
  file: string,
  section: string,
  addresses: readonly string[],
): Promise<(string[] | undefined)[]> {
  const found: (string[] | undefined)[] = [];
  const command = ['addr2line', '-afip', '-e', file, '-j', section, ...addresses];
  const { status, stderr } = await runGroup(command, { cwd: dirname(file) }, (line) => {
    if (line.startsWith('0x')) found.push(undefined);
    const [, name, place] = /([\w.]+) at (\S+?:(?:\d+|\?))/.exec(line) ?? [];
    if (!name) return;
    const own = (found[found.length - 1] ??= []);
    if (!MACHINERY.test(name))
      own.push(`${name} (${place!.replace(/^.*\/\.build\/(\.\.\/|\.\/)*/, '')})`);
  });
  if (status !== 0) throw new KernelSetupError(`addr2line fails on ${file}: ${stderr.trim()}`);
  return found;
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
