import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { onTestFinished } from 'vitest';

/**
 * Answers to the same targets as Kbuild, with cat as its compiler and linker. A source that says
 * ERROR fails. One that says "PAUSE FILE" stops half-written, until FILE is removed.
 */
const makefile = (version: string): string => {
  const [major, minor, patch] = version.split('.');
  return `VERSION = ${major}
PATCHLEVEL = ${minor}
SUBLEVEL = ${patch}
EXTRAVERSION =
.SILENT:
objects := $(addprefix $(O)/,$(shell cat net/Makefile))
allnoconfig:
\tgrep -v -e DCCP -f net/Kconfig $(O)/$(KCONFIG_ALLCONFIG) > $(O)/.config
prepare:
\tmkdir -p $(O)/net $(O)/drivers/odd
vmlinux: $(objects)
\tcd $(O) && rm -f vmlinux.a && ar cPrST vmlinux.a $(shell cat net/Makefile)
\t(cat $^; echo "flags:$$CFLAGS$$KBUILD_OUTPUT") > $(O)/vmlinux
$(O)/%.o: %.c include/all.h
\t@echo '  CC      $*.o'
\t@! grep -H ERROR ../$(notdir $(CURDIR))/$< | sed 's|/$(notdir $(CURDIR))/|/|' | grep . >&2
\t@sed -n 's|^WARN |$<:1:1: warning: |p' $< >&2
\t@echo half > $@
\t@gate=$$(sed -n 's/^PAUSE //p' $<); while [ -e "$$gate" ]; do echo $$$$ >> $$gate; sleep 0.05; done
\t@cat $^ > $@
\t@printf '\\n$$(deps_$*.o):\\n' > $(@D)/.$(@F).cmd
`;
};

const definitionOf = (name) => `\n\nint ${name}(void)\n{\n\tint x;\n\n\treturn tagged_object;\n}`;

/** Just enough of each file for the required edits of kernel/build/tweaks.ts to match. */
export const TWEAKED_FILES = {
  'arch/um/Kconfig': 'config HZ\n\tint\n',
  'arch/um/kernel/process.c': '\nvoid interrupt_end(void)\n{\n\n}\n',
  'arch/um/kernel/time.c': '\nstatic u64 timer_read() { if (!irqs_disabled()); }\n',
  'drivers/char/random.c':
    '\nstatic void _get_random_bytes() {\tif (!len); }\ntype get_random_ ##type() { if (!crng_ready()); }\n',
  'include/linux/uaccess.h': definitionOf('copy_to_user'),
  'include/linux/uio.h': definitionOf('copy_to_iter'),
  'kernel/Makefile': '',
  'mm/kasan/Makefile': '',
  'mm/kasan/common.c': ['slab_alloc', 'slab_free', 'unpoison_pages', 'poison_pages']
    .map((name) => definitionOf(`__kasan_${name}`))
    .join(''),
  'scripts/module.lds.S': 'SECTIONS {\n}\n',
  'mm/page_alloc.c': '\nunsigned long nr_free_buffer_pages(void) { return 0; }\n',
};

export function temporaryFolder(): string {
  const folder = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), 'patchwitness-')));
  onTestFinished(() => fs.rmSync(folder, { recursive: true, force: true }));
  return folder;
}

export function writeFiles(root: string, files: Record<string, string>): void {
  for (const [path, content] of Object.entries(files)) {
    fs.mkdirSync(dirname(join(root, path)), { recursive: true });
    fs.writeFileSync(join(root, path), content, 'latin1');
  }
}

export function fakeTree(files: Record<string, string> = {}, version = '6.12.3'): string {
  const root = temporaryFolder();
  writeFiles(root, {
    Makefile: makefile(version),
    Kconfig: 'config TUN\n',
    'net/Kconfig': '',
    'net/Makefile': 'net/a.o net/b.o net/c.o\n',
    'net/a.c': 'a\n',
    'net/b.c': 'b\n',
    'net/c.c': 'c\n',
    'include/all.h': '',
    ...TWEAKED_FILES,
    ...files,
  });
  return root;
}

export function isRunning(pid: number): boolean {
  try {
    return !/\) Z /.test(fs.readFileSync(`/proc/${pid}/stat`, 'latin1'));
  } catch {
    return false;
  }
}
