/**
 * XXH3 with seed 0, in its 64-bit form (the digests of SET IFDEQ and DELEX) and its 128-bit form (XADD IDMPAUTO).
 * The algorithm has a separate mix for inputs of up to 3, 8, 16, 128 and 240 bytes, and for longer ones.
 *
 * hash-wasm has both, and is some 35 times as fast on long values. But it starts only asynchronously, and a command
 * cannot wait, so every replay would pay for it: 17 to 26 ms of processor time where this file takes 2, and 20 GiB of
 * address space, for commands that few logs hold. On values of 40 bytes, each takes 1 to 4 µs.
 */

const SECRET = Buffer.from(
  'b8fe6c3923a44bbe7c01812cf721ad1cded46de9839097db7240a4a4b7b3671fcb79e64eccc0e578825ad07dccff7221' +
    'b8084674f743248ee03590e6813a264c3c2852bb91c300cb88d0658b1b532ea371644897a20df94e3819ef46a9deacd8' +
    'a8fa763fe39c343ff9dcbbc7c70b4f1d8a51e04bcdb45931c89f7ec9d9787364eac5ac8334d3ebc3c581a0fffa1363eb' +
    '170ddd51b7f0da49d316552629d4689e2b16be587d47a1fc8ff8b8d17ad031ce45cb3a8f95160428afd7fbcabb4b407e',
  'hex',
);
const [SMALL_1, SMALL_2, SMALL_3] = [0x9e3779b1n, 0x85ebca77n, 0xc2b2ae3dn];
const [PRIME_1, PRIME_2, PRIME_3] = [0x9e3779b185ebca87n, 0xc2b2ae3d27d4eb4fn, 0x165667b19e3779f9n];
const [PRIME_4, PRIME_5] = [0x85ebca77c2b2ae63n, 0x27d4eb2f165667c5n];
const [MIX_1, MIX_2] = [0x165667919e3779f9n, 0x9fb21c651e98df25n];
const STRIPE = 64;
const STRIPES_PER_BLOCK = 16;

const u64 = (value: bigint): bigint => BigInt.asUintN(64, value);
const u32 = (value: bigint): bigint => BigInt.asUintN(32, value);
const long = (bytes: Buffer, at: number): bigint => bytes.readBigUInt64LE(at);
const word = (bytes: Buffer, at: number): bigint => BigInt(bytes.readUInt32LE(at));
const secretPair = (at: number): bigint => long(SECRET, at) ^ long(SECRET, at + 8);
const xorShift = (value: bigint, bits: bigint): bigint => u64(value) ^ (u64(value) >> bits);
const rotate = (value: bigint, bits: bigint): bigint => u64(value << bits) | (value >> (64n - bits));
const fold = (product: bigint): bigint => u64(product) ^ (product >> 64n);
const avalanche = (value: bigint): bigint => xorShift(xorShift(value, 37n) * MIX_1, 32n);
const avalanche64 = (value: bigint): bigint => xorShift(xorShift(xorShift(value, 33n) * PRIME_2, 29n) * PRIME_3, 32n);
const join = (high: bigint, low: bigint): bigint => (u64(high) << 64n) | u64(low);

function swapBytes(value: bigint): bigint {
  const bytes = Buffer.alloc(8);
  bytes.writeBigUInt64LE(value);
  return bytes.readBigUInt64BE();
}

function mix16(input: Buffer, at: number, secret: number): bigint {
  return fold((long(input, at) ^ long(SECRET, secret)) * (long(input, at + 8) ^ long(SECRET, secret + 8)));
}

function tinyWord(input: Buffer): bigint {
  const { length } = input;
  return BigInt((input[length - 1] | (length << 8) | (input[0] << 16) | (input[length >> 1] << 24)) >>> 0);
}

function accumulate(input: Buffer): BigUint64Array {
  const lanes = BigUint64Array.of(SMALL_3, PRIME_1, PRIME_2, PRIME_3, PRIME_4, SMALL_2, PRIME_5, SMALL_1);
  const addStripe = (at: number, secret: number): void => {
    for (let lane = 0; lane < 8; lane++) {
      const value = long(input, at + 8 * lane);
      const keyed = value ^ long(SECRET, secret + 8 * lane);
      lanes[lane ^ 1] += value;
      lanes[lane] += u32(keyed) * (keyed >> 32n);
    }
  };
  for (let stripe = 0; (stripe + 1) * STRIPE < input.length; stripe++) {
    addStripe(stripe * STRIPE, 8 * (stripe % STRIPES_PER_BLOCK));
    for (let lane = 0; (stripe + 1) % STRIPES_PER_BLOCK === 0 && lane < 8; lane++) {
      lanes[lane] = (xorShift(lanes[lane], 47n) ^ long(SECRET, 128 + 8 * lane)) * SMALL_1;
    }
  }
  addStripe(input.length - STRIPE, 121);
  return lanes;
}

