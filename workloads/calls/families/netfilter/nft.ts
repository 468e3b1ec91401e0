// The messages and expressions of nftables, for its own family and for those that need a rule or two.
import { NLM, type Request, netlinkMessage } from '../../describe/calls.ts';
import {
  type Fields,
  type Named,
  type Setting,
  type Type,
  attribute,
  named,
  nest,
  struct,
} from '../../describe/types.ts';
import type { Interfaces } from '../../tree/interfaces.ts';
import { nfRequest, policyOf } from './nfnetlink.ts';

export const NFT_HEADERS = [
  'linux/netfilter.h',
  'linux/netfilter/nfnetlink.h',
  'linux/netfilter/nf_tables.h',
];
export const INET = named('inet', 1);
export const HOOKS = ['prerouting', 'input', 'forward', 'output', 'postrouting'].map(named);
const POLICIES = {
  TABLE: 'table',
  CHAIN: 'chain',
  RULE: 'rule',
  SET: 'set',
  SETELEM: 'set_elem_list',
  OBJ: 'obj',
  FLOWTABLE: 'flowtable',
};
export type Kind = keyof typeof POLICIES;
const LIST_ELEMENT = 1;

/** It is wrapped in a struct, since a bare attribute would replace the list that it is set for. */
export const item = (of: Setting): Type => struct({ _item: nest(LIST_ELEMENT, of) });
/** What a nest of the kind nft_data holds. */
export const constantData = (value: Setting): Type => struct({ '': attribute(1, value) });

export class Nft {
  readonly tree: Interfaces;
  private readonly policies = new Map<string, Type>();

  constructor(tree: Interfaces) {
    this.tree = tree;
  }

  /** Only the attributes that `fields` names are set, unless it has a `*`. */
  policy(file: string, name: string, fields: Fields): Type {
    if (!this.policies.has(name))
      this.policies.set(name, policyOf(this.tree, file, `nft_${name}_policy`));
    return this.tree.tune(this.policies.get(name)!, { '*': false, ...fields });
  }

  api(name: string, fields: Fields): Type {
    return this.policy('nf_tables_api', name, fields);
  }

  /** `verb` is such as NEW, and a `%` in it stands for the kind where that is not last. */
  request(verb: string, kind: Kind, family: Setting, fields: Fields): Request {
    const message = verb.includes('%') ? verb.replace('%', kind) : verb + kind;
    return nfRequest(
      this.tree,
      'NFTABLES',
      `NFT_MSG_${message}`,
      this.api(POLICIES[kind], fields),
      { family },
    );
  }

  /** One message of a transaction. */
  add(kind: Kind, family: Setting, fields: Fields, flags: Named = NLM.append): Type {
    return netlinkMessage(this.request('NEW', kind, family, fields), flags);
  }

  /** The inside of an expression's nest. */
  bare(name: string, fields: Fields, [file, policy] = [name, name]): Type {
    return struct({
      '': attribute(1, name),
      _data: nest(2, this.policy(`nft_${file}`, policy, fields)),
    });
  }

  expression(name: string, fields: Fields, source?: [file: string, policy: string]): Type {
    return item(this.bare(name, fields, source));
  }

  load(register: number, value: Setting): Type {
    return this.expression('immediate', { dreg: register, data: constantData(value) });
  }

  hook(hooknum: Setting, priority: Setting, fields: Fields = {}): Type {
    return this.api('hook', { hooknum, priority, ...fields });
  }
}
