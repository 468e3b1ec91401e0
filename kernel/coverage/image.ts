// Finds gcc's counters in a linked kernel or a module, and which compilation each came from.
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { KernelSetupError } from '../errors.ts';
import { Elf, SECTION_TYPES, type Section } from './elf.ts';

export interface CountedObject {
  readonly stamp: number;
  /** By a function's ident: where its counters begin, in words of the guest's physical memory. */
  readonly counters: Record<number, [first: number, count: number]>;
}

export interface ImageContents {
  /** By the object's path, without its ".o". */
  readonly objects: Record<string, CountedObject>;
  /** Equal for two images with the same machine code and data, whenever they were compiled. */
  readonly code: string;
}

/** The part of the kernel's room for the counters of modules that is still free. */
export interface Room {
  address: bigint;
  /** The same place, in words of physical memory. */
  first: number;
  words: number;
}

// Offsets in gcc's gcov_fn_info and gcov_info.
const FUNCTION = { object: 0, ident: 8, checksumsEnd: 20, count: 24, counters: 32 };
const OBJECT = { stamp: 16, fileName: 24 };
/** Where a PC's kernel maps physical memory. User-Mode Linux's begins with its own image. */
const START_KERNEL_MAP = 0xffffffff80000000n;
const [PAGE, WORD] = [4096n, 8];

export function readImage(path: string): ImageContents & { room?: Room } {
  const elf = new Elf(readFileSync(path));
  const { bytes, symbols } = elf;
  const start = symbols.find(({ name }) => name === '__binary_start')?.value ?? START_KERNEL_MAP;
  const wordAt = (address: bigint): number => Number(address - (start - (start % PAGE))) / WORD;
  const loaded = elf.sections.filter(({ isLoaded }) => isLoaded);
  const filled = loaded.filter(({ type }) => type !== SECTION_TYPES.empty);
  const offsetOf = (target: bigint): number => {
    const { address, offset } = filled.find(
      (each) => target >= each.address && target < each.address + BigInt(each.size),
    )!;
    return offset + Number(target - address);
  };
  const objects = countedIn(elf, {
    follow: (pointer) => offsetOf(bytes.readBigUInt64LE(pointer)),
    counterAt: (pointer) => wordAt(bytes.readBigUInt64LE(pointer)),
  });
  const array = symbols.find(({ name }) => name === 'module_counters');
  const room = array && {
    address: array.value,
    first: wordAt(array.value),
    words: array.size / WORD,
  };
  return { objects, code: codeOf(elf, loaded), room };
}

/** Gives a module without line tables its part of the room. That changes both. */
export function placeModule(module: Buffer, room: Room): ImageContents {
  const own = new Elf(module);
  const section = own.section('.counters');
  const copy = new Elf(Buffer.from(module));
  const pointers = own.pointers();
  const objects = countedIn(copy, {
    follow(pointer) {
      const { section: index, offset } = pointers.get(pointer)!;
      return own.sections[index]!.offset + offset;
    },
    counterAt: (pointer) => room.first + pointers.get(pointer)!.offset / WORD,
  });
  // KASAN wants each variable on a boundary of 32 bytes.
  const words = 4 * Math.ceil((section?.size ?? 0) / 32);
  if (words > room.words)
    throw new KernelSetupError("The kernel has no room for so many modules' coverage counters.");
  if (section) own.moveSection(section, room.address);
  room.address += BigInt(words * WORD);
  room.first += words;
  room.words -= words;
  return { objects, code: codeOf(copy, copy.sections) };
}

/** Each takes the offset of a pointer in the file. */
interface Pointers {
  /** The offset of what it points to. */
  follow(pointer: number): number;
  counterAt(pointer: number): number;
}

/** It also blanks the stamps and checksums, which differ between two compilations of the same code. */
function countedIn(elf: Elf, { follow, counterAt }: Pointers): ImageContents['objects'] {
  const { bytes } = elf;
  const objects: Record<string, CountedObject> = {};
  const byOffset = new Map<number, CountedObject>();
  for (const symbol of elf.symbols.filter(({ name }) => name.startsWith('__gcov_.'))) {
    const section = elf.sections[symbol.section]!;
    const at = section.offset + Number(symbol.value - section.address);
    const info = follow(at + FUNCTION.object);
    if (!byOffset.has(info)) {
      const object = { stamp: bytes.readUInt32LE(info + OBJECT.stamp), counters: {} };
      const file = elf.textAt(follow(info + OBJECT.fileName));
      objects[file.replace(/^.*\/\.build\/|\.gcda$/g, '')] = object;
      byOffset.set(info, object);
      bytes.fill(0, info + OBJECT.stamp, info + OBJECT.fileName);
    }
    byOffset.get(info)!.counters[bytes.readUInt32LE(at + FUNCTION.ident)] = [
      counterAt(at + FUNCTION.counters),
      bytes.readUInt32LE(at + FUNCTION.count),
    ];
    bytes.fill(0, at + FUNCTION.ident, at + FUNCTION.checksumsEnd);
  }
  return objects;
}

/** The notes hold the build id, which follows the line tables. */
function codeOf(elf: Elf, sections: readonly Section[]): string {
  const hash = createHash('sha256');
  for (const section of sections)
    if (section.type !== SECTION_TYPES.note && !section.name.startsWith('.note'))
      hash.update(elf.contentOf(section)).update(` ${section.size}`);
  return hash.digest('hex');
}
