// Gathers the shell commands of a message into one script, without prompts and pasted output.
import { indentOf, isElision, unindented } from './span.ts';

const anyOf = (words: string): RegExp => new RegExp(`^(${words.replace(/\s+/g, '|')})$`);

/** A script must have one of these, or it is not about the network. */
const NETWORK_TOOL = anyOf(`ip tc bridge nft ip6?tables(-\\w+)* ebtables arptables ipset conntrack
  ipvsadm ethtool devlink dcb tipc rdma wg iw teamd ovs-\\w+ bpftool sysctl ifconfig brctl ping6?
  arping ndisc6 traceroute6? nc ncat netcat socat iperf3? netperf mausezahn mz hping3 ss nstat`);
const OTHER_TOOL = anyOf(`echo printf cat sleep modprobe rmmod insmod unshare nsenter mount umount
  mkdir rm touch dd timeout taskset kill pkill killall wait tcpdump curl python3? perl bash sh
  export set ulimit grep netserver for while until if \\.?/\\w[\\w./-]*`);
/** These were run where the kernel was built, or only show what the author saw. */
const BESIDE_THE_TEST =
  /^(make|git|gcc|cc|clang|gdb|objdump|pahole|size|perf|dmesg|uname|b4|vng|qemu\S*|packetdrill|(\.\/)?scripts\/\S+)( |$)|^cat \S+\.(c|sh|pkt|py)$/;

