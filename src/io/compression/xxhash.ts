/**
 * XXH32 with the seed 0, the checksum of LZ4 frames. It runs four lanes over stripes of
 * the input, merges the lanes, and folds in the bytes left over. lz4js has an XXH32, but only for a whole buffer.
 */
const viewOf = (bytes: Uint8Array): DataView => new DataView(bytes.buffer, bytes.byteOffset, bytes.length);

abstract class StripedHash {
  protected size = 0;
  /** The bytes after the last whole stripe. */
  protected rest: Buffer = Buffer.alloc(0);

  constructor(private readonly stripeSize: number) {}

  update(bytes: Uint8Array): this {
    const { stripeSize } = this;
    this.size += bytes.length;
    const lacking = stripeSize - this.rest.length;
    this.rest = Buffer.concat([this.rest, bytes.subarray(0, lacking)]);
    if (bytes.length < lacking) return this;
    const end = bytes.length - (this.size % stripeSize);
    this.absorb(viewOf(this.rest));
    this.absorb(viewOf(bytes.subarray(lacking, end)));
    this.rest = Buffer.from(bytes.subarray(end));
    return this;
  }

  protected abstract absorb(stripes: DataView): void;
}

const [P1, P2, P3, P4, P5] = Int32Array.of(0x9e3779b1, 0x85ebca77, 0xc2b2ae3d, 0x27d4eb2f, 0x165667b1);
const { imul } = Math;
const rotate32 = (word: number, bits: number): number => (word << bits) | (word >>> (32 - bits));
const round32 = (lane: number, word: number): number => imul(rotate32((lane + imul(word, P2)) | 0, 13), P1);

export class Xxh32 extends StripedHash {
  private readonly lanes = Int32Array.of(P1 + P2, P2, 0, -P1);

  constructor() {
    super(16);
  }

  protected absorb(stripes: DataView): void {
    let [a, b, c, d] = this.lanes;
    for (let at = 0, end = stripes.byteLength; at < end; at += 16) {
      a = round32(a, stripes.getInt32(at, true));
      b = round32(b, stripes.getInt32(at + 4, true));
      c = round32(c, stripes.getInt32(at + 8, true));
      d = round32(d, stripes.getInt32(at + 12, true));
    }
    this.lanes.set([a, b, c, d]);
  }

  digest(): number {
    const { rest, size } = this;
    const [a, b, c, d] = this.lanes;
    let hash = (size < 16 ? P5 : rotate32(a, 1) + rotate32(b, 7) + rotate32(c, 12) + rotate32(d, 18)) + size;
    let at = 0;
    for (; at + 4 <= rest.length; at += 4) hash = imul(rotate32(hash + imul(rest.readInt32LE(at), P3), 17), P4);
    for (; at < rest.length; at++) hash = imul(rotate32(hash + imul(rest[at], P5), 11), P1);
    hash = imul(hash ^ (hash >>> 15), P2);
    hash = imul(hash ^ (hash >>> 13), P3);
    return (hash ^ (hash >>> 16)) >>> 0;
  }
}
