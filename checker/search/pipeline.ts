// Looks successors up on a second thread while the first takes the next steps. Batches are
// numbered in the order in which they were made, so the states are numbered as by one thread.
import { Worker } from 'node:worker_threads';
import { type VectorSet, sharedInts } from '../engine/vector-set.ts';
import { type VectorTable, hashRange, insert, insertAll } from '../engine/vector-table.ts';
import { Successors } from './successors.ts';

const BATCHES = 4;
const BATCH_SIZE = 4096;

/** One cell each, but for `counts` and `sizes`, which have one for each batch. */
type Signals = Record<'ready' | 'sent' | 'done' | 'size' | 'counts' | 'sizes', Int32Array>;

interface Shared extends Signals {
  readonly table: VectorTable;
  readonly batches: readonly Pick<Successors, 'vectors' | 'numbers'>[];
}

/** The helper's whole life. A negative `sent` ends it. */
function serve(shared: Shared, lookUp: typeof insertAll): void {
  const { table, batches, ready, sent, done, size, counts, sizes } = shared;
  Atomics.store(ready, 0, 1);
  for (let turn = 0; ; turn++) {
    while (Atomics.load(sent, 0) === turn) Atomics.wait(sent, 0, turn);
    if (Atomics.load(sent, 0) < 0) return;
    const at = turn % batches.length;
    const { vectors, numbers } = batches[at]!;
    size[0] = sizes[at] = lookUp(table, size[0]!, vectors, counts[at]!, numbers);
    Atomics.store(done, 0, turn + 1);
    Atomics.notify(done, 0);
  }
}

// As text it starts in milliseconds, and from TypeScript as from the build.
const HELPER = `${hashRange}\n${insert}\n${insertAll}
(${serve})(require('node:worker_threads').workerData, ${insertAll.name});`;

export class Pipeline {
  /** The most successors that can be waiting for their numbers. */
  readonly capacity: number;
  private readonly states: VectorSet;
  private readonly wantsHelp: boolean;
  private readonly onNumbered: (batch: Successors) => void;
  private readonly batches: readonly Successors[];
  private helper: Shared | undefined;
  private sent = 0;
  private received = 0;

  /** A batch has room for at least `most` successors. */
  constructor(
    states: VectorSet,
    most: number,
    wantsHelp: boolean,
    onNumbered: (batch: Successors) => void,
  ) {
    this.states = states;
    this.wantsHelp = wantsHelp;
    this.onNumbered = onNumbered;
    this.capacity = BATCHES * (BATCH_SIZE + most);
    this.batches = Array.from(
      { length: BATCHES },
      () => new Successors(BATCH_SIZE + most, states.table.width, sharedInts),
    );
  }

  /** The one to fill. */
  get batch(): Successors {
    return this.batches[this.sent % BATCHES]!;
  }

  get isFull(): boolean {
    return this.batch.count >= BATCH_SIZE;
  }

  /** Until the helper has started, or if it cannot, this thread does its work. */
  get isHelped(): boolean {
    return this.helper?.table === this.states.table && Atomics.load(this.helper.ready, 0) === 1;
  }

  submit(): void {
    const { states, batch } = this;
    if (!states.hasRoomFor(this.capacity)) {
      this.drain();
      states.reserve(2 * this.capacity);
    }
    if (!this.isHelped) {
      states.addAll(batch.vectors, batch.count, batch.numbers);
      this.deliver(batch);
      if (this.wantsHelp && this.helper?.table !== states.table) this.startHelper();
      return;
    }
    const { sent, size, counts } = this.helper!;
    if (this.sent === this.received) size[0] = states.size;
    counts[this.sent % BATCHES] = batch.count;
    Atomics.store(sent, 0, ++this.sent);
    Atomics.notify(sent, 0);
    if (this.sent - this.received === BATCHES) this.receive();
  }

  /** Afterwards the set may be used directly, until the next `submit`. */
  drain(): void {
    while (this.received < this.sent) this.receive();
  }

  close(): void {
    if (!this.helper) return;
    Atomics.store(this.helper.sent, 0, -1);
    Atomics.notify(this.helper.sent, 0);
    this.helper = undefined;
  }

  private receive(): void {
    const { done, sizes } = this.helper!;
    while (Atomics.load(done, 0) === this.received) Atomics.wait(done, 0, this.received);
    const at = this.received++ % BATCHES;
    this.states.size = sizes[at]!;
    this.deliver(this.batches[at]!);
  }

  private deliver(batch: Successors): void {
    this.onNumbered(batch);
    batch.count = 0;
  }

  /** One for each table, since a thread that allocates nothing never lets go of an old one. */
  private startHelper(): void {
    this.close();
    this.sent = this.received = 0;
    this.helper = {
      table: this.states.table,
      batches: this.batches.map(({ vectors, numbers }) => ({ vectors, numbers })),
      ready: sharedInts(1),
      sent: sharedInts(1),
      done: sharedInts(1),
      size: sharedInts(1),
      counts: sharedInts(BATCHES),
      sizes: sharedInts(BATCHES),
    };
    new Worker(HELPER, { eval: true, execArgv: [], workerData: this.helper })
      .on('error', (error) => process.emitWarning(`A search had no second thread: ${error}`))
      .unref();
  }
}
