/**
 * A snapshot's layout, reduced to what says how long things are. The reader in formats/rdb follows one reading of a
 * file; unix2dos.ts has to follow several at once, so here a place in the layout is a value that can be shared.
 */

import { checksumSize, OPCODE, TYPE } from '../../../formats/rdb/format.js';
import { LZF } from '../../../formats/rdb/primitives.js';
import { ITEM_TAG } from '../../../formats/rdb/values/module.js';
import type { SnapshotHeader } from '../../../model/server.js';

/** How often each value has been seen in one role, such as the length of a key's name. */
export class Tally {
  private readonly counts = new Float64Array(256);
  private total = 0;

  add(byte: number): void {
    this.counts[byte]++;
    this.total++;
  }

  /** In bits, how much likelier the byte is in this role than at random. */
  weigh(byte: number): number {
    return Math.max(-6, Math.log2((256 * this.counts[byte] + 4) / (this.total + 4)));
  }
}

export type Packing = 'plain' | 'listpack' | 'ziplist' | 'intset';

/** Bytes whose values do not affect the layout. `plainSize` is set if they are compressed. */
export interface Span {
  size: number;
  packing?: Packing;
  plainSize?: number;
  /** Of the last byte, which shows whether the span ends where it should: a score's exponent hardly varies, say. */
  endings?: Tally;
  next: Next;
}

/** A byte that decides what follows. Nothing follows an impossible one. */
interface Decision {
  tally?: Tally;
  decide(byte: number): Step | undefined;
}

export type Step = Span | Decision | 'end';
type Next = () => Step;
type Field = (next: Next) => Step;

function fixed(size: number): Field {
  const endings = new Tally();
  return (next) => ({ size, endings, next });
}

function bigEndian(size: number, value: number, then: (value: number) => Step | undefined): Step | undefined {
  return size === 0 ? then(value) : { decide: (byte) => bigEndian(size - 1, 256 * value + byte, then) };
}

function lengthFrom(first: number, then: (value: number) => Step | undefined): Step | undefined {
  if (first < 0x80) return bigEndian(first >> 6, first & 0x3f, then);
  return first <= 0x81 ? bigEndian(first === 0x80 ? 4 : 8, 0, then) : undefined;
}

const lengthThen = (then: (value: number) => Step | undefined, tally?: Tally): Step => ({
  tally,
  decide: (first) => lengthFrom(first, then),
});

function length(): Field {
  const tally = new Tally();
  return (next) => lengthThen(next, tally);
}

function string(packing: Packing = 'plain'): Field {
  const [tally, endings] = [new Tally(), new Tally()];
  return (next) => ({
    tally,
    decide(first) {
      if (first === LZF)
        return lengthThen((size) => lengthThen((plainSize) => ({ size, packing, plainSize, endings, next })));
      if (first >= 0xc0 && first < LZF) return { size: 1 << (first & 3), next };
      return lengthFrom(first, (size) => ({ size, packing, endings, next }));
    },
  });
}

const all = (...fields: Field[]): Field => fields.reduceRight((rest, field) => (next) => field(() => rest(next)));

const repeat = (item: Field, left: number, next: Next): Step =>
  left === 0 ? next() : item(() => repeat(item, left - 1, next));

/** A count, and the fields that many times. */
function each(...fields: Field[]): Field {
  const [tally, item] = [new Tally(), all(...fields)];
  return (next) => lengthThen((count) => repeat(item, count, next), tally);
}

/** A byte, and the field that it selects. */
const oneOf =
  (...fields: Field[]): Field =>
  (next) => ({ decide: (tag) => fields.at(tag)?.(next) });

/** Things that each open with a byte that says what they are, up to the byte `last`. */
function tagged(fields: Record<number, Field | undefined>, last: number): Field {
  const tally = new Tally();
  return (next) => {
    const step: Step = { tally, decide: (tag) => (tag === last ? next() : fields[tag]?.(() => step)) };
    return step;
  };
}

