// Kbuild links three times: to learn the size of the symbol table, to learn its addresses, and for good.
// The last build's table has the right size, unless a function has come or gone, so twice will do.
import fs from 'node:fs';
import { join } from 'node:path';

const SCRIPT = 'scripts/link-vmlinux.sh';
/** The script's functions end here, and its own work begins. */
const START = /^\$\{MAKE\} .*init\/version-timestamp\.o$/m;
const FUNCTIONS = ['vmlinux_link', 'mksysmap', 'kallsyms'];
/** With these the script has more to do. */
const OTHER_WORK = /^CONFIG_(DEBUG_INFO_BTF|BUILDTIME_TABLE_SORT|ARCH_WANTS_PRE_LINK_VMLINUX)=y/m;

/** It ends as the script does: the image's symbols are those that its table was made from. */
const passes = (image: string): string => `
kallsymso=.tmp_vmlinux2.kallsyms.o
strip_debug=1
vmlinux_link .tmp_vmlinux1
mksysmap .tmp_vmlinux1 System.map
strip_debug=
for pass in 1 2 3; do
	mv System.map .tmp_vmlinux2.syms
	kallsyms .tmp_vmlinux2.syms .tmp_vmlinux2.kallsyms
	vmlinux_link ${image}
	mksysmap ${image} System.map
	if cmp -s System.map .tmp_vmlinux2.syms; then exit 0; fi
done
exit 1
`;

/** The saved command of the link, with a shorter script if the tree's own is one that we know. */
export function quickLink(
  command: string,
  image: string,
  objects: string,
  scratch: string,
): string {
  const text = (path: string): string =>
    fs.existsSync(join(objects, path)) ? fs.readFileSync(join(objects, path), 'latin1') : '';
  const [definitions = '', work] = text(`../${SCRIPT}`).split(START);
  const isKnown =
    work?.includes('sysmap_and_kallsyms .tmp_vmlinux2') &&
    FUNCTIONS.every((name) => definitions.includes(`\n${name}()\n`)) &&
    fs.existsSync(join(objects, '.tmp_vmlinux2.kallsyms.o')) &&
    !OTHER_WORK.test(text('.config'));
  if (!isKnown) return command;
  fs.writeFileSync(join(scratch, 'link.sh'), definitions + passes(image), 'latin1');
  return command.replace(`../${SCRIPT}`, 'sh "$TMPDIR/link.sh"');
}
