import type { BuiltKernel } from '../build/build.ts';
import { runGroup } from '../host/process-group.ts';

interface Frame {
  readonly name: string;
  readonly offset: number;
  readonly size: number;
  /** A return address lies just past its call. The faulting instruction is itself. */
  readonly returns: boolean;
}

const FRAME = /^\s*(RIP: \w+:)?\s*(?:\[<\w+>\]\s*)?(\? )?([\w.]+)\+0x(\w+)\/0x(\w+)/;
// How the kernel came to print the stack, which says nothing of the fault.
const MACHINERY =
  /^_*(show_stack|dump_stack|warn$|warn_slowpath|panic|segv|relay_signal|sig_handler|hard_handler|print_report|print_address|kasan_report|asan_|kasan_check|report_bug|handle_bug|exc_|asm_exc_|die|oops_|nmi_|.*_nmi$|unknown_nmi|printk|vprintk|um_set_signals|unblock_signals|block_signals)/;
const MAX_FRAMES = 16;

/** The first stack in a kernel's report, as "function (path:line)", inlined calls included. */
export async function symbolise(
  kernel: BuiltKernel,
  report: readonly string[],
  cwd: string,
): Promise<string[]> {
  const frames = framesIn(report);
  if (frames.length === 0) return [];
  const addresses = new Map<string, bigint>();
  await runGroup(['nm', '-S', '--defined-only', kernel.image], { cwd }, (line) => {
    const [address, size, , name] = line.split(' ');
    // Static functions share names. The size, which the kernel measures to the next symbol, tells.
    const wanted = frames.find((frame) => frame.name === name);
    const fits =
      wanted && wanted.size - parseInt(size!, 16) >= 0 && wanted.size - parseInt(size!, 16) < 32;
    if (wanted && (fits || !addresses.has(wanted.name)))
      addresses.set(wanted.name, BigInt(`0x${address}`));
  });
  const known = frames.filter(({ name }) => addresses.has(name));
  const places = known.map(
    ({ name, offset, returns }) =>
      `0x${(addresses.get(name)! + BigInt(offset - Number(returns))).toString(16)}`,
  );
  const stack: string[] = [];
  await runGroup(['addr2line', '-fip', '-e', kernel.image, ...places], { cwd }, (line) => {
    const [, name, path, number] = /([\w.]+) at (\S+?):(\d+|\?)/.exec(line) ?? [];
    if (name && !MACHINERY.test(name))
      stack.push(`${name} (${path!.replace(/^.*\/\.build\/(\.\.\/|\.\/)*/, '')}:${number})`);
  });
  if (stack.length === 0) return frames.map(({ name }) => name);
  return stack.slice(0, MAX_FRAMES);
}

function framesIn(report: readonly string[]): Frame[] {
  const frames: Frame[] = [];
  let inTrace = false;
  for (const line of report) {
    const [, rip, doubtful, name, offset, size] = FRAME.exec(line) ?? [];
    if (
      inTrace &&
      name === undefined &&
      !/^\s*(<\/?\w+>|\[<\w+>\]|R\w+: |Code: |[CDF]S: )/.test(line)
    )
      break;
    inTrace ||= line.includes('Call Trace:');
    if (name === undefined || doubtful || MACHINERY.test(name) || !(inTrace || rip)) continue;
    if (rip && frames.some((frame) => frame.name === name)) continue;
    frames.push({ name, offset: parseInt(offset!, 16), size: parseInt(size!, 16), returns: !rip });
  }
  return frames.slice(0, MAX_FRAMES);
}
