// Finds gcc's counters in a linked kernel, and which compilation each came from.
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { KernelSetupError } from '../errors.ts';
import { runGroup } from '../host/process-group.ts';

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

// Offsets in gcc's gcov_fn_info and gcov_info. All addresses are cut to their low 32 bits.
const FUNCTION = { object: 0, ident: 8, checksumsEnd: 20, count: 24, counters: 32 };
const OBJECT = { stamp: 16, fileName: 24 };
const [PT_LOAD, PT_NOTE] = [1, 4];
/** Where a PC's kernel maps physical memory. User-Mode Linux's begins with its own image. */
const START_KERNEL_MAP = 0x80000000;
const PAGE = 4096;

export async function readImage(path: string): Promise<ImageContents> {
  const descriptions: number[] = [];
  let memoryStart = START_KERNEL_MAP;
  const listing = await runGroup(['nm', '-p', path], { cwd: dirname(path) }, (line) => {
    const address = parseInt(line.slice(8, 16), 16);
    if (line.startsWith('__gcov_.', 19)) descriptions.push(address);
    if (line.endsWith(' __binary_start')) memoryStart = address - (address % PAGE);
  });
  if (listing.status !== 0) throw new KernelSetupError(`nm fails: ${listing.stderr.trim()}`);

  const image = readFileSync(path);
  const segments = segmentsOf(image);
  const loaded = segments.filter(({ type }) => type === PT_LOAD);
  const offsetOf = (address: number): number => {
    const segment = loaded.find(
      (each) => address >= each.address && address < each.address + each.size,
    )!;
    return segment.offset + address - segment.address;
  };
  const objects: Record<string, CountedObject> = {};
  const byAddress = new Map<number, CountedObject>();
  for (const at of descriptions.map(offsetOf)) {
    const field = (offset: number): number => image.readUInt32LE(at + offset);
    if (!byAddress.has(field(FUNCTION.object))) {
      const info = offsetOf(field(FUNCTION.object));
      const name = offsetOf(image.readUInt32LE(info + OBJECT.fileName));
      const file = image.toString('latin1', name, image.indexOf(0, name));
      const object = { stamp: image.readUInt32LE(info + OBJECT.stamp), counters: {} };
      objects[file.replace(/^.*\/\.build\/|\.gcda$/g, '')] = object;
      byAddress.set(field(FUNCTION.object), object);
      image.fill(0, info + OBJECT.stamp, info + OBJECT.fileName);
    }
    byAddress.get(field(FUNCTION.object))!.counters[field(FUNCTION.ident)] = [
      (field(FUNCTION.counters) - memoryStart) / 8,
      field(FUNCTION.count),
    ];
    image.fill(0, at + FUNCTION.ident, at + FUNCTION.checksumsEnd);
  }

  // Stamps and checksums are blanked by now. The build id and the ELF header follow the line tables.
  for (const { type, offset, size } of segments)
    if (type === PT_NOTE) image.fill(0, offset, offset + size);
  image.fill(0, 0, 64);
  const hash = createHash('sha256');
  for (const { offset, size } of loaded) hash.update(image.subarray(offset, offset + size));
  return { objects, code: hash.digest('hex') };
}

function segmentsOf(
  image: Buffer,
): { type: number; offset: number; address: number; size: number }[] {
  return Array.from({ length: image.readUInt16LE(56) }, (_, index) => {
    const field = (offset: number): number =>
      image.readUInt32LE(image.readUInt32LE(32) + index * image.readUInt16LE(54) + offset);
    return { type: field(0), offset: field(8), address: field(16), size: field(32) };
  });
}
