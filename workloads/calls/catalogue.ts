// The calls of some families, as one tree describes them.
import { type Call, protocolOf } from './describe/calls.ts';
import type { Family } from './describe/family.ts';
import type { Type } from './describe/types.ts';
import { type Files, interfacesOf } from './tree/interfaces.ts';

export class Catalogue {
  readonly calls = new Map<string, Call>();
  /** By the name of a call. */
  readonly familyOf = new Map<string, Family>();
  /** What the families ask for and the tree lacks. */
  readonly lacking: string[] = [];
  private readonly makers = new Map<string, Call[]>();

  constructor(families: readonly Family[], files: Files) {
    const viewFor = interfacesOf(files);
    for (const family of families) {
      const tree = viewFor(family.headers ?? []);
      for (const call of family.calls(tree)) {
        if (this.calls.has(call.name)) throw new Error(`Two calls are named "${call.name}".`);
        this.calls.set(call.name, call);
        this.familyOf.set(call.name, family);
        for (const made of call.makes ?? []) this.makers.set(made, [...this.makersOf(made), call]);
      }
      this.lacking.push(...Array.from(tree.lacking, (what) => `${family.name}: ${what}`));
    }
  }

  makersOf(resource: string): readonly Call[] {
    return this.makers.get(resource) ?? [];
  }

  /** Outside generic netlink, an answer has the type of the request that makes such an object. */
  bodyOf(protocol: number, type: number): Type | undefined {
    for (const { request } of this.calls.values()) {
      const own = typeof request?.type === 'object' ? request.type.number : request?.type;
      if (request && !request.family && protocolOf(request) === protocol && own === type)
        return request.body;
    }
    return undefined;
  }
}
