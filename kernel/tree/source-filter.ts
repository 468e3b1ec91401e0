/**
 * `wide` leaves out the code that no set of options compiles, which is most files.
 * `whole` is for the rare tree or patch that does need some of it.
 */
export type Scope = 'wide' | 'whole';

const TOP_LEVEL_FILES = /^(Makefile|Kbuild|Kconfig)$/;
const BUILD_RULES = /(^|\/)(Makefile|Kbuild|Kconfig)[^/]*$/;
const HIDDEN = /(^|\/)\./;

const LEFTOVER_NAME = /(\.(o|a|s|ko|mod|mod\.c|order|gcno|gcda|dwo|su|tmp|orig|rej|pyc)|~)$/;
const LEFTOVER_PATH = new RegExp(
  '^(include/config|(arch/[^/]+/)?include/generated|debian|scripts/mod/devicetable-offsets\\.h' +
    '|init/utsversion-tmp\\.h|kernel/config_data)(/|$)',
);

const RARELY_COMPILED = /^(arch|drivers|sound|samples|tools|Documentation|fs\/[^/]+)\//;
const COMPILED_ALL_THE_SAME = new RegExp(
  '^(arch/(um|x86)/|drivers/(base|char|tty|clocksource)/|drivers/net/[^/]+$|drivers/pci/trace\\.c$' +
    '|fs/(proc|sysfs|kernfs|ramfs|notify|devpts|exportfs|iomap|tracefs)/|tools/(include|arch/x86)/)',
);

const COMPILED_FOR_A_PC =
  /^(tools\/(objtool|lib|build|scripts)|fs\/debugfs|drivers\/(firmware|rtc|pci|power|connector|video))\//;

/** The folders of drivers/ whose devices need no hardware, as a pattern. */
export const VIRTUAL_DEVICE_FOLDERS =
  'net/(?:bonding|ipvlan|netdevsim|ovpn|ppp|slip|team|vxlan|wireguard|wireless/virtual)|ptp|pps';

const COMPILED_WITH_MORE_OPTIONS = new RegExp(
  `^(drivers/(${VIRTUAL_DEVICE_FOLDERS}|dma-buf|leds|net/(phy|mdio|pcs|can/dev))|fs/(configfs|nls|netfs|nfs|nfs_common|lockd))/` +
    '|^drivers/net/(can/vx?can\\.c|ieee802154/(fakelb|mac802154_hwsim)\\.[ch]|wwan/wwan_\\w+\\.c)$',
);

/** Changes with the rules of this file. */
export const FILTER = [
  TOP_LEVEL_FILES,
  BUILD_RULES,
  HIDDEN,
  LEFTOVER_NAME,
  LEFTOVER_PATH,
  RARELY_COMPILED,
  COMPILED_ALL_THE_SAME,
  COMPILED_FOR_A_PC,
  COMPILED_WITH_MORE_OPTIONS,
  isSourceFolder,
  isBuildInput,
].join('\n');

/** Whether a folder can hold sources, as opposed to version control data or build output. */
export function isSourceFolder(path: string): boolean {
  return !HIDDEN.test(path) && !LEFTOVER_PATH.test(path);
}

/** Whether the build may read this file. What a build in the tree left behind must stay there. */
export function isBuildInput(path: string, scope: Scope): boolean {
  if (!path.includes('/')) return TOP_LEVEL_FILES.test(path);
  const usuallyRead =
    !RARELY_COMPILED.test(path) ||
    COMPILED_ALL_THE_SAME.test(path) ||
    BUILD_RULES.test(path) ||
    COMPILED_FOR_A_PC.test(path) ||
    COMPILED_WITH_MORE_OPTIONS.test(path);
  return (usuallyRead || scope === 'whole') && isSourceFolder(path) && !LEFTOVER_NAME.test(path);
}

/** Kbuild keeps the command that made each file beside it, under this name. */
export function commandFileName(name: string): string {
  return `.${name}.cmd`;
}
