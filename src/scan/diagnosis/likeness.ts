/**
 * How much a record looks like one that a server wrote, and not like debris that happens to decode. Almost any bytes
 * make a string key, so what tells them apart is the name: keys of one dataset resemble each other.
 */
import { isUtf8 } from 'node:buffer';
import type { KeyOutline, Outline } from './record-walk.js';

/** The weight from which a record is believed on its own. */
export const CONVINCING = 2;

const MOST_NAMES = 4096;
/** Containers that state their own size twice over, which debris never does by chance. */
const SELF_CHECKING = new Set(['listpack', 'listpackex', 'ziplist', 'intset', 'zipmap', 'quicklist']);

const isDigit = (byte: number): boolean => byte >= 0x30 && byte <= 0x39;
const isWordByte = (byte: number): boolean => isDigit(byte) || ((byte | 0x20) >= 0x61 && (byte | 0x20) <= 0x7a);

export function isText(bytes: Buffer, start = 0, end = bytes.length): boolean {
  let isAscii = true;
  for (let at = start; at < end; at++) {
    if (bytes[at] < 0x20 || bytes[at] === 0x7f || bytes[at] > 0xf4) return false;
    if (bytes[at] > 0x7f) isAscii = false;
    if (bytes[at] > 0xc1 && (at + 1 === end || (bytes[at + 1] & 0xc0) !== 0x80)) return false;
  }
  return isAscii || isUtf8(bytes.subarray(start, end));
}

/** The first three bytes, with all digits alike. */
function stemOf(bytes: Buffer, start: number, end: number): number {
  let stem = 0;
  for (let at = start; at < Math.min(start + 3, end); at++)
    stem = (stem << 8) | (isDigit(bytes[at]) ? 0x30 : bytes[at]);
  return stem;
}

/** The length and the punctuation, which hashes, UUIDs and the like have in common. */
function shapeOf(name: Buffer): number {
  return name.reduce((hash, byte) => (isWordByte(byte) ? hash : (31 * hash + byte) & 0xfffffff), name.length);
}

export function isSelfChecking({ encoding = '', integrity }: KeyOutline): boolean {
  return integrity === 'whole' && SELF_CHECKING.has(encoding);
}

/** From 2001 to 2286. */
export function isLikelyTime(time: KeyOutline['expireAt']): boolean {
  return time !== undefined && time >= 1e12 && time < 1e13;
}

export class Likeness {
  private readonly stems = new Set<number>();
  private readonly shapes = new Set<number>();
  private readonly binaryLengths = new Map<number, number>();
  private names = 0;
  private novelNames = 0;
  /** Whether keys in this file carry an idle time or a frequency. */
  hasUsage = false;

  /** Whether so many names are unlike all the others that one more says nothing against a key. */
  get isVaried(): boolean {
    return 8 * this.novelNames >= this.names;
  }

  learn(records: readonly Outline[]): void {
    for (const record of records) {
      if (record.kind !== 'key' || record.integrity !== 'whole' || this.names === MOST_NAMES) continue;
      const { name } = record;
      if (this.weighName(name) < CONVINCING) this.novelNames++;
      this.names++;
      this.hasUsage ||= record.hasUsage;
      this.stems.add(stemOf(name, 0, name.length));
      if (!isText(name)) this.binaryLengths.set(name.length, (this.binaryLengths.get(name.length) ?? 0) + 1);
      else if (name.length >= 8) this.shapes.add(shapeOf(name));
    }
  }

  /** Whether bytes are worth trying as a name. It allocates nothing, since it sees every offset of a gap. */
  admits(bytes: Buffer, start: number, end: number): boolean {
    return isText(bytes, start, end) || this.stems.has(stemOf(bytes, start, end)) || this.isUsualLength(end - start);
  }

  /** 2 for a name like others in the file, 1 for any other text, 0 for the rest. */
  weighName(name: Buffer): number {
    const stem = stemOf(name, 0, name.length);
    if (stem === 0) return 0;
    if (this.stems.has(stem)) return CONVINCING;
    if (isText(name)) return this.shapes.has(shapeOf(name)) ? CONVINCING : 1;
    return this.isUsualLength(name.length) ? CONVINCING : 0;
  }

  /** `next` is the record after it, where that is known. */
  weigh(record: Outline, next?: Outline): number {
    switch (record.kind) {
      case 'key': {
        const { expireAt, integrity, type } = record;
        const isChecked =
          isSelfChecking(record) || (integrity === 'whole' && (type === 'stream' || record.isCompressed));
        const expiry = expireAt === undefined ? 0 : isLikelyTime(expireAt) ? CONVINCING : -1;
        return this.weighName(record.name) + (isChecked ? CONVINCING : 0) + expiry;
      }
      case 'select':
        return next?.kind === 'resize' ? CONVINCING : 0;
      case 'aux':
        return /^[a-z][\w-]{2,}$/.test(record.name) ? CONVINCING : 0;
      case 'library':
      case 'module':
        return CONVINCING;
      default:
        return 0;
    }
  }

  private isUsualLength(length: number): boolean {
    return 4 * (this.binaryLengths.get(length) ?? 0) > this.names;
  }
}
