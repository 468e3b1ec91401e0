// Shows that an image holds the objects that it was built for, before it may enter the cache.
import fs from 'node:fs';
import { join } from 'node:path';
import { type ImageContents, type Room, readImage } from '../coverage/image.ts';
import { stampOf } from '../coverage/notes.ts';
import { filesUnder } from './interruption.ts';

/** In their order. Later trees link the first, and copy it to the second. */
export const IMAGES = ['vmlinux.unstripped', 'vmlinux'];

export type Image = ImageContents & { readonly room?: Room };

/** What the image holds, or the object that it lacks. */
export function proveImage(objects: string): Image | { stale: string } {
  const modified = (path: string): number =>
    fs.statSync(join(objects, path), { throwIfNoEntry: false })?.mtimeMs ?? Infinity;
  const files = filesUnder(objects).map((file) => file.slice(objects.length + 1));
  // The top folder has only the link's own by-products.
  const linked = Math.min(...IMAGES.map(modified));
  const later = files.find((path) => /\/.*\.o$/.test(path) && modified(path) > linked);
  if (later) return { stale: later };

  // Times can mislead, as a fresh copy of an old image does. Networking objects carry stamps too.
  const image = join(objects, 'vmlinux');
  if (!files.some((path) => path.endsWith('.gcno'))) return { objects: {}, code: '' };
  const contents = readImage(image);
  const other = Object.entries(contents.objects).find(([object, { stamp }]) => {
    const notes = join(objects, `${object}.gcno`);
    return !fs.existsSync(notes) || stampOf(fs.readFileSync(notes)) !== stamp;
  });
  return other ? { stale: `${other[0]}.o` } : contents;
}
