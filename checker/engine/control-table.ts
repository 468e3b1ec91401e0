import { type AnyStateMachine, enqueueActions, transition } from 'xstate';
import { stateNodes, transitionsOf } from '../define/machine-names.ts';
import type { ModelEvent } from '../define/model.ts';
import type { Decisions } from './decisions.ts';
import { type Control, type Layout, snapshotAt } from './layout.ts';
import { DISABLED, NeedsInterpreter } from './stepper.ts';

/** A guard to evaluate or an action to perform, and what follows each answer. */
interface Question {
  readonly kind: 'guard' | 'action';
  readonly reference: unknown;
  /** Set for events that xstate raises itself, such as a compound state finishing. */
  readonly innerEvent: ModelEvent | undefined;
  readonly next: [no: Branch, yes: Branch];
}

/** A question, the next control's number, DISABLED, or not learnt yet. */
type Branch = Question | number | undefined;

export const UNLEARNT = -3;

// `transition` first builds an actor, which enters the initial state. That is no part of the step.
const IN_LESSON = Symbol('in lesson');

/**
 * The statechart flattened: for a control state and a type of event, which guards and actions
 * run, in which order, and where that leads. It is learnt by watching xstate step a copy of the
 * machine, so nesting, parallel regions, history and `always` mean what xstate says they mean.
 */
export class ControlTable {
  private readonly copy: AnyStateMachine;
  private readonly layout: Layout;
  private readonly decisions: Decisions;
  private readonly roots = new Map<number, Map<string, Branch>>();
  private lesson: { question: Question; answer: boolean }[] = [];
  private thrown: unknown;
  private outerEvent: ModelEvent | undefined;

  constructor(machine: AnyStateMachine, layout: Layout, decisions: Decisions) {
    this.layout = layout;
    this.decisions = decisions;
    this.copy = machine.provide({});
    const watched = (actions: readonly unknown[]): never[] =>
      actions.map(
        (action) =>
          // An assignment makes xstate try its eventless transitions again.
          enqueueActions(({ context, event, enqueue }) => {
            if (IN_LESSON in context && this.ask('action', action, event)) enqueue.assign({});
          }) as never,
      );
    for (const node of stateNodes(this.copy.root)) {
      if (node.output !== undefined) throw new NeedsInterpreter('a final state has an output');
      node.entry = watched(node.entry);
      node.exit = watched(node.exit);
      if (node.type === 'compound') node.initial.actions = watched(node.initial.actions);
      for (const each of transitionsOf(node)) {
        const { guard } = each;
        each.actions = watched(each.actions);
        if (guard)
          each.guard = ({ context, event }: { context: object; event: ModelEvent }) =>
            IN_LESSON in context && this.ask('guard', guard, event);
      }
    }
  }

  /** Runs the step's decisions. Returns the next control's number, DISABLED or UNLEARNT. */
  follow(control: number, event: ModelEvent): number {
    let branch = this.roots.get(control)?.get(event.type);
    while (typeof branch === 'object') {
      branch = branch.next[this.answer(branch, branch.innerEvent ?? event) ? 1 : 0];
    }
    return branch ?? UNLEARNT;
  }

  /** As `follow`, with xstate in the lead. */
  learn(control: number, event: ModelEvent): number {
    const state = this.layout.values.get<Control>(control);
    const snapshot = { ...snapshotAt(this.copy, state), context: { [IN_LESSON]: true } };
    this.outerEvent = event;
    this.thrown = undefined;
    this.lesson = [];
    let end = DISABLED;
    try {
      if (state.active && snapshot.can(event)) {
        this.lesson = [];
        end = this.layout.encodeControl(transition(this.copy, snapshot, event)[0], {});
      }
    } catch (error) {
      // xstate wraps what a guard throws, and loses the place.
      throw this.thrown ?? error;
    }
    const byType = this.roots.get(control) ?? new Map<string, Branch>();
    this.roots.set(control, byType.set(event.type, this.graft(byType.get(event.type), 0, end)));
    return end;
  }

  private graft(branch: Branch, depth: number, end: number): Branch {
    const asked = this.lesson[depth];
    if (!asked) return end;
    const question = typeof branch === 'object' ? branch : asked.question;
    const side = asked.answer ? 1 : 0;
    question.next[side] = this.graft(question.next[side], depth + 1, end);
    return question;
  }

  private ask(kind: Question['kind'], reference: unknown, event: ModelEvent): boolean {
    const innerEvent = event === this.outerEvent ? undefined : event;
    const question: Question = { kind, reference, innerEvent, next: [undefined, undefined] };
    try {
      const answer = this.answer(question, event);
      this.lesson.push({ question, answer });
      return answer;
    } catch (error) {
      throw (this.thrown = error);
    }
  }

  private answer({ kind, reference }: Question, event: ModelEvent): boolean {
    return kind === 'guard'
      ? this.decisions.holds(reference, event)
      : this.decisions.perform(reference, event);
  }
}
