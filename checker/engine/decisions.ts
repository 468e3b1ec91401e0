import type { AnyStateMachine } from 'xstate';
import { ModelError } from '../errors.ts';
import { referenceName, unknownDecision } from '../define/machine-names.ts';
import type { ModelEvent, Observation } from '../define/model.ts';
import { NeedsInterpreter } from './stepper.ts';
import type { TrackedContext } from './tracked-context.ts';

interface Arguments {
  readonly context: object;
  readonly event: ModelEvent;
}

type Callback<Result> = (args: Arguments, params: unknown) => Result;
type Fields = Record<string, unknown>;

/** The fields by which xstate's built-in guards and actions carry their arguments. */
interface BuiltIn extends Callback<unknown> {
  readonly type?: string;
  readonly resolve?: unknown;
  readonly assignment?: Fields | Callback<Fields>;
  readonly event?: Observation | Callback<Observation>;
  collect?(args: Arguments, params: unknown): void;
  check?(snapshot: object, args: Arguments, self: BuiltIn): boolean;
}

const unsupported = (feature: string) => (): never => {
  throw new NeedsInterpreter(`it uses ${feature}`);
};

/** An assignment or an emission queued by `enqueueActions`, without xstate's wrapper. */
class Queued {
  readonly assignment: BuiltIn['assignment'];
  readonly emission: BuiltIn['event'];

  constructor(assignment: BuiltIn['assignment'], emission: BuiltIn['event']) {
    this.assignment = assignment;
    this.emission = emission;
  }
}

class ActionArguments implements Arguments {
  readonly context: object;
  readonly event: ModelEvent;

  constructor(context: object, event: ModelEvent) {
    this.context = context;
    this.event = event;
  }
}

for (const name of ['self', 'system', 'spawn']) {
  Object.defineProperty(ActionArguments.prototype, name, { get: unsupported(`"${name}"`) });
}

/** Calls a machine's own guards and actions directly, on a tracked context. */
export class Decisions {
  observations: Observation[] = [];
  private readonly machine: AnyStateMachine;
  private readonly context: TrackedContext;
  // Enough of a snapshot for `and`, `or` and `not`.
  private readonly snapshot: object;
  private queue: unknown[] = [];
  private readonly enqueue = Object.assign((action: unknown) => this.queue.push(action), {
    assign: (assignment: Fields) => this.queue.push(new Queued(assignment, undefined)),
    emit: (emission: Observation) => this.queue.push(new Queued(undefined, emission)),
    ...Object.fromEntries(
      ['cancel', 'raise', 'sendTo', 'sendParent', 'spawnChild', 'stopChild'].map((name) => [
        name,
        unsupported(name),
      ]),
    ),
  });

  constructor(machine: AnyStateMachine, context: TrackedContext) {
    this.machine = machine;
    this.context = context;
    this.snapshot = Object.defineProperty({ machine, matches: unsupported('stateIn') }, '_nodes', {
      get: unsupported('stateIn'),
    });
  }

  holds(guard: unknown, event: ModelEvent): boolean {
    const resolved = this.resolve('guard', guard);
    if (typeof resolved !== 'function') return this.holds(resolved, event);
    const args = { context: this.context.view, event };
    const params = paramsOf(guard, args);
    return Boolean(
      resolved.check ? resolved.check(this.snapshot, args, resolved) : resolved(args, params),
    );
  }

  /** Returns whether the action assigned anything. */
  perform(action: unknown, event: ModelEvent): boolean {
    const args = new ActionArguments(this.context.view, event);
    if (action instanceof Queued) {
      return action.assignment
        ? this.assign(action.assignment, args)
        : this.emit(action.emission, args);
    }
    const resolved = this.resolve('action', action);
    // A plain function is an effect, which xstate's `transition` does not run either.
    if (!resolved.resolve) return false;
    const params = paramsOf(action, args);
    switch (resolved.type) {
      case 'xstate.assign':
        return this.assign(resolved.assignment, args, params);
      case 'xstate.emit':
        return this.emit(resolved.event, args, params);
      case 'xstate.enqueueActions':
        return this.collectAndPerform(resolved, args, params);
      default:
        return unsupported(String(resolved.type))();
    }
  }

  private assign(assignment: BuiltIn['assignment'], args: Arguments, params?: unknown): true {
    let update: Fields = {};
    if (typeof assignment === 'function') update = assignment(args, params);
    else for (const field in assignment) update[field] = valueOf(assignment[field], args, params);
    this.context.assign(update);
    return true;
  }

  private emit(emission: BuiltIn['event'], args: Arguments, params?: unknown): false {
    this.observations.push(valueOf(emission, args, params) as Observation);
    return false;
  }

  private collectAndPerform(action: BuiltIn, args: Arguments, params: unknown): boolean {
    const queue: unknown[] = (this.queue = []);
    const check = (guard: unknown): boolean => this.holds(guard, args.event);
    action.collect?.(Object.assign(args, { enqueue: this.enqueue, check }), params);
    let assigned = false;
    for (const queued of queue) assigned = this.perform(queued, args.event) || assigned;
    return assigned;
  }

  private resolve(kind: 'guard' | 'action', reference: unknown): BuiltIn {
    const name = referenceName(reference);
    if (name === undefined) return reference as BuiltIn;
    const { guards, actions } = this.machine.implementations;
    const resolved: unknown = (kind === 'guard' ? guards : actions)[name];
    if (!resolved) throw new ModelError(unknownDecision(this.machine, kind, name));
    return resolved as BuiltIn;
  }
}

function valueOf(source: unknown, args: Arguments, params: unknown): unknown {
  return typeof source === 'function' ? source(args, params) : source;
}

function paramsOf(reference: unknown, args: Arguments): unknown {
  if (typeof reference !== 'object') return undefined;
  return valueOf((reference as { params?: unknown }).params, args, undefined);
}
