import { availableParallelism } from 'node:os';
import { type Profile, SMALL } from './profile.ts';

/** A `lasting` text is news that later ones must not overwrite. */
export type OnProgress = (text: string, kind?: 'lasting') => void;

/** The objects that a build will compile. After a change to a header or an option, only some may be. */
export interface Work {
  readonly kind: 'first' | 'few' | 'up-to';
  readonly objects: readonly string[];
}

/** What one core takes for an object of cost 1, and what configuring and linking take. */
const SECONDS = { object: 0.6, rest: 15 };
const REPORT_EVERY_MS = 5000;
/** Before this share is done, an estimate would be a guess. */
const ENOUGH_TO_TELL = 0.03;

/** Networking code includes more, and gets counters. */
const costOf = (path: string): number => (/^(drivers\/)?net\//.test(path) ? 2.2 : 1);
const costOfAll = (objects: readonly string[]): number =>
  objects.reduce((sum, path) => sum + costOf(path), 0);

const roughly = (seconds: number): string =>
  seconds < 60 ? 'under a minute' : `about ${Math.round(seconds / 60)} min`;

/** Tells of each step of a build, and again every few seconds while it lasts. */
export class BuildProgress {
  readonly #started = Date.now();
  readonly #subject: string;
  readonly #onProgress: OnProgress;
  #work: Work | undefined;
  #timer: NodeJS.Timeout | undefined;
  #compiled = 0;
  #forecast: { since: number; whole: number; done: number; left: Set<string> } | undefined;

  constructor(subject: string, onProgress: OnProgress) {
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

  /** Says which kernel is about to be built, and how long that takes on an ordinary machine. */
  announce({ runner, sanitize, optionSet = SMALL }: Profile, jobs: number, work: Work): void {
    this.#work = work;
    const kernel = [
      runner === 'uml' ? 'User-Mode Linux' : 'QEMU',
      sanitize ? 'with its checks' : 'without its checks',
      `${optionSet.name} options`,
    ];
    const cores = Math.min(jobs, availableParallelism());
    const time = roughly(SECONDS.rest + (costOfAll(work.objects) * SECONDS.object) / cores);
    const forecast = {
      first: `this first build takes ${time}`,
      few: `this takes ${time}`,
      'up-to': `this takes ${time} at most`,
    }[work.kind];
    this.#onProgress(`building ${this.#subject} (${kernel.join(', ')}): ${forecast}`, 'lasting');
  }

  /** From now on, a first build tells how long it has left. */
  startForecast(): void {
    if (this.#work?.kind !== 'first') return;
    const { objects } = this.#work;
    this.#forecast = {
      since: Date.now(),
      whole: costOfAll(objects),
      done: 0,
      left: new Set(objects),
    };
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
    return `, ${roughly((((Date.now() - since) / done) * (whole - done)) / 1000)} left`;
  }
}
