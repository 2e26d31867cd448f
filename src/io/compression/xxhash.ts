/**
 * XXH32 and XXH64 with the seed 0, the checksums of LZ4 and Zstandard frames. Both run four lanes over stripes of
 * the input, merge the lanes, and fold in the bytes left over. lz4js has an XXH32, but only for a whole buffer.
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

const Q1 = 0x9e3779b185ebca87n;
const Q2 = 0xc2b2ae3d27d4eb4fn;
const Q3 = 0x165667b19e3779f9n;
const Q4 = 0x85ebca77c2b2ae63n;
const Q5 = 0x27d4eb2f165667c5n;
const wrap = (word: bigint): bigint => BigInt.asUintN(64, word);
const rotate64 = (word: bigint, bits: bigint): bigint => wrap(word << bits) | (wrap(word) >> (64n - bits));
const round64 = (lane: bigint, word: bigint): bigint => wrap(rotate64(lane + word * Q2, 31n) * Q1);

export class Xxh64 extends StripedHash {
  private readonly lanes = BigUint64Array.of(Q1 + Q2, Q2, 0n, -Q1);

  constructor() {
    super(32);
  }

  /** `round64` on each word, spelled out: V8 then keeps it in 64-bit registers and makes no BigInt. */
  protected absorb(stripes: DataView): void {
    const { lanes } = this;
    for (let at = 0, end = stripes.byteLength; at < end; at += 8) {
      const lane = (at >> 3) & 3;
      const sum = BigInt.asUintN(64, lanes[lane] + stripes.getBigUint64(at, true) * Q2);
      lanes[lane] = BigInt.asUintN(64, (sum << 31n) | (sum >> 33n)) * Q1;
    }
  }

  /** The low 32 bits, which are all that a frame stores. */
  digest(): number {
    const { rest, size, lanes } = this;
    let hash = Q5;
    if (size >= 32) {
      hash = rotate64(lanes[0], 1n) + rotate64(lanes[1], 7n) + rotate64(lanes[2], 12n) + rotate64(lanes[3], 18n);
      for (const lane of lanes) hash = wrap((hash ^ round64(0n, lane)) * Q1 + Q4);
    }
    hash += BigInt(size);
    let at = 0;
    for (; at + 8 <= rest.length; at += 8) hash = rotate64(hash ^ round64(0n, rest.readBigUInt64LE(at)), 27n) * Q1 + Q4;
    for (; at + 4 <= rest.length; at += 4) hash = rotate64(hash ^ (BigInt(rest.readUInt32LE(at)) * Q1), 23n) * Q2 + Q3;
    for (; at < rest.length; at++) hash = rotate64(hash ^ (BigInt(rest[at]) * Q5), 11n) * Q1;
    hash = wrap(hash);
    hash = wrap((hash ^ (hash >> 33n)) * Q2);
    hash = wrap((hash ^ (hash >> 29n)) * Q3);
    return Number(BigInt.asUintN(32, hash ^ (hash >> 32n)));
  }
}
