// Reads the sections and symbols of a 64-bit ELF file: a kernel, or one of its modules.

export interface Section {
  readonly index: number;
  readonly name: string;
  readonly type: number;
  readonly isLoaded: boolean;
  readonly address: bigint;
  readonly offset: number;
  readonly size: number;
  readonly link: number;
  readonly info: number;
}

export interface ElfSymbol {
  readonly name: string;
  readonly section: number;
  /** Its address, or in a module its offset in the section. */
  readonly value: bigint;
  readonly size: number;
  /** Where its entry lies in the file. */
  readonly at: number;
}

export const SECTION_TYPES = { symbols: 2, relocations: 4, note: 7, empty: 8 };
const [HEADER_SIZE, ENTRY_SIZE] = [64, 24];
const [ABSOLUTE, R_X86_64_64] = [0xfff1, 1];

export class Elf {
  readonly bytes: Buffer;
  readonly sections: readonly Section[];
  readonly symbols: readonly ElfSymbol[];

  constructor(bytes: Buffer) {
    this.bytes = bytes;
    const headerAt = (index: number): number => bytes.readUInt32LE(40) + index * HEADER_SIZE;
    const names = bytes.readUInt32LE(headerAt(bytes.readUInt16LE(62)) + 24);
    this.sections = Array.from({ length: bytes.readUInt16LE(60) }, (_, index) => {
      const field = (offset: number): number => bytes.readUInt32LE(headerAt(index) + offset);
      return {
        index,
        name: this.textAt(names + field(0)),
        type: field(4),
        isLoaded: (field(8) & 2) !== 0,
        address: bytes.readBigUInt64LE(headerAt(index) + 16),
        offset: field(24),
        size: field(32),
        link: field(40),
        info: field(44),
      };
    });
    const table = this.sections.find(({ type }) => type === SECTION_TYPES.symbols)!;
    this.symbols = entriesOf(table).map((at) => ({
      name: this.textAt(this.sections[table.link]!.offset + bytes.readUInt32LE(at)),
      section: bytes.readUInt16LE(at + 6),
      value: bytes.readBigUInt64LE(at + 8),
      size: bytes.readUInt32LE(at + 16),
      at,
    }));
  }

  textAt(offset: number): string {
    return this.bytes.toString('latin1', offset, this.bytes.indexOf(0, offset));
  }

  section(name: string): Section | undefined {
    return this.sections.find((each) => each.name === name);
  }

  contentOf({ type, offset, size }: Section): Buffer {
    return this.bytes.subarray(offset, type === SECTION_TYPES.empty ? offset : offset + size);
  }

  /** Of a module: each pointer that the loader fills in, by its offset in the file. */
  pointers(): Map<number, { section: number; offset: number }> {
    const { bytes } = this;
    const pointers = new Map<number, { section: number; offset: number }>();
    for (const list of this.sections.filter(({ type }) => type === SECTION_TYPES.relocations))
      for (const at of entriesOf(list).filter((each) => bytes[each + 8] === R_X86_64_64)) {
        const { section, value } = this.symbols[bytes.readUInt32LE(at + 12)]!;
        const place = this.sections[list.info]!.offset + bytes.readUInt32LE(at);
        pointers.set(place, { section, offset: Number(value) + bytes.readInt32LE(at + 16) });
      }
    return pointers;
  }

  /** Of a module: makes all that refers to a section refer to this address of the kernel instead. */
  moveSection({ index }: Section, address: bigint): void {
    for (const { at, value } of this.symbols.filter(({ section }) => section === index)) {
      this.bytes.writeUInt16LE(ABSOLUTE, at + 6);
      this.bytes.writeBigUInt64LE(address + value, at + 8);
    }
  }
}

const entriesOf = ({ offset, size }: Section): number[] =>
  Array.from({ length: size / ENTRY_SIZE }, (_, index) => offset + index * ENTRY_SIZE);
