const REPORT_EVERY_MS = 5000;

/** Tells of each step of a build, and again every few seconds while it lasts. */
export class BuildProgress {
  readonly #started = Date.now();
  readonly #subject: string;
  readonly #onProgress: (text: string) => void;
  #timer: NodeJS.Timeout | undefined;
  #compiled = 0;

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

  countFile(): void {
    this.#compiled++;
  }

  stop(): void {
    clearInterval(this.#timer);
  }

  #report(step: string): void {
    const seconds = Math.round((Date.now() - this.#started) / 1000);
    const files = `${this.#compiled} ${this.#compiled === 1 ? 'file' : 'files'} compiled, `;
    this.#onProgress(`${this.#subject}: ${step} (${this.#compiled > 0 ? files : ''}${seconds} s)`);
  }
}
