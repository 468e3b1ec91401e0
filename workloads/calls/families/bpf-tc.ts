// BPF programs, extended and classic, as a filter and as an action of traffic control.
import { NLM, fd } from '../describe/calls.ts';
import { defineFamily } from '../describe/family.ts';
import { type Fields, type Type, nest, union } from '../describe/types.ts';
import { classicFilter } from './bpf-hooks.ts';
import {
  ACTION_HEADERS,
  BOTH_WAYS,
  COMMON,
  ON_CLASSIFIER,
  actionCalls,
  anyAction,
  listOf,
  preference,
} from './tc-actions.ts';
import { classOf, toolsOf } from './tc.ts';

export default defineFamily({
  name: 'bpf-tc',
  code: /^net\/sched\/(cls|act)_bpf\.c$/,
  options: ['NET_CLS_BPF', 'NET_ACT_BPF'],
  with: ['bpf', 'tc'],
  headers: [...ACTION_HEADERS, 'linux/filter.h', 'linux/tc_act/tc_bpf.h'],
  calls(tree) {
    const { tc, options, filled } = toolsOf(tree);
    const either = (path: string, name: string, type: string, fields: Fields): Type =>
      union({
        _extended: tree.policy(path, name, {
          '*': false,
          ...fields,
          fd: fd(`${type} program`),
          'name?': 'a',
        }),
        _classic: tree.policy(path, name, {
          '*': false,
          ...fields,
          'ops-len': 5,
          ops: classicFilter(tree, [2], [0, 2, 3, -1]),
        }),
      });
    const action = either('net/sched/act_bpf.c', 'act_bpf_policy', 'sched_act', {
      parms: filled('tc_act_bpf', COMMON),
    });
    const filter = either('net/sched/cls_bpf.c', 'bpf_policy', 'sched_cls', {
      'classid?0.5': classOf('classifier'),
      'flags?0.6': 1,
      'flags-gen?0.15': [1, 2],
      'act?0.2': nest(tree.constant('TCA_BPF_ACT'), listOf(anyAction(tree))),
    });
    const fields = { ...ON_CLASSIFIER, handle: [1, 1, 2], kind: 'bpf', options: options(filter) };
    const traits = { flags: NLM.replace, makes: ['bpf filter', 'filter'], then: BOTH_WAYS };
    return [
      ...actionCalls(tree, 'bpf', action),
      tc(
        'tc filter add bpf',
        'RTM_NEWTFILTER',
        { ...fields, info: preference() },
        { ...traits, needs: ['classifier'] },
      ),
      tc(
        'tc filter replace bpf',
        'RTM_NEWTFILTER',
        { ...fields, info: (c) => c.use('bpf filter').field('info') },
        { ...traits, needs: ['bpf filter'] },
      ),
    ];
  },
});