function mergeLanes(lanes: BigUint64Array, secret: number, start: bigint): bigint {
  const keyed = lanes.map((value, lane) => value ^ long(SECRET, secret + 8 * lane));
  return avalanche([0, 2, 4, 6].reduce((total, lane) => total + fold(keyed[lane] * keyed[lane + 1]), start));
}

export function xxh3(input: Buffer): bigint {
  const { length } = input;
  const size = BigInt(length);
  if (length === 0) return avalanche64(secretPair(56));
  if (length <= 3) return avalanche64(tinyWord(input) ^ word(SECRET, 0) ^ word(SECRET, 4));
  if (length <= 8) {
    const keyed = (word(input, length - 4) | (word(input, 0) << 32n)) ^ secretPair(8);
    const mixed = u64((keyed ^ rotate(keyed, 49n) ^ rotate(keyed, 24n)) * MIX_2);
    return xorShift((mixed ^ ((mixed >> 35n) + size)) * MIX_2, 28n);
  }
  if (length <= 16) {
    const low = long(input, 0) ^ secretPair(24);
    const high = long(input, length - 8) ^ secretPair(40);
    return avalanche(size + swapBytes(low) + high + fold(low * high));
  }
  if (length > 240) return mergeLanes(accumulate(input), 11, size * PRIME_1);
  let total = size * PRIME_1;
  if (length <= 128) {
    for (let at = 0; 2 * at < length; at += 16) {
      total += mix16(input, at, 2 * at) + mix16(input, length - 16 - at, 2 * at + 16);
    }
    return avalanche(total);
  }
  for (let at = 0; at < 128; at += 16) total += mix16(input, at, at);
  total = avalanche(total);
  for (let at = 128; at + 16 <= length; at += 16) total += mix16(input, at, at - 125);
  return avalanche(total + mix16(input, length - 16, 119));
}

function short128(input: Buffer): bigint {
  const { length } = input;
  const size = BigInt(length);
  if (length === 0) return join(avalanche64(secretPair(80)), avalanche64(secretPair(64)));
  if (length <= 3) {
    const swapped = swapBytes(tinyWord(input)) >> 32n;
    const high = u32(swapped << 13n) | (swapped >> 19n);
    return join(avalanche64(high ^ word(SECRET, 8) ^ word(SECRET, 12)), xxh3(input));
  }
  if (length <= 8) {
    const product = ((word(input, 0) | (word(input, length - 4) << 32n)) ^ secretPair(16)) * (PRIME_1 + 4n * size);
    const high = u64((product >> 64n) + (product << 1n));
    return join(avalanche(high), xorShift(xorShift(product ^ (high >> 3n), 35n) * MIX_2, 28n));
  }
  const last = long(input, length - 8);
  const product = (long(input, 0) ^ last ^ secretPair(32)) * PRIME_1;
  const keyed = last ^ secretPair(48);
  const high = u64((product >> 64n) + keyed + u32(keyed) * (SMALL_2 - 1n));
  const mixed = (u64(product + ((size - 1n) << 54n)) ^ swapBytes(high)) * PRIME_2;
  return join(avalanche((mixed >> 64n) + high * PRIME_2), avalanche(mixed));
}

/** The high 64 bits, then the low. */
export function xxh128(input: Buffer): bigint {
  const { length } = input;
  const size = BigInt(length);
  if (length <= 16) return short128(input);
  if (length > 240) {
    const lanes = accumulate(input);
    return join(mergeLanes(lanes, 117, ~(size * PRIME_2)), mergeLanes(lanes, 11, size * PRIME_1));
  }
  let low = size * PRIME_1;
  let high = 0n;
  const mix32 = (first: number, second: number, secret: number): void => {
    low = (low + mix16(input, first, secret)) ^ (long(input, second) + long(input, second + 8));
    high = (high + mix16(input, second, secret + 16)) ^ (long(input, first) + long(input, first + 8));
  };
  if (length <= 128) for (let at = 16 * ((length - 1) >> 5); at >= 0; at -= 16) mix32(at, length - 16 - at, 2 * at);
  else {
    for (let at = 0; at < 128; at += 32) mix32(at, at + 16, at);
    [low, high] = [avalanche(low), avalanche(high)];
    for (let at = 128; at + 32 <= length; at += 32) mix32(at, at + 16, at - 125);
    mix32(length - 16, length - 32, 103);
  }
  return join(-avalanche(low * PRIME_1 + high * PRIME_4 + size * PRIME_2), avalanche(low + high));
}
