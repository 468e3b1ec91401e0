export const RUNNERS = ['uml', 'qemu'] as const;
export type Runner = (typeof RUNNERS)[number];

/** What a kernel is built for. */
export interface Profile {
  readonly runner: Runner;
  /** With KASAN. */
  readonly sanitize: boolean;
}

export const DEFAULT_PROFILE: Profile = { runner: 'uml', sanitize: false };

/** Each profile has objects of its own, so that going from one to another costs nothing. */
export function workspaceName(version: string, { runner, sanitize }: Profile): string {
  const series = version.split('.').slice(0, 2).join('.');
  return [series, ...(runner === 'uml' ? [] : [runner]), ...(sanitize ? ['kasan'] : [])].join('-');
}
