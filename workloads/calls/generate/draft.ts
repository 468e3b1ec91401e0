// A trace while it is being made. It adds the calls that make what a call needs.
import type { Dice } from '../../exploration/generate/dice.ts';
import type { Catalogue } from '../catalogue.ts';
import type { Call } from '../describe/calls.ts';
import { type Context, LACKING, type Made, parseKey } from '../describe/types.ts';
import { bytesOf, callBytes } from '../values/encode.ts';
import { valueText } from '../values/print.ts';
import { MOST_IDS, type Step, type Steps, type Value, allIn } from '../values/value.ts';
import type { Aim } from './aim.ts';
import type { Experience } from './experience.ts';
import { IMPOSSIBLE, ValueDrawer } from './values.ts';

export interface Stock {
  readonly catalogue: Catalogue;
  readonly aim: Aim;
  readonly experience: Experience;
}

export interface Order {
  /** By role, what the call is to use. */
  readonly uses?: Step['uses'];
  readonly version?: Step['version'];
  readonly partOf?: number;
  /** A step to draw it after. With `keepsId` it is that step again, and its set-up is not repeated. */
  readonly old?: Step;
  readonly keepsId?: boolean;
  readonly target?: Value;
}

/** How many makers may wait for each other. */
const MOST_DEPTH = 5;
const MOST_TRIES = 4;
const ANOTHER_ONE = 0.04;
/** What the agent takes for one call. */
const LIMITS = { text: 16_000, size: 130_000, fixes: 128 };

export class Draft {
  readonly steps: Step[];
  readonly dice: Dice;
  private readonly stock: Stock;
  private readonly version: Step['version'];
  private readonly taken: Set<number>;
  private depth = 0;

  /** `later` are the steps that will follow it, whose ids it must not take. */
  constructor(stock: Stock, dice: Dice, steps: Steps = [], later: Steps = []) {
    this.stock = stock;
    this.dice = dice;
    this.steps = [...steps];
    this.taken = new Set([...steps, ...later].map(({ id }) => id));
    this.version = steps[0]?.version ?? dice.pick([4, 6] as const);
  }

  /** The steps that have made such a resource, as far as is known. */
  makersOf(resource: string): Step[] {
    const { catalogue, experience } = this.stock;
    return this.steps.filter(
      (step) =>
        catalogue.calls.get(step.name)?.makes?.includes(resource) && !experience.hasFailed(step),
    );
  }

  /** Undefined if the call cannot be made. What was added on the way stays. */
  add(call: Call, order: Order = {}): Step | undefined {
    const id = order.keepsId ? order.old!.id : this.freeId();
    if (id === undefined) return undefined;
    this.depth++;
    try {
      const step = this.draw(call, id, order);
      this.steps.push(step);
      if (!order.keepsId) this.goOn(call, step);
      return step;
    } catch (error) {
      if (error !== IMPOSSIBLE) throw error;
      if (!order.keepsId) this.taken.delete(id);
      return undefined;
    } finally {
      this.depth--;
    }
  }

  private freeId(): number | undefined {
    let id = 1;
    while (this.taken.has(id)) id++;
    this.taken.add(id);
    return id <= MOST_IDS ? id : undefined;
  }

  private goOn({ then = [], makes = [] }: Call, maker: Step): void {
    const uses = { ...maker.uses, ...Object.fromEntries(makes.map((each) => [each, maker.id])) };
    for (const { path: name, chance = 0.5 } of then.map(parseKey)) {
      const call = this.stock.catalogue.calls.get(name);
      if (call && this.dice.chance(chance))
        this.add(call, { uses, version: maker.version, partOf: maker.partOf ?? maker.id });
    }
  }

