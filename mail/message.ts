import type { Base } from './base.ts';
import type { FileDiff } from './diff.ts';
import type { InputPlace, MailError } from './errors.ts';

export interface Mailbox {
  name: string;
  address: string;
}

/** One mail. A bare diff is a message without headers. Ids have no angle brackets. */
export interface Message {
  messageId: string | null;
  /** As sent, with its `Re:` and brackets. */
  subject: string;
  from: Mailbox | null;
  to: Mailbox[];
  cc: Mailbox[];
  inReplyTo: string | null;
  references: string[];
  /** As sent. */
  date: string | null;
  /** The subject starts with `Re:`, `Aw:` or `Fwd:`. */
  followUp: boolean;
  body: string;
}

export interface MailPatch {
  /** For a quoted patch, the id of the reply that quotes it. */
  messageId: string | null;
  /** As git would commit it: without `Re:` and brackets. */
  subject: string;
  /** From `[PATCH v2 3/4]`. Each is 1 when the subject does not say. */
  version: number;
  index: number;
  total: number;
  /** Null for a bare diff, and for a quoted patch, whose sender is only the replier. */
  author: Mailbox | null;
  commitMessage: string;
  /** The text of its series' cover letter. It is known only once the series has been chosen. */
  coverLetter?: string;
  message: Message;
  quoted: boolean;
  files: FileDiff[];
  /** What the reviewer should know about how the patch was read. */
  warnings: string[];
  base?: Base;
  /** Why the patch can be listed but not reviewed. */
  problem?: MailError;
}

/** A message and what was found in it. */
export interface Letter {
  message: Message;
  place: InputPlace;
  patches: MailPatch[];
  /** Its diff is corrupt, or cannot be used. */
  problem?: MailError;
}
