/**
 * Reading one member of a large collection at any offset. Such a value is a count and then that many members, each made
 * of the same parts (formats/rdb/values/). In a list or a stream, the member is a whole node.
 */

import { parseDouble } from '../../../bytes/numbers.js';
import { Damage } from '../../../formats/rdb/damage.js';
import { TYPE } from '../../../formats/rdb/format.js';
import { INT_8, INT_32, LENGTH_32, LENGTH_64, LZF, StoredString } from '../../../formats/rdb/primitives.js';
import { type Container, ValueContext } from '../../../formats/rdb/values/context.js';
import { LATEST_FIELD_EXPIRY } from '../../../formats/rdb/values/hash.js';
import { PACKED_NODE, PLAIN_NODE } from '../../../formats/rdb/values/list.js';
import { RAW_ID_SIZE, rawIdAt } from '../../../formats/rdb/values/stream-group.js';
import { NodeWalker } from '../../../formats/rdb/values/stream-node.js';
import { FIRST_SPECIAL_SCORE } from '../../../formats/rdb/values/zset.js';
import { Cursor, LARGEST_STEP } from '../../../io/cursor.js';
import type { Extent } from '../../../io/spliced.js';
import type { KeyOutline } from '../../../load/diagnosis/rdb/record-walk.js';
import type { Window } from '../../../load/diagnosis/window.js';
import { Key } from '../../../model/key.js';
import { Sink } from '../../../model/sink.js';
import type { StreamId } from '../../../model/stream.js';

/** `name` is a string that no two members share. */
type PartKind = 'name' | 'string' | 'score' | 'text-score' | 'ttl' | 'time' | 'ziplist' | 'list-node' | 'stream-node';

/** Its extent is that of its content, without the length before it. */
export interface Part extends Extent {
  form: 'plain' | 'integer' | 'compressed' | 'number' | 'node';
  /** How many bytes a string stands for, or the binary exponent of a number. */
  size: number;
}

export interface Member extends Extent {
  parts: Part[];
  /** More than 1 for a node. */
  elements: number;
  /** The stored string that names it, in a hash, set or sorted set. */
  name?: Extent;
  /** Those of its first and last entry, in a stream. */
  ids?: [StreamId, StreamId];
}

const LAYOUTS: Record<string, PartKind[] | undefined> = {
  [`list ${TYPE.LIST}`]: ['string'],
  [`list ${TYPE.LIST_QUICKLIST}`]: ['ziplist'],
  [`list ${TYPE.LIST_QUICKLIST_2}`]: ['list-node'],
  [`set ${TYPE.SET}`]: ['name'],
  [`zset ${TYPE.ZSET}`]: ['name', 'text-score'],
  [`zset ${TYPE.ZSET_2}`]: ['name', 'score'],
  [`hash ${TYPE.HASH}`]: ['name', 'string'],
  [`hash ${TYPE.HASH_TTL}`]: ['ttl', 'name', 'string'],
  [`hash ${TYPE.VALKEY_HASH_TTL}`]: ['name', 'string', 'time'],
};

/** The parts of each member of the key, if its value is a count and members. */
export function layoutOf({ type, typeByte }: KeyOutline): PartKind[] | undefined {
  return type === 'stream' ? ['stream-node'] : LAYOUTS[`${type} ${typeByte}`];
}

const TIME_SIZE = 8;

const numberPart = (start: number, end: number, value: number): Part | undefined =>
  Number.isNaN(value) ? undefined : { form: 'number', start, end, size: Math.log2(Math.abs(value)) };

/** It throws nothing, and looks at sizes before contents, because a search asks it about every offset of a gap. */
export class MemberReader {
  /** Whether members check their own structure, so that debris never reads as one. */
  readonly hasNodes: boolean;
  /** Where the count stands. */
  readonly countAt: number;
  private readonly string = new StoredString();
  private readonly cursor = new Cursor();
  private readonly value = new ValueContext(this.cursor, new Sink(), new Key());

  constructor(
    private readonly window: Window,
    key: KeyOutline,
    private readonly layout: readonly PartKind[],
  ) {
    this.hasNodes = layout.some((kind) => kind === 'ziplist' || kind.endsWith('node'));
    this.countAt = key.valueStart + (layout[0] === 'ttl' ? TIME_SIZE : 0);
  }

  /** The member that starts at the offset and ends by `limit`, if one does. */
  read(start: number, limit: number): Member | undefined {
    const member: Member = { start, end: start, parts: [], elements: 1 };
    for (const kind of this.layout) {
      const part = member.end < limit ? this.part(kind, member, limit) : undefined;
      if (!part || part.end > limit) return undefined;
      if (kind === 'name') member.name = { start: member.end, end: part.end };
      member.parts.push(part);
      member.end = part.end;
    }
    return member;
  }

  /** A number in the form of a length. */
  length(at: number): { value: number; end: number } | undefined {
    const first = this.window.byte(at) ?? LZF;
    if (first < 0x40) return { value: first, end: at + 1 };
    if (first < 0x80) return { value: ((first & 0x3f) << 8) | (this.window.byte(at + 1) ?? 0), end: at + 2 };
    if (first > LENGTH_64) return undefined;
    const size = first === LENGTH_32 ? 4 : 8;
    return { value: this.window.slice(at + 1, size).reduce((sum, byte) => 256 * sum + byte, 0), end: at + 1 + size };
  }

