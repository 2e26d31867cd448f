/**
 * LZ4 blocks, over lz4js. A block is a run of sequences, of which the last has literals only:
 *
 *   token | [more literal length] | literals | distance (u16le) | [more match length]
 *
 * The token's high four bits count the literals, and its low four the match less 4. A 15 goes on in further bytes,
 * until one is not 255. lz4js checks no bounds and takes any distance, so the bounds of each block are found before it sees it.
 */
import { createRequire } from 'node:module';

interface Lz4js {
  compressBound(size: number): number;
  /** Returns the size, or 0 if it found no match. */
  compressBlock(source: Uint8Array, target: Uint8Array, from: number, length: number, table: Uint32Array): number;
  decompressBlock(source: Uint8Array, target: Uint8Array, from: number, length: number, at: number): number;
}

const lz4js: Lz4js = createRequire(import.meta.url)('lz4js');

const SHORTEST_MATCH = 4;
/** The format wants the last match to start 12 bytes before a block's end. lz4js leaves only 10. */
const EXTRA_LITERALS = 2;

interface BlockBounds {
  /** Where the last sequence that could be begun starts, and how much output precedes it. */
  lastToken: number;
  sizeBefore: number;
  /** How much of the block can be decoded, and to how many bytes. */
  usable: number;
  size: number;
  isWhole: boolean;
}

/** `history` is how far back a match may reach at the start, and `room` the most that the block may hold. */
function boundsOf(block: Uint8Array, history: number, room: number): BlockBounds {
  const end = block.length;
  let at = 0;
  let size = 0;
  for (;;) {
    const lastToken = at;
    const token = at < end ? block[at] : 0;
    let literals = token >> 4;
    at++;
    if (literals === 15) for (let more = 255; more === 255 && at < end; literals += more) more = block[at++];
    if (at > end || literals > room - size) {
      return { lastToken, sizeBefore: size, usable: lastToken, size, isWhole: false };
    }
    at += literals;
    const literalsEnd = at;
    if (at + 2 <= end) {
      const distance = block[at] | (block[at + 1] << 8);
      let match = (token & 15) + SHORTEST_MATCH;
      let more = (token & 15) === 15 ? 255 : 0;
      for (at += 2; more === 255 && at < end; match += more) more = block[at++];
      if (more !== 255 && distance > 0 && distance <= history + size + literals && match <= room - size - literals) {
        size += literals + match;
        continue;
      }
    }
    const usable = Math.min(literalsEnd, end);
    const present = literals - (literalsEnd - usable);
    return { lastToken, sizeBefore: size, usable, size: size + present, isWhole: literalsEnd === end };
  }
}

/** Decodes as much of a block as makes sense to `target[at]`, before which lie `history` bytes of earlier output. */
export function decodeBlock(
  block: Buffer,
  target: Buffer,
  at: number,
  history: number,
  room: number,
): Pick<BlockBounds, 'size' | 'isWhole'> {
  const found = boundsOf(block, history, room);
  lz4js.decompressBlock(block, target, 0, found.usable, at);
  return found;
}

const hashTable = new Uint32Array(1 << 16);

/** The bytes as a block, or undefined if that would not make them smaller. */
export function encodeBlock(bytes: Buffer): Buffer | undefined {
  const block = Buffer.allocUnsafe(lz4js.compressBound(bytes.length));
  const length = lz4js.compressBlock(bytes, block, 0, bytes.length - EXTRA_LITERALS, hashTable.fill(0));
  if (length === 0) return undefined;

  // The last sequence is written again, with the bytes that were held back.
  const { lastToken, sizeBefore } = boundsOf(block.subarray(0, length), 0, bytes.length);
  const literals = bytes.length - sizeBefore;
  let at = lastToken;
  block[at++] = Math.min(literals, 15) << 4;
  for (let rest = literals - 15; rest >= 0; rest -= 255) block[at++] = Math.min(rest, 255);
  at += bytes.copy(block, at, sizeBefore);
  return at < bytes.length ? block.subarray(0, at) : undefined;
}
