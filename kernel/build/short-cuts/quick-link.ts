// Kbuild links three times: to learn the size of the symbol table, to learn its addresses, and for good.
// The last build's table has the right size, unless a function has come or gone, so once will mostly do.
import fs from 'node:fs';
import { join } from 'node:path';

const SCRIPT = 'scripts/link-vmlinux.sh';
/** The script's functions end here, and its own work begins. */
const START = /^\$\{MAKE\} .*init\/version-timestamp\.o$/m;
const FUNCTIONS = ['vmlinux_link', 'mksysmap', 'kallsyms'];
/** With these the script has more to do. */
const OTHER_WORK = /^CONFIG_(DEBUG_INFO_BTF|BUILDTIME_TABLE_SORT|ARCH_WANTS_PRE_LINK_VMLINUX)=y/m;

/**
 * Writes the new table over the one that the image was linked with, if no symbol moves by that. The
 * old one is placed first, to prove that this is where and how the linker would have put it.
 */
const REPLACE_TABLE = `
address() { sed -n "s/^\\([0-9a-f]*\\) . $1\\$/0x\\1/p" System.map; }
place() {
	echo "SECTIONS { _text = $(address _text); .rodata $start : { *(.rodata) } }" > "$TMPDIR/table.lds"
	$LD -T "$TMPDIR/table.lds" --oformat binary -o "$TMPDIR/table" "$1"
}
replace_table() {
	[ "$($NM "$TMPDIR/linked.o")" = "$($NM $kallsymso)" ] || return 1
	start=$(address kallsyms_num_syms)
	section=$($OBJDUMP -h $1 | sed -n 's/^ *[0-9]* \\.rodata  *[^ ]*  *\\([^ ]*\\)  *[^ ]*  *\\([^ ]*\\) .*/0x\\2 - 0x\\1/p')
	[ -n "$start" ] && [ -n "$section" ] && place "$TMPDIR/linked.o" || return 1
	size=$(wc -c < "$TMPDIR/table")
	offset=$(($start + $section))
	tail -c +$((offset + 1)) $1 | head -c $size | cmp -s - "$TMPDIR/table" || return 1
	place $kallsymso && [ $(wc -c < "$TMPDIR/table") = $size ] &&
		dd if="$TMPDIR/table" of=$1 bs=1M seek=$offset oflag=seek_bytes conv=notrunc
}
`;

/** It ends as the script does: the image's symbols are those that its table was made from. */
const passes = (image: string): string => `${REPLACE_TABLE}
kallsymso=.tmp_vmlinux2.kallsyms.o
strip_debug=
for pass in 1 2 3 4; do
	vmlinux_link ${image}
	mksysmap ${image} System.map
	if [ $pass != 1 ] && cmp -s System.map .tmp_vmlinux2.syms; then exit 0; fi
	cp $kallsymso "$TMPDIR/linked.o"
	cp System.map .tmp_vmlinux2.syms
	kallsyms .tmp_vmlinux2.syms .tmp_vmlinux2.kallsyms
	if replace_table ${image}; then exit 0; fi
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
