export const RUNNERS = ['uml', 'qemu'] as const;
export type Runner = (typeof RUNNERS)[number];

/**
 * The options that a kernel has besides those of the small one. Each is a setting, without CONFIG_:
 * `NAME` for one that is on, and otherwise `NAME=value`.
 */
export interface OptionSet {
  /** `small` or `wide`, and after each `+` a subsystem, or a hash of single options. */
  readonly name: string;
  /** A tree that lacks one goes without it. */
  readonly options: readonly string[];
  /** Those that only the patched tree has. */
  readonly added?: readonly string[];
  /** Those of either list that the user asked for, which must take. */
  readonly required?: readonly string[];
}

export const SMALL: OptionSet = { name: 'small', options: [] };

export const SET_NAME = /^(small|wide)(\+[\w-]+)*$/;
/** Makefiles and shell commands get to see a string, so it may hold nothing that they would run. */
export const SETTING = /^\w+(=(n|-?\d+|0x[\da-fA-F]+|"[\w .,:=/+-]*"))?$/;

export const isSwitchedOn = (setting: string): boolean => !setting.includes('=');
export const nameIn = (setting: string): string => setting.split('=')[0]!;

/** What a kernel is built for. */
export interface Profile {
  readonly runner: Runner;
  /** With KASAN. */
  readonly sanitize: boolean;
  /** The small kernel's, unless given. */
  readonly optionSet?: OptionSet;
}

export const DEFAULT_PROFILE: Profile = { runner: 'uml', sanitize: false };

export function settingsOf({ optionSet = SMALL }: Profile): string[] {
  return [...optionSet.options, ...(optionSet.added ?? [])];
}

/** Whether the kernel can run selftests. */
export const isWide = ({ optionSet = SMALL }: Profile): boolean =>
  optionSet.name.startsWith('wide');

/** Each profile has objects of its own, so that going from one to another costs nothing. */
export function workspaceName(version: string, profile: Profile): string {
  const { runner, sanitize, optionSet: { name } = SMALL } = profile;
  const series = version.split('.').slice(0, 2).join('.');
  return [
    series,
    ...(runner === 'uml' ? [] : [runner]),
    ...(sanitize ? ['kasan'] : []),
    ...(name === SMALL.name ? [] : [name]),
  ].join('-');
}
