// The bytes that one sender has put into a stream.
import { type Sample, isSampleOf } from '../../kernel/script/data.ts';

export class SentStream {
  /** Cleared when the trace does something after which the stream may hold anything. */
  isKnown = true;
  /** Where the furthest piece ends. */
  end = 0;
  private readonly pieces: { at: number; bytes: Buffer }[] = [];

  /** Pieces that overlap must agree. */
  add(bytes: Buffer, at = this.end): void {
    this.pieces.push({ at, bytes });
    this.end = Math.max(this.end, at + bytes.length);
  }

  mayHold(sample: Sample, at: number): boolean {
    if (!this.isKnown) return true;
    const parts: Buffer[] = [];
    const end = at + sample.length;
    for (let next = at; next < end; next += parts.at(-1)!.length) {
      const piece = this.pieces.find(
        (each) => each.at <= next && next < each.at + each.bytes.length,
      );
      if (!piece) return false;
      parts.push(piece.bytes.subarray(next - piece.at, end - piece.at));
    }
    return isSampleOf(sample, Buffer.concat(parts));
  }
}