  private part(kind: PartKind, member: Member, limit: number): Part | undefined {
    const { window } = this;
    const at = member.end;
    if (kind === 'name' || kind === 'string') return this.checkedString(at, limit);
    if (kind === 'ziplist') return this.node(at, 'ziplist', member, limit);
    if (kind === 'stream-node') {
      if (window.byte(at) !== RAW_ID_SIZE && window.byte(at) !== LZF) return undefined;
      return this.streamNode(member, limit);
    }
    if (kind === 'list-node') {
      if (window.byte(at) === PACKED_NODE) return this.node(at + 1, 'listpack', member, limit);
      const plain = window.byte(at) === PLAIN_NODE ? this.checkedString(at + 1, limit) : undefined;
      return plain?.size === 0 ? undefined : plain;
    }
    if (kind === 'ttl') {
      const ttl = this.length(at);
      return ttl && ttl.value < LATEST_FIELD_EXPIRY / 2 ? numberPart(at, ttl.end, 0) : undefined;
    }
    if (kind === 'text-score') {
      const size = window.byte(at) ?? 0;
      if (size >= FIRST_SPECIAL_SCORE) return size > FIRST_SPECIAL_SCORE ? numberPart(at, at + 1, 0) : undefined;
      const digits = window.slice(at + 1, size);
      return numberPart(at, at + 1 + size, parseDouble(digits, 0, digits.length));
    }
    if (at + TIME_SIZE > limit) return undefined;
    const bytes = window.slice(at, TIME_SIZE);
    if (kind === 'score') return numberPart(at, at + TIME_SIZE, bytes.readDoubleLE());
    const time = bytes.readBigInt64LE();
    return time >= -1 && time <= LATEST_FIELD_EXPIRY ? numberPart(at, at + TIME_SIZE, 0) : undefined;
  }

  private locate(at: number, limit: number): Part | undefined {
    const first = this.window.byte(at) ?? 0;
    if (first >= INT_8 && first <= INT_32) {
      return { form: 'integer', start: at + 1, end: at + 1 + 2 ** (first - INT_8), size: 0 };
    }
    const stored = this.length(first === LZF ? at + 1 : at);
    const plain = stored && first === LZF ? this.length(stored.end) : stored;
    if (!stored || !plain || plain.end + stored.value > limit || plain.value > LARGEST_STEP) return undefined;
    // A server writes a length in its shortest form.
    if (stored.value < 0x40 && stored.end - at > (first === LZF ? 2 : 1)) return undefined;
    // It stores a string compressed only if that makes it shorter.
    if (first === LZF && stored.value >= plain.value) return undefined;
    const form = first === LZF ? 'compressed' : 'plain';
    return { form, start: plain.end, end: plain.end + stored.value, size: plain.value };
  }

  private checkedString(at: number, limit: number): Part | undefined {
    const part = this.locate(at, limit);
    if (part?.form !== 'compressed') return part;
    return this.decodes(at, part.end, () => this.string.locate(this.cursor).verify()) ? part : undefined;
  }

  private streamNode(member: Member, limit: number): Part | undefined {
    const name = this.locate(member.end, limit);
    if (name?.size !== RAW_ID_SIZE) return undefined;
    let master: StreamId | undefined;
    this.decodes(member.end, name.end, () => {
      master = rawIdAt(this.string.read(this.cursor).view(), 0);
    });
    return master && this.node(name.end, 'listpack', member, limit, master);
  }

  private node(at: number, container: Container, member: Member, limit: number, master?: StreamId): Part | undefined {
    const { value, window } = this;
    const part = this.locate(at, limit);
    if (!part || part.size < 4) return undefined;
    // Both containers open with their own size.
    if (part.form === 'plain' && window.slice(part.start, 4).readUInt32LE() !== part.size) return undefined;
    const walker = new NodeWalker(value);
    member.elements = 0;
    value.key.clear();
    const isRead = this.decodes(at, part.end, () =>
      value.packed(container, (_, entries) => {
        if (master) walker.walk(master, entries);
        else while (entries.advance()) member.elements++;
      }),
    );
    if (walker.firstId && walker.lastId) {
      member.elements = walker.length;
      member.ids = [walker.firstId, walker.lastId];
    }
    return isRead && value.key.integrity === 'whole' && member.elements > 0 ? { ...part, form: 'node' } : undefined;
  }

  /** Runs one of the format's own decoders on exactly these bytes. */
  private decodes(start: number, end: number, decode: () => void): boolean {
    const { cursor } = this;
    cursor.buffer = this.window.slice(start, end - start);
    cursor.base = start;
    cursor.end = end - start;
    cursor.mark = cursor.position = 0;
    try {
      decode();
      return true;
    } catch (thrown) {
      if (thrown instanceof Damage) return false;
      throw thrown;
    }
  }
}
