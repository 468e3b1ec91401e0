import { expect, test } from 'vitest';
import { DEFAULT_PROFILE } from '../../kernel/build/profile.ts';
import { withTweaks } from '../../kernel/build/tweaks.ts';
import { KernelSetupError } from '../../kernel/errors.ts';
import { applyEdits } from '../../kernel/tree/sources.ts';
import { TWEAKED_FILES } from './fake-tree.ts';

const RANDOM = 'drivers/char/random.c';
const HALF = { [RANDOM]: TWEAKED_FILES[RANDOM].replace('crng_ready', 'renamed') };

function tweaked(own, patch = {}, profile = DEFAULT_PROFILE) {
  const edits = (files) => Object.entries(files).map(([path, content]) => ({ path, content }));
  const unpatched = applyEdits(new Map(), edits({ ...TWEAKED_FILES, ...own }), 'wide');
  const patched = applyEdits(unpatched, edits(patch), 'wide');
  return withTweaks({ unpatched, patched }, profile, 'wide');
}

test.each([
  ['is missing', { [RANDOM]: null }],
  ['matches only in part', HALF],
])('a required edit whose file %s is an error that names both', (_, files) => {
  expect(() => tweaked(files)).toThrow(KernelSetupError);
  expect(() => tweaked(files)).toThrow(/"fixed-random".* does not match drivers\/char\/random\.c/);
});

test('the error says so if the patch is the cause', () => {
  expect(() => tweaked({}, HALF)).toThrow(/"fixed-random".*random\.c once the patch is applied/);
});

test('an edit for the other runner is not required', () => {
  expect(() => tweaked(HALF, {}, { runner: 'qemu', sanitize: false })).not.toThrow();
});

test('an optional edit that matches only in part is left out whole', () => {
  const path = 'arch/um/os-Linux/skas/process.c';
  const source = '\nvoid userspace(aux_fp_regs) { put_fp_registers(pid, regs->fp); }\n';
  expect(
    String(
      tweaked({ [path]: source })
        .get(path)
        .read(),
    ),
  ).toBe(source);
});