const nothing: Field = (next) => next();
const lengths = (count: number): Field => all(...Array.from({ length: count }, length));
/** The last three sizes stand for NaN and the infinities. */
const textScore: Field = (next) => ({ decide: (size) => ({ size: size < 253 ? size : 0, next }) });

function stream(layout: number): Field {
  const since = (first: number, field: Field): Field => (layout >= first ? field : nothing);
  const consumer = all(string(), fixed(layout >= 3 ? 16 : 8), each(fixed(16)));
  const pending = each(fixed(24), length());
  const group = all(string(), lengths(layout >= 2 ? 3 : 2), pending, each(consumer), since(5, each(fixed(16))));
  const idmp = all(lengths(2), each(string(), each(string(), lengths(2))), lengths(2));
  return all(each(string(), string('listpack')), lengths(layout >= 2 ? 8 : 3), each(group), since(4, idmp));
}

function array(): Field {
  const [insertIndex, cell] = [oneOf(nothing, length()), all(length(), oneOf(string(), fixed(8), fixed(8), string()))];
  return (next) => lengthThen((count) => insertIndex(() => repeat(cell, count, next)));
}

/** What follows the header. Rare records are left out, and a file that has one is not restored. */
export function layoutOf(header: SnapshotHeader): Step {
  const { signed, unsigned, float, double, string: text, end } = ITEM_TAG;
  const items = tagged(
    { [signed]: length(), [unsigned]: length(), [float]: fixed(4), [double]: fixed(8), [text]: string() },
    end,
  );
  const name = string();
  const key = (...value: Field[]): Field => all(name, ...value);
  const records = {
    [OPCODE.AUX]: all(string(), string()),
    [OPCODE.SELECTDB]: length(),
    [OPCODE.RESIZEDB]: lengths(2),
    [OPCODE.SLOT_INFO]: lengths(3),
    [OPCODE.FUNCTION]: string(),
    [OPCODE.MODULE_AUX]: all(length(), items),
    [OPCODE.EXPIRETIME_MS]: fixed(8),
    [OPCODE.EXPIRETIME]: fixed(4),
    [OPCODE.IDLE]: length(),
    [OPCODE.FREQ]: fixed(1),
    [TYPE.STRING]: key(string()),
    [TYPE.LIST]: key(each(string())),
    [TYPE.LIST_ZIPLIST]: key(string('ziplist')),
    [TYPE.LIST_QUICKLIST]: key(each(string('ziplist'))),
    [TYPE.LIST_QUICKLIST_2]: key(each(length(), string('listpack'))),
    [TYPE.SET]: key(each(string())),
    [TYPE.SET_INTSET]: key(string('intset')),
    [TYPE.SET_LISTPACK]: key(string('listpack')),
    [TYPE.ZSET]: key(each(string(), textScore)),
    [TYPE.ZSET_2]: key(each(string(), fixed(8))),
    [TYPE.ZSET_ZIPLIST]: key(string('ziplist')),
    [TYPE.ZSET_LISTPACK]: key(string('listpack')),
    [TYPE.HASH]: key(each(string(), string())),
    [TYPE.HASH_ZIPMAP]: key(string()),
    [TYPE.HASH_ZIPLIST]: key(string('ziplist')),
    [TYPE.HASH_LISTPACK]: key(string('listpack')),
    [TYPE.HASH_TTL]: key(fixed(8), each(length(), string(), string())),
    [TYPE.HASH_LISTPACK_TTL]: key(fixed(8), string('listpack')),
    [TYPE.VALKEY_HASH_TTL]: header.dialect === 'valkey' ? key(each(string(), string(), fixed(8))) : undefined,
    [TYPE.STREAM_1]: key(stream(1)),
    [TYPE.STREAM_2]: key(stream(2)),
    [TYPE.STREAM_3]: key(stream(3)),
    [TYPE.STREAM_4]: key(stream(4)),
    [TYPE.STREAM_5]: key(stream(5)),
    [TYPE.ARRAY]: key(array()),
    [TYPE.MODULE]: key(length(), items),
  };
  return all(tagged(records, OPCODE.EOF), fixed(checksumSize(header)))(() => 'end');
}