const PROMPT =
  /^\s*(?:\[[^\]]*@[^\]]*\] ?|[\w.-]+@[\w.-]+(?::\S*?)? ?|[\w-]*:?~ ?|\w+(?=\$ ))?([$#]) +(?=\S)/;
const ENGLISH =
  /\b(the|is|are|was|an|that|which|this|will|would|should|can be|does|because|when|we|it|of)\b(?![-=/.])|[a-z)][.:,]$/;
const PLACEHOLDER = /(^|\s)(<[a-z][\w -]*>|\.\.\.)(\s|$)/i;

/** Undefined unless the message has commands that act on the network, and can be run as they are. */
export function findCommands(lines: readonly string[]): string | undefined {
  const whole = wholeScript(lines);
  if (whole) return whole.some(isElision) ? undefined : `${whole.join('\n')}\n`;
  // A message often shows the same commands twice, before and after the patch.
  const blocks = new Set(blocksOf(lines).map((commands) => commands.join('\n')));
  const script = [...blocks].join('\n');
  const words = withoutQuotes(script);
  const acts =
    words.split(/[\s;|&(]+/).some((word) => NETWORK_TOOL.test(word)) ||
    /> *\/(proc\/sys\/net|sys\/(class\/net|bus\/netdevsim))\//.test(words);
  return acts && !PLACEHOLDER.test(words) ? `${script}\n` : undefined;
}

/** A script with a `#!` line goes on until the indentation falls back, or the prose resumes. */
function wholeScript(lines: readonly string[]): string[] | undefined {
  const start = lines.findIndex((line) => /^\s*#! ?\/\S*\/(env )?(ba)?sh\b/.test(line));
  if (start < 0) return undefined;
  const indent = indentOf(lines[start]!);
  let end = start + 1;
  for (let at = end; at < lines.length; at++) {
    const line = lines[at]!;
    if (line === '') continue;
    const isProse =
      /^([A-Z][a-z]+[ ,:]|[\w-]+: |[-=]{3}|```|\[ *\d)/.test(line.slice(indent)) ||
      /^\s*\$ /.test(line);
    if (indentOf(line) < indent || isProse) break;
    at = commandAt(lines, at, line).end - 1;
    end = at + 1;
  }
  return end > start + 1 ? unindented(lines.slice(start, end)) : undefined;
}

/** The commands of each paragraph that has some. */
function blocksOf(lines: readonly string[]): string[][] {
  const blocks: string[][] = [[]];
  // After a prompt, a line without one is output.
  let isTranscript = false;
  // A line at the margin is a command only if it does not continue a sentence.
  let isInProse = false;
  for (let at = 0; at < lines.length; at++) {
    const line = lines[at]!;
    if (line === '') {
      blocks.push([]);
      isTranscript = isInProse = false;
      continue;
    }
    const [prompt = '', sign] = PROMPT.exec(line) ?? [];
    const first = line
      .slice(prompt.length)
      .trim()
      .replace(/^sudo /, '');
    const isCommand = sign
      ? looksLikeCommand(first) || (sign === '$' && /^[a-z_][\w.-]*( |$)/.test(first))
      : !isTranscript && !(isInProse && indentOf(line) === 0) && looksLikeCommand(first);
    if (!isCommand) {
      isInProse = !sign && !line.endsWith(':');
      continue;
    }
    const { text, end } = commandAt(lines, at, first);
    if (!BESIDE_THE_TEST.test(first)) blocks.at(-1)!.push(text);
    isTranscript ||= sign !== undefined;
    isInProse = false;
    at = end - 1;
  }
  return blocks.filter((commands) => commands.length > 0);
}

function looksLikeCommand(line: string): boolean {
  const bare = withoutQuotes(line).replace(/\s#.*/, '');
  const [word = '', ...rest] = bare.split(/\s+/);
  if (/^[A-Za-z_]\w*=[^\s;]*$/.test(bare) || /^[A-Za-z_]\w*=\$\(.*\)$/.test(bare)) return true;
  // These are words of C and of English too.
  if (word === 'for') return /^for (\w+ in |\(\()/.test(bare) && /[$;{\d]/.test(bare);
  if (/^(while|until|if)$/.test(word)) return /; *(do|then)\b|^\w+ (true|:|\[ .* \])$/.test(bare);
  if (word === 'set') return /^set [-+]\w+/.test(bare);
  if (BESIDE_THE_TEST.test(line) && !/^(make|size)$/.test(word)) return !ENGLISH.test(bare);
  const isKnown = NETWORK_TOOL.test(word) || OTHER_TOOL.test(word);
  // A function in a call chain, or a variable in quoted code, may have a tool's name.
  const isCode = /^([-+|&*]?=|->|\()/.test(rest[0] ?? '') || /\w\(.*\)[;,]?$/.test(bare);
  const isAlone = rest.length === 0 && !/^(\.\/|wait$|nstat$)/.test(word);
  return isKnown && !isCode && !isAlone && !ENGLISH.test(bare.replace(/\bof=/, ''));
}

/** The command that starts with `first` in this line, with the lines that continue it. */
function commandAt(
  lines: readonly string[],
  start: number,
  first: string,
): { text: string; end: number } {
  const margin = indentOf(lines[start]!);
  let text = first;
  let end = start + 1;
  for (; isUnfinished(text); end++) {
    // An apostrophe of the prose, or a loop that the author did not write out.
    if (end === lines.length || end > start + MOST_CONTINUED)
      return { text: first, end: start + 1 };
    const line = lines[end]!;
    text += `\n${line.slice(Math.min(margin, indentOf(line))).replace(/^>( |$)/, '')}`;
  }
  return { text, end };
}

const MOST_CONTINUED = 100;

function isUnfinished(text: string): boolean {
  const [opening, delimiter] = /(?<!<)<<-? *['"]?(\w+)['"]?.*/.exec(text) ?? [];
  if (opening) return !text.endsWith(`\n${delimiter}`);
  const bare = withoutQuotes(text).replace(/(^|\s)#.*/g, '');
  const times = (words: string): number =>
    bare.match(new RegExp(`(^|[;&|{(]|\\b(do|then|else) )\\s*(${words})\\b`, 'gm'))?.length ?? 0;
  return /(\\|\||&&)$|['"]/.test(bare) || times('for|while|until|if') > times('done|fi');
}

function withoutQuotes(text: string): string {
  return text.replace(/(?<=^|\s)#.*|'[^']*'|"(?:\\[^]|[^"\\])*"/g, (quoted) =>
    quoted.startsWith('#') ? '' : 'Q',
  );
}
