/** Buffered output, through which every writer sends its bytes. */
import { copyBytes, WORD_SLACK, wordsOf } from '../bytes/bytes.js';
import { type Int64, MAX_DIGITS, writeDecimal } from '../bytes/int64.js';
import type { Slice } from '../bytes/slice.js';

/** Where written bytes end up. */
export interface Destination {
  /** The chunk is borrowed until the promise settles. */
  write(chunk: Buffer): Promise<void>;
}

export interface Compressor extends Destination {
  /** Writes what is still held back, and the trailer. */
  end(): Promise<void>;
}

/** A block that has been filled, or chunks that are being made elsewhere. */
type Piece = { block: Buffer; length: number } | AsyncIterable<Buffer>;

const BLOCK_SIZE = 1 << 20;
const SPARE_BLOCKS = 16;

/**
 * Collects output synchronously in reusable blocks; `drain` then hands them over and so applies back-pressure.
 * A hot loop may call `reserve`, write to `buffer` or `words` itself and set `position`.
 */
export class ByteWriter {
  buffer: Buffer = Buffer.allocUnsafeSlow(BLOCK_SIZE);
  words = wordsOf(this.buffer);
  position = 0;
  /** How many earlier drains may still be writing when `drain` returns. */
  backlog = 0;
  private readonly full: Piece[] = [];
  private readonly spare: Buffer[] = [];
  private retired = 0;
  private readonly writes: Promise<void>[] = [];

  /** Without a destination it is a scratch buffer, emptied by `take`. */
  constructor(private readonly destination?: Destination) {}

  /** How many bytes have been written in all. */
  get size(): number {
    return this.retired + this.position;
  }

  /** Makes room for `count` contiguous bytes at `position`. It may replace `buffer`. */
  reserve(count: number): void {
    if (count > this.buffer.length - this.position) this.nextBlock(count);
  }

  byte(value: number): void {
    this.reserve(1);
    this.buffer[this.position++] = value;
  }

  /** Text of one byte per character. */
  latin1(text: string): void {
    this.reserve(text.length);
    const { buffer, position } = this;
    if (text.length > 32) buffer.write(text, position, 'latin1');
    else for (let i = 0; i < text.length; i++) buffer[position + i] = text.charCodeAt(i);
    this.position += text.length;
  }

  utf8(text: string): void {
    this.reserve(3 * text.length);
    this.position += this.buffer.write(text, this.position);
  }

  decimal(value: Int64): void {
    this.reserve(MAX_DIGITS + 1);
    this.position = writeDecimal(this.buffer, this.position, value);
  }

  bytes(source: Buffer, start = 0, end = source.length): void {
    this.reserve(end - start);
    this.position = copyBytes(source, start, end, this.buffer, this.position);
  }

  slice(source: Slice): void {
    this.reserve(source.length + WORD_SLACK);
    this.position = source.copyTo(this.buffer, this.words, this.position);
  }

  /** As `bytes`, but it fills each block, so the bytes may be parted. */
  stream(source: Buffer, start: number, end: number): void {
    for (let at = start; at < end;) {
      this.reserve(1);
      const copied = source.copy(this.buffer, this.position, at, end);
      at += copied;
      this.position += copied;
    }
  }

  /** Keeps a place for chunks that are still to come. It is for a writer with a destination, and `size` omits them. */
  insert(chunks: AsyncIterable<Buffer>): void {
    if (this.position > 0) this.nextBlock(0);
    this.full.push(chunks);
  }

  get isEmpty(): boolean {
    return this.position === 0 && this.full.length === 0;
  }

  /** Hands over, borrowed and in order, what has been written since it was last empty. */
  take(visit: (bytes: Buffer) => void): void {
    if (this.full.length > 0) {
      for (const piece of this.full.splice(0)) {
        if (!('block' in piece)) continue;
        visit(piece.block.subarray(0, piece.length));
        this.recycle(piece.block);
      }
    }
    visit(this.buffer.subarray(0, this.position));
    this.retired += this.position;
    this.position = 0;
  }

  /** Forgets what `take` would hand over. */
  discard(): void {
    this.take(() => {});
  }

  /** Waits for the previous full blocks to be written and starts on the new ones, so that writing overlaps work. */
  async drain(): Promise<void> {
    if (this.full.length === 0) return;
    const { writes } = this;
    // A write that has failed stays in the list, so that its failure surfaces at every later drain or flush.
    for (; writes.length > this.backlog; writes.shift()) await writes[0];
    const writing = this.write(writes.at(-1), this.full.splice(0));
    writing.catch(() => {});
    writes.push(writing);
  }

  /** Writes everything, and waits for it. */
  async flush(): Promise<void> {
    if (this.position > 0) this.nextBlock(0);
    await this.drain();
    await this.writes.at(-1);
  }

  private async write(earlier: Promise<void> | undefined, pieces: Piece[]): Promise<void> {
    if (earlier) await earlier;
    for (const piece of pieces) {
      if ('block' in piece) {
        await this.destination?.write(piece.block.subarray(0, piece.length));
        this.recycle(piece.block);
      } else for await (const chunk of piece) await this.destination?.write(chunk);
    }
  }

  private recycle(block: Buffer): void {
    if (block.length === BLOCK_SIZE && this.spare.length < SPARE_BLOCKS) this.spare.push(block);
  }

  private nextBlock(count: number): void {
    this.full.push({ block: this.buffer, length: this.position });
    this.retired += this.position;
    this.buffer = (count <= BLOCK_SIZE && this.spare.pop()) || Buffer.allocUnsafeSlow(Math.max(count, BLOCK_SIZE));
    this.words = wordsOf(this.buffer);
    this.position = 0;
  }
}