  private draw(call: Call, id: number, order: Order): Step {
    const { dice } = this;
    const { old, target, partOf = order.keepsId ? old?.partOf : undefined } = order;
    const given = Object.entries(order.uses ?? old?.uses ?? {});
    const uses = Object.fromEntries(given.filter(([, used]) => this.stepWith(used)));
    const use = (resource: string, role = resource): Made =>
      madeBy(this.stepWith((uses[role] ??= this.choose(resource, role, uses)))!);
    const [first] = [call.about ?? [], call.needs ?? []].flat().map((resource) => use(resource));
    const usual = dice.chance(0.94) || this.depth > 1 ? this.version : dice.pick([4, 6] as const);
    const isLink = (call.about ?? call.needs?.[0]) === 'link';
    const context: Context = {
      dice,
      id,
      version:
        call.version ?? order.version ?? old?.version ?? (first && !isLink ? first.version : usual),
      use,
      some: (resource) => (this.makersOf(resource).length > 0 ? use(resource) : undefined),
      textOf: (field) => drawer.texts.get(field),
    };
    const like = call.about && !old ? this.stepWith(first!.id)!.args : undefined;
    const drawer: ValueDrawer = new ValueDrawer(context, {
      ...this.stock,
      target,
      like,
      old: old?.args,
    });
    const namespace = old && order.keepsId ? old.namespace : call.in?.(context)?.number;
    const args = drawer.draw(call.args, '', call.name, old?.args);
    const { name, number } = call;
    const step: Step = {
      type: 'call',
      name,
      number,
      args,
      id,
      version: context.version,
      uses,
      partOf,
      namespace,
    };
    const { memory, size, fixes } = callBytes(step);
    if (memory.length > LIMITS.text || size > LIMITS.size || fixes.split(',').length > LIMITS.fixes)
      throw IMPOSSIBLE;
    this.stock.experience.expect(step, [name, ...drawer.choices]);
    return step;
  }

  private stepWith(id: number): Step | undefined {
    return this.steps.find((step) => step.id === id);
  }

  /** Gives the id of a maker. What that maker uses, the call then uses too: a chain brings its table. */
  private choose(resource: string, role: string, uses: Record<string, number>): number {
    const { dice, stock } = this;
    const isShared = (name: string): boolean => stock.catalogue.makersOf(name).length > 0;
    const brought = (step: Step): [string, number][] =>
      Object.entries({
        ...step.uses,
        ...Object.fromEntries(
          stock.catalogue.calls.get(step.name)!.makes!.map((each) => [each, step.id]),
        ),
      }).filter(([name, id]) => isShared(name) && this.stepWith(id));
    const all = this.makersOf(resource);
    const fitting = all.filter((step) =>
      role === resource
        ? brought(step).every(([name, id]) => (uses[name] ?? id) === id)
        : step.id !== uses[resource],
    );
    const isEnded = ({ id }: Step): boolean =>
      this.steps.some((step) => {
        const { ends, about, needs = [] } = stock.catalogue.calls.get(step.name) ?? {};
        return ends && step.uses[about ?? needs[0]!] === id;
      });
    const pick = (steps: readonly Step[]): Step | undefined =>
      steps.length > 0
        ? dice.weighted(steps.map((step, at) => [(isEnded(step) ? 0.05 : 1) * (2 + at), step]))
        : undefined;
    const wantsNew =
      fitting.length === 0 ? all.length === 0 || dice.chance(0.7) : dice.chance(ANOTHER_ONE);
    const context =
      role === resource ? Object.entries(uses).filter(([name]) => isShared(name)) : [];
    const maker =
      (wantsNew ? this.make(resource, Object.fromEntries(context)) : undefined) ??
      pick(fitting) ??
      pick(all);
    if (!maker) throw IMPOSSIBLE;
    if (role === resource) for (const [name, id] of brought(maker)) uses[name] ??= id;
    return maker.id;
  }

  private make(resource: string, uses: Step['uses']): Step | undefined {
    const { catalogue, aim, experience } = this.stock;
    const weightOf = (call: Call): number =>
      (call.weight ?? 1) *
      experience.weightOf(call.name) *
      (1 + Math.max(...call.name.split(' ').map((word) => aim.of(word))) / 4);
    const makers = catalogue.makersOf(resource);
    for (
      let tries = 0;
      tries < MOST_TRIES && makers.length > 0 && this.depth < MOST_DEPTH;
      tries++
    ) {
      const step = this.add(this.dice.weighted(makers.map((call) => [weightOf(call), call])), {
        uses,
      });
      if (step) return step;
    }
    return undefined;
  }
}

function madeBy({ id, version, args }: Step): Made {
  const fieldNamed = (name: string): Value | undefined => {
    const [own, parent] = name.split('.').reverse();
    const within = parent ? fieldNamed(parent) : args;
    for (const value of within ? allIn(within) : [])
      if (value.name === own && value !== within) return value;
    return undefined;
  };
  return {
    id,
    version,
    textOf: (name) => fieldNamed(name)?.text,
    field(name) {
      const value = fieldNamed(name);
      if (!value) return LACKING;
      const hex = bytesOf({ name, hex: value.hex, parts: value.parts }).toString('hex');
      return { kind: 'given', value: { hex, text: value.text ?? valueText(value) } };
    },
  };
}
