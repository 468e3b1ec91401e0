// A general property holds for every trace, and needs no model.
import type { Violation } from '../../checker/subject.ts';
import type { History } from '../../kernel/script/history.ts';

export type Breach = Pick<Violation, 'step' | 'complaint' | 'mayBeChance'>;

export interface GeneralProperty {
  readonly name: string;
  /** The rule in a sentence, with its source. */
  readonly statement: string;
  /** The first breach. Where the history leaves a doubt, there is none. */
  check(history: History): Breach | undefined;
}
