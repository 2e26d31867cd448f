/**
 * How much a record looks like one that a server wrote, and not like debris: damaged bytes, or the remains of a
 * broken value, that happen to decode. Almost any bytes make a string key, so what tells them apart is the name: keys
 * of one dataset resemble each other. The answer is a weight, the sum of the evidence for the record.
 */
import { isUtf8 } from 'node:buffer';
import { TYPE } from '../../../formats/rdb/format.js';
import type { KeyOutline, Outline } from './record-walk.js';

/** The weight from which a record is believed on its own. */
export const CONVINCING = 2;

const MOST_NAMES = 4096;
const MOST_NEW_NAMES = 4 * MOST_NAMES;
/** Shorter names have the same length and punctuation by chance. */
const LEAST_SHAPE = 12;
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

/** A name's stem is its first three bytes, with all digits alike. */
export function stemOf(bytes: Buffer, start: number, end: number): number {
  let stem = 0;
  for (let at = start; at < Math.min(start + 3, end); at++)
    stem = (stem << 8) | (isDigit(bytes[at]) ? 0x30 : bytes[at]);
  return stem;
}

/** The length and the punctuation, which hashes, UUIDs and the like have in common. */
function shapeOf(bytes: Buffer, start = 0, end = bytes.length): number {
  let hash = end - start;
  for (let at = start; at < end; at++) if (!isWordByte(bytes[at])) hash = (31 * hash + bytes[at]) & 0xfffffff;
  return hash;
}

export function isSelfChecking({ encoding = '', integrity }: KeyOutline): boolean {
  return integrity === 'whole' && SELF_CHECKING.has(encoding);
}

/** A string key with nothing before its type byte, which is a zero: the reading that debris most easily has. */
export function isPlainString(record: Outline): record is KeyOutline {
  return record.kind === 'key' && record.type === 'string' && record.expireAt === undefined && !record.hasEvictionData;
}

const isHashWithExpiries = (type: number): boolean => type === TYPE.HASH_TTL || type === TYPE.HASH_TTL_PRE_GA;

/** In Redis's hash table with expiries, a field without one is stored exactly as a plain string key is. */
export function hasFieldsLikeKeys(record: Outline | undefined): boolean {
  return record?.kind === 'key' && isHashWithExpiries(record.typeByte);
}

/** From 2001 to 2286. */
export function isLikelyTime(time: KeyOutline['expireAt']): boolean {
  return time !== undefined && time >= 1e12 && time < 1e13;
}

/** What the names with one stem are like. */
interface Family {
  shortest: number;
  longest: number;
  isText: boolean;
}

function widened(family: Family | undefined, name: Buffer): Family {
  const { shortest = Infinity, longest = 0, isText: wasText = true } = family ?? {};
  const { length } = name;
  return { shortest: Math.min(shortest, length), longest: Math.max(longest, length), isText: wasText && isText(name) };
}

const fitsLength = (family: Family | undefined, length: number): boolean =>
  family !== undefined && 2 * length > family.shortest && length <= 2 * family.longest + 8;

/** Learns from the sound keys of one file, and weighs other records against them. */
export class Plausibility {
  private readonly stems = new Map<number, Family>();
  private readonly shapes = new Set<number>();
  private readonly binaryLengths = new Map<number, number>();
  private binary: Family | undefined;
  private names = 0;
  private binaryNames = 0;
  /** The stems of names that are like no other. */
  private readonly uniqueStems = new Set<number>();
  /** How many more keys carry an idle time or a frequency than do not. */
  private evictionBalance = 0;
  hasFieldsLikeKeys = false;

  /** A server writes those for every key or for none. */
  get hasEvictionData(): boolean {
    return this.evictionBalance > 0;
  }

  /** Whether so many names are unlike all the others that one more says nothing against a key. */
  get isVaried(): boolean {
    return 8 * this.uniqueStems.size >= this.names;
  }

  /** Until a name that is text has been seen, one that is not says nothing against a key. */
  get knowsText(): boolean {
    return this.names > this.binaryNames;
  }

