const REPORT_EVERY_MS = 5000;
/** Before this share is done, an estimate would be a guess. */
const ENOUGH_TO_TELL = 0.03;

/** Networking code includes more, and gets counters. */
const costOf = (path: string): number => (/^(drivers\/)?net\//.test(path) ? 2.2 : 1);

/** Tells of each step of a build, and again every few seconds while it lasts. */
export class BuildProgress {
  readonly #started = Date.now();
  readonly #subject: string;
  readonly #onProgress: (text: string) => void;
  #timer: NodeJS.Timeout | undefined;
  #compiled = 0;
  #forecast: { since: number; whole: number; done: number; left: Set<string> } | undefined;

  constructor(subject: string, onProgress: (text: string) => void) {
    this.#subject = subject;
    this.#onProgress = onProgress;
  }

  get compiled(): number {
    return this.#compiled;
  }

  step(name: string): void {
    this.stop();
    this.#report(name);
    this.#timer = setInterval(() => this.#report(name), REPORT_EVERY_MS);
  }

  /** From now on, it tells how long these objects will yet take. */
  expect(objects: readonly string[]): void {
    const whole = objects.reduce((sum, path) => sum + costOf(path), 0);
    this.#forecast = { since: Date.now(), whole, done: 0, left: new Set(objects) };
  }

  countFile(object = ''): void {
    this.#compiled++;
    if (!this.#forecast) return;
    // What was not foreseen takes its time too, and so tells the machine's speed.
    if (!this.#forecast.left.delete(object)) this.#forecast.whole += costOf(object);
    this.#forecast.done += costOf(object);
  }

  stop(): void {
    clearInterval(this.#timer);
  }

  #report(step: string): void {
    const seconds = Math.round((Date.now() - this.#started) / 1000);
    const files = `${this.#compiled} ${this.#compiled === 1 ? 'file' : 'files'} compiled, `;
    this.#onProgress(
      `${this.#subject}: ${step} (${this.#compiled > 0 ? files : ''}${seconds} s${step === 'compiling' ? this.#timeLeft() : ''})`,
    );
  }

  #timeLeft(): string {
    const { since = 0, whole = 0, done = 0 } = this.#forecast ?? {};
    if (done <= ENOUGH_TO_TELL * whole) return '';
    const minutes = (((Date.now() - since) / done) * (whole - done)) / 60_000;
    return `, ${minutes < 1 ? 'under a minute' : `about ${Math.round(minutes)} min`} left`;
  }
}
