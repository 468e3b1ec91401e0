// The one configuration of a tree: all of net/ and the virtual devices, as modules where they can be.
// A review then builds only the modules that it needs, and nothing is compiled twice.
import { anyOf, leanBars } from './bars.ts';
import { Configuration } from './configuration.ts';
import { withPossible } from './solve.ts';

const OURS = /^(drivers\/)?net\//;
/** They fill the log, or change the code under review into what nobody runs. */
const FOR_DEVELOPERS = anyOf(
  '*DEBUG* *_DBG_* *DEVELOPER* *_TESTMODE *_TRACER *_TRACING *_INJECT_* *_NOINLINE',
);

export function baseOf(wide: Configuration): Configuration {
  const { kconfig } = wide;
  const bars = leanBars(kconfig);
  const wanted = [...kconfig].filter(
    ([name, { isSwitch, isTristate, choice, definitions }]) =>
      isSwitch &&
      !choice &&
      !FOR_DEVELOPERS.test(name) &&
      !bars.toAsk(name) &&
      definitions.some(({ file, prompt }) => OURS.test(file) && (prompt !== false || isTristate)),
  );
  return withPossible(
    wanted.map(([name]) => name),
    wide,
    bars,
  );
}

/** Whether the base has it as a module, or would have if it were on. */
export const isModule = (name: string, small: Configuration): boolean =>
  !!small.kconfig.get(name)?.isTristate && !small.isOn(name);

/** An option that only tunes a module stays asked for, and so comes on with that module. */
export function coreOf(base: Configuration, small: Configuration): Configuration {
  return new Configuration(
    base.kconfig,
    [...base.asked].filter((name) => !isModule(name, small)),
  );
}