  /** Returns the weight that the last name had before it was learnt. */
  learn(records: readonly Outline[]): number {
    let weight = 0;
    for (const record of records) {
      if (record.kind !== 'key' || record.integrity !== 'whole') continue;
      const { name } = record;
      weight = this.weighName(name);
      this.learnForm(record.typeByte, record.hasEvictionData);
      // A later database can have names of its own, so those that are new are learnt long after the sample is full.
      if (this.names < (weight < CONVINCING ? MOST_NEW_NAMES : MOST_NAMES)) this.learnName(name, weight);
    }
    return weight;
  }

  /** All that there is to learn from a key whose name `isFamiliar`. */
  learnForm(typeByte: number, hasEvictionData: boolean): void {
    this.evictionBalance += hasEvictionData ? 1 : -1;
    this.hasFieldsLikeKeys ||= isHashWithExpiries(typeByte);
  }

  /** Whether a name convinces, and so many have been learnt that it would teach nothing. */
  isFamiliar(bytes: Buffer, start = 0, end = bytes.length): boolean {
    return this.names >= MOST_NAMES && this.weighName(bytes, start, end) >= CONVINCING;
  }

  /** Whether a name of the same length and punctuation has been seen. */
  hasShapeOf(name: Buffer): boolean {
    return this.shapes.has(shapeOf(name));
  }

  private learnName(name: Buffer, weight: number): void {
    const stem = stemOf(name, 0, name.length);
    if (weight < CONVINCING) this.uniqueStems.add(stem);
    else this.uniqueStems.delete(stem);
    this.names++;
    this.stems.set(stem, widened(this.stems.get(stem), name));
    if (!isText(name)) {
      this.binaryNames++;
      this.binary = widened(this.binary, name);
      this.binaryLengths.set(name.length, (this.binaryLengths.get(name.length) ?? 0) + 1);
    } else this.shapes.add(shapeOf(name));
  }

  /** Whether bytes are worth trying as a name. It allocates nothing, since it sees every offset of a gap. */
  admits(bytes: Buffer, start: number, end: number): boolean {
    return isText(bytes, start, end) || this.stems.has(stemOf(bytes, start, end)) || this.mayBeBinary(end - start);
  }

  /** 2 for a name like others in the file, 1 for other text, or other bytes where those are common; else 0. */
  weighName(bytes: Buffer, start = 0, end = bytes.length): number {
    const length = end - start;
    const stem = stemOf(bytes, start, end);
    if (stem === 0) return 0;
    const family = this.stems.get(stem);
    const isPlain = isText(bytes, start, end);
    if (fitsLength(family, length) && (isPlain || !family?.isText)) return CONVINCING;
    if (isPlain) return length >= LEAST_SHAPE && this.shapes.has(shapeOf(bytes, start, end)) ? CONVINCING : 1;
    if (4 * (this.binaryLengths.get(length) ?? 0) > this.names) return CONVINCING;
    return this.mayBeBinary(length) ? 1 : 0;
  }

  /** `next` is the record after it, where that is known. */
  weigh(record: Outline, next?: Outline): number {
    switch (record.kind) {
      case 'key': {
        const { expireAt, integrity, type } = record;
        const name = this.weighName(record.name);
        const isChecked = isSelfChecking(record) || (integrity === 'whole' && type === 'stream');
        const expiry = expireAt === undefined ? 0 : isLikelyTime(expireAt) ? CONVINCING : -1;
        // Debris can read as a long name that ends just where a real key's name does.
        return name + (isChecked ? 1 + name : 0) + expiry;
      }
      case 'select':
        return next?.kind === 'resize' ? CONVINCING : 0;
      case 'aux':
        return /^[a-z][\w-]{2,}$/.test(record.name) ? CONVINCING : 0;
      case 'function':
      case 'module-aux':
        return CONVINCING;
      default:
        return 0;
    }
  }

  private mayBeBinary(length: number): boolean {
    return 4 * this.binaryNames > this.names && fitsLength(this.binary, length);
  }
}
