// Foretells what `make allnoconfig` makes of the options that are asked for.
// It only guides the choice of options. What a kernel has is read from its own .config.
import { type Condition, all, parseCondition, unquoted } from './condition.ts';
import { type Choice, type Kconfig, type KconfigOption, triggerOf } from './kconfig.ts';

export class Configuration {
  readonly kconfig: Kconfig;
  readonly asked: ReadonlySet<string>;
  private readonly known = new Map<string, boolean>();

  constructor(kconfig: Kconfig, asked: Iterable<string>) {
    this.kconfig = kconfig;
    this.asked = new Set(asked);
  }

  with(names: Iterable<string>): Configuration {
    return new Configuration(this.kconfig, [...this.asked, ...names]);
  }

  /** What it asks for and `base` does not. */
  beyond(base: Configuration): string[] {
    return [...this.asked].filter((name) => !base.asked.has(name));
  }

  isOn(name: string): boolean {
    if (!this.known.has(name)) {
      // Kconfig refuses a circle of dependencies, but a patch may bring one.
      this.known.set(name, false);
      const entry = this.kconfig.get(name);
      this.known.set(name, !!entry?.isSwitch && this.workOut(name, entry));
    }
    return this.known.get(name)!;
  }

  holds(condition: Condition): boolean {
    if (typeof condition === 'boolean') return condition;
    switch (condition.kind) {
      case 'unknown':
        return true;
      case 'option':
        return this.isOn(condition.name);
      case 'not':
        return !this.holds(condition.of);
      case 'all':
        return condition.of.every((part) => this.holds(part));
      case 'any':
        return condition.of.some((part) => this.holds(part));
      case 'compare':
        return compare(this.valueOf(condition.of[0]), condition.how, this.valueOf(condition.of[1]));
    }
  }

  /** Whether it can be set by hand. */
  isOffered(name: string): boolean {
    const { definitions = [] } = this.kconfig.get(name) ?? {};
    return definitions.some(({ prompt, depends }) => this.holds(all(prompt, depends)));
  }

  /** Whether it would be on if nobody were asked. */
  isOnByDefault(name: string): boolean {
    const value = this.defaultOf(name);
    return !!value && this.holds(parseCondition(value.map((word) => (word === 'm' ? 'y' : word))));
  }

  private workOut(name: string, entry: KconfigOption): boolean {
    const { choice, definitions, selectedBy, impliedBy } = entry;
    if (choice && this.isOffered(name)) return this.chosenOf(choice) === name;
    const isImplied = (): boolean =>
      impliedBy.some((each) => this.holds(triggerOf(each))) &&
      definitions.some(({ depends }) => this.holds(depends));
    return (
      (this.isOffered(name) ? this.asked.has(name) : this.isOnByDefault(name) || isImplied()) ||
      selectedBy.some((each) => this.isOn(each.name) && this.holds(triggerOf(each)))
    );
  }

  private chosenOf({ members, defaults }: Choice): string | undefined {
    return [
      ...members.filter((name) => this.asked.has(name)),
      ...defaults.filter(({ when }) => this.holds(when)).map(({ value }) => value[0] ?? ''),
      ...members,
    ].find((name) => this.isOffered(name));
  }

  private defaultOf(name: string): readonly string[] | undefined {
    for (const { defaults, depends } of this.kconfig.get(name)?.definitions ?? []) {
      const first = defaults.find(({ when }) => this.holds(all(depends, when)));
      if (first) return first.value;
    }
    return undefined;
  }

  private valueOf(word: string): string {
    const entry = this.kconfig.get(word);
    if (!entry) return unquoted(word);
    if (entry.isSwitch) return this.isOn(word) ? 'y' : 'n';
    return unquoted(this.defaultOf(word)?.[0] ?? '');
  }
}

function compare(left: string, how: string, right: string): boolean {
  if (how === '=' || how === '!=') return (left === right) === (how === '=');
  const difference = Number(left) - Number(right);
  return difference === 0 ? how.endsWith('=') : difference < 0 === how.startsWith('<');
}
