/** A repair is a list of edits to the original, so whatever is sound is copied byte for byte and never held in memory. */
import { setImmediate as nextTurn } from 'node:timers/promises';
import { CHUNK_SIZE, Seekable } from './content.js';

export interface Extent {
  start: number;
  end: number;
}

/** Replaces the extent with `bytes`, or with nothing. */
export interface Edit extends Extent {
  bytes?: Buffer;
}

interface Piece {
  /** Where it lies in the result. */
  at: number;
  size: number;
  /** Bytes of its own, or an offset in the source. */
  from: Buffer | number;
}

/** The source as it reads with the edits applied. Edits may overlap; at one offset, insertions go first. */
export class Spliced extends Seekable {
  private readonly pieces: Piece[];

  constructor(
    private readonly source: Seekable,
    edits: readonly Edit[],
  ) {
    const pieces: Piece[] = [];
    let at = source.start;
    let next = source.start;
    const add = (from: Buffer | number, size: number): void => {
      if (size <= 0) return;
      pieces.push({ at, size, from });
      at += size;
    };
    for (const { start, end, bytes } of edits.toSorted((a, b) => a.start - b.start || a.end - b.end)) {
      add(next, start - next);
      if (bytes) add(bytes, bytes.length);
      next = Math.max(next, end);
    }
    add(next, source.end - next);
    super(source.start, at);
    this.pieces = pieces;
  }

  read(offset: number, length: number): Buffer {
    const end = Math.min(offset + length, this.end);
    const parts: Buffer[] = [];
    for (let at = offset, index = this.indexAt(offset); at < end; index++) {
      const { from, at: start, size } = this.pieces[index];
      const skip = at - start;
      const count = Math.min(size - skip, end - at);
      parts.push(typeof from === 'number' ? this.source.read(from + skip, count) : from.subarray(skip, skip + count));
      at += count;
    }
    return parts.length === 1 ? parts[0] : Buffer.concat(parts);
  }

  /** A long piece comes in the source's own chunks, which a file reads ahead and into the same two buffers. */
  override async *chunks(start = this.start): AsyncIterableIterator<Buffer> {
    for (let at = start; at < this.end;) {
      const { from, at: pieceStart, size } = this.pieces[this.indexAt(at)];
      const pieceEnd = pieceStart + size;
      const isLong = typeof from === 'number' && pieceEnd - at > CHUNK_SIZE;
      for await (const whole of isLong ? this.source.chunks(from + at - pieceStart) : super.chunks(at)) {
        const chunk = isLong ? whole.subarray(0, pieceEnd - at) : whole;
        at += chunk.length;
        yield chunk;
        if (at >= pieceEnd) break;
      }
      await nextTurn();
    }
  }

  private indexAt(offset: number): number {
    let low = 0;
    for (let high = this.pieces.length - 1; low < high;) {
      const middle = (low + high + 1) >>> 1;
      if (this.pieces[middle].at <= offset) low = middle;
      else high = middle - 1;
    }
    return low;
  }
}

/** The source up to `end`. */
export function upTo(source: Seekable, end: number, edits: readonly Edit[] = []): Seekable {
  return new Spliced(source, [...edits, { start: Math.min(end, source.end), end: source.end }]);
}

class Joined extends Seekable {
  constructor(private readonly pieces: readonly Seekable[]) {
    super(
      0,
      pieces.reduce((sum, { start, end }) => sum + end - start, 0),
    );
  }

  read(offset: number, length: number): Buffer {
    const parts: Buffer[] = [];
    let at = 0;
    for (const piece of this.pieces) {
      const size = piece.end - piece.start;
      const [from, to] = [Math.max(offset - at, 0), Math.min(offset + length - at, size)];
      if (from < to) parts.push(piece.read(piece.start + from, to - from));
      at += size;
    }
    return parts.length === 1 ? parts[0] : Buffer.concat(parts);
  }
}

/** A few pieces, one after another, from offset 0. */
export function joined(pieces: readonly Seekable[]): Seekable {
  return new Joined(pieces);
}

/** What lies between two offsets of the source, as a file of its own. */
export function stretchOf(source: Seekable, start: number, end = source.end): Seekable {
  return upTo(source, end, [{ start: source.start, end: start }]);
}
