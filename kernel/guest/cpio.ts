export const [FOLDER, FILE, LINK, CHARACTER_DEVICE] = [0o040000, 0o100000, 0o120000, 0o020000];

export interface CpioEntry {
  name: string;
  /** The file type and permissions, as in stat(2). */
  mode: number;
  /** Of a symbolic link, its target. */
  content?: Buffer;
  /** In seconds since 1970. */
  modified?: number;
  device?: [major: number, minor: number];
}

/** An archive in the "newc" format, the one that the kernel unpacks. It needs no root for devices. */
export function cpioArchive(entries: readonly CpioEntry[]): Buffer {
  return Buffer.concat([...entries, { name: 'TRAILER!!!', mode: 0 }].flatMap(encode));
}

function encode(entry: CpioEntry, index: number): Buffer[] {
  const { content = Buffer.alloc(0), device = [0, 0] } = entry;
  const name = Buffer.from(`${entry.name}\0`);
  const fields = {
    inode: index + 1,
    mode: entry.mode,
    user: 0,
    group: 0,
    links: 1,
    modified: entry.modified ?? 0,
    size: content.length,
    hostMajor: 0,
    hostMinor: 0,
    major: device[0],
    minor: device[1],
    nameSize: name.length,
    checksum: 0,
  };
  const hex = Object.values(fields).map((field) => field.toString(16).padStart(8, '0'));
  const header = Buffer.from(`070701${hex.join('')}`);
  return [header, name, padding(header.length + name.length), content, padding(content.length)];
}

function padding(length: number): Buffer {
  return Buffer.alloc((4 - (length % 4)) % 4);
}
