// Draws one value of a type, outside any trace.
import { Aim } from '../../workloads/calls/generate/aim.ts';
import { Experience } from '../../workloads/calls/generate/experience.ts';
import { withDice } from '../../workloads/calls/generate/traces.ts';
import { ValueDrawer } from '../../workloads/calls/generate/values.ts';
import { bytesOf } from '../../workloads/calls/values/encode.ts';

export const draw = (type, { seed = 1, version = 4 } = {}) =>
  withDice(seed, (dice) => {
    const use = (_, role) => ({ id: role === 'other' ? 2 : 1, version });
    const context = { dice, version, id: 1, use, some: use };
    const guidance = { aim: new Aim(), experience: new Experience() };
    return new ValueDrawer(context, guidance).draw(type, '', 'test');
  });

export const hexOf = (type, options) => bytesOf(draw(type, options)).toString('hex');
