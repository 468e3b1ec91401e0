// Who wrote a message, and what it answers.
import type { Message } from './message.ts';

/** Bounds the work on a thread that is absurdly deep. */
const FARTHEST = 200;

/** Every message of the input, whether it has a diff or not. */
export class Thread {
  readonly #byId = new Map<string, Message>();

  constructor(messages: Iterable<Message>) {
    for (const message of messages)
      if (message.messageId !== null) this.#byId.set(message.messageId, message);
  }

  get(id: string | null | undefined): Message | undefined {
    return id ? this.#byId.get(id) : undefined;
  }

  /** Nearest first. `git send-email` names only the parent, so each parent's own are followed. */
  ancestorsOf(message: Message): string[] {
    const ancestors = new Set<string>();
    // A stack, so that a parent's own parents come before the child's other references.
    const waiting = parentsOf(message);
    while (waiting.length > 0 && ancestors.size < FARTHEST) {
      const id = waiting.pop()!;
      if (ancestors.has(id) || id === message.messageId) continue;
      ancestors.add(id);
      const known = this.#byId.get(id);
      if (known) waiting.push(...parentsOf(known));
    }
    return [...ancestors];
  }
}

/** Nearest last. */
function parentsOf({ inReplyTo, references }: Message): string[] {
  return [...references.slice(-FARTHEST), ...(inReplyTo === null ? [] : [inReplyTo])];
}

/** People change their address, and archives hide it, so the name counts too. */
export function isSameSender(a: Message, b: Message): boolean {
  const [one, other] = [senderOf(a), senderOf(b)];
  if (one.length === 0 || other.length === 0) return true;
  return one.some((each) => other.includes(each));
}

function senderOf({ from }: Message): string[] {
  const [name = '', relay] = (from?.name ?? '').split(' via ');
  // A list that sends mail on as "Ann via List" gives everyone its own address.
  const names = relay === undefined ? [name, from?.address ?? ''] : [name];
  return names.map((each) => each.trim().toLowerCase()).filter(Boolean);
}

/** Whether it starts as an answer does. A commit message that quotes a report has a sign-off. */
export function quotesAnother({ body }: Message): boolean {
  const end = body.search(/^(?:--- |diff -|---$)/m);
  const prose = end < 0 ? body : body.slice(0, end);
  return (
    /^>(?!From )/m.test(prose) && (/wrote:\s*$/m.test(prose) || !/^Signed-off-by:/m.test(prose))
  );
}
