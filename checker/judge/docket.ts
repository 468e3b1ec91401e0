// What the workloads of one review share: whether a regression has ended it, and the crashes in hand.
import pLimit, { type LimitFunction } from 'p-limit';
import { type Crash, signatureOf } from '../subject.ts';
import type { Sign } from './source.ts';
import { isOldWarning } from './state.ts';

export interface DocketOptions {
  /**
   * What a confirmed regression ends: the search, which leaves only the faults already seen to be
   * settled; everything; or nothing, if a baseline may yet excuse it.
   */
  readonly regressionEnds: 'search' | 'everything' | 'nothing';
  /** The signatures of the unpatched kernel's warnings. */
  readonly oldWarnings?: readonly string[];
  readonly shrinksOld?: boolean;
  readonly onRegression?: (workload: string, sign: Sign) => void;
}

export class Docket {
  readonly options: DocketOptions;
  private readonly ending = new AbortController();
  private readonly newCrashes = new Set<string>();
  private readonly turns = new Map<string, LimitFunction>();

  constructor(options: DocketOptions) {
    this.options = options;
  }

  /** Aborted once no new case may start. */
  get ended(): AbortSignal {
    return this.ending.signal;
  }

  /** Whether the sign is still worth any run. */
  wants({ kind, change }: Sign): boolean {
    if (!this.ended.aborted) return true;
    const isNews = kind !== 'difference' && change !== 'still-violated';
    return isNews && this.options.regressionEnds === 'search';
  }

  confirm(workload: string, sign: Sign): void {
    const { oldWarnings = [], regressionEnds, onRegression } = this.options;
    if (sign.change !== 'broken') return;
    if (sign.kind === 'crash' && isOldWarning(sign.crash, oldWarnings)) return;
    onRegression?.(workload, sign);
    if (regressionEnds === 'nothing') return;
    if (sign.kind === 'crash') this.newCrashes.add(sign.name);
    this.ending.abort();
  }

  /** Whether some workload has confirmed this crash as a regression, so that it needs no second witness. */
  hasCrash(crash: Crash): boolean {
    return this.newCrashes.has(signatureOf(crash));
  }

  /** A patch that kills the kernel mostly does so in every workload. One at a time looks into it. */
  inTurn(signature: string, work: () => Promise<void>): Promise<void> {
    if (!this.turns.has(signature)) this.turns.set(signature, pLimit(1));
    return this.turns.get(signature)!(work);
  }
}
