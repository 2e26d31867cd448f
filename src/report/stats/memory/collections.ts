/**
 * Hashes, sets and sorted sets. Which form a server gives one is known only at its last element, so each model sizes
 * both the packed form and the table as the elements pass.
 */

import type { Int64 } from '../../../bytes/int64.js';
import type { Slice } from '../../../bytes/slice.js';
import type { MemoryLayout } from '../../../formats/releases.js';
import { Allocations, POINTER, type ValueModel } from './allocations.js';
import { addTable } from './hash-table.js';
import { addStringObject } from './keyspace.js';
import { entrySize, integerOf, intsetWidth, PACKINGS, type Packing, scoreSize } from './packed.js';

/** The defaults of hash-max-listpack-entries and its kin. */
const MOST_PACKED = { hash: 512, intset: 512, set: 128, zset: 128 };
const LONGEST_PACKED = 64;

export abstract class CollectionModel implements ValueModel {
  /** Set before the first element: whether the value is known to be packed, whatever its size. */
  staysPacked = false;
  protected count = 0;
  protected longest = 0;
  protected packedSize = 0;
  /** The elements as a table would hold them. */
  protected readonly unpacked: Allocations;
  protected readonly packing: Packing;

  constructor(protected readonly layout: MemoryLayout) {
    this.unpacked = new Allocations(layout);
    this.packing = PACKINGS[layout.container];
  }

  finish(memory: Allocations): string {
    const encoding = this.addTo(memory);
    this.count = 0;
    this.longest = 0;
    this.packedSize = 0;
    this.unpacked.clear();
    return encoding;
  }

  protected abstract addTo(memory: Allocations): string;

  protected addPacked(value: Slice): void {
    this.packedSize += entrySize(this.packing, value);
    if (value.length > this.longest) this.longest = value.length;
  }

  protected addUnpacked(value: Slice): void {
    if (this.layout.boxesElements) addStringObject(this.unpacked, value.length, integerOf(value), true);
    else this.unpacked.string(value.length);
  }

  protected fitsPacked(mostEntries: number): boolean {
    return this.staysPacked || (this.count <= mostEntries && this.longest <= LONGEST_PACKED);
  }

  protected asPacked(memory: Allocations): string {
    memory.packed(this.packing.empty + this.packedSize);
    return this.layout.container;
  }

  protected asTable(memory: Allocations, isBare: boolean): string {
    memory.include(this.unpacked);
    addTable(memory, this.count, isBare);
    return 'hashtable';
  }
}

const LARGEST_HASH_ENTRY = 128;
/** What an expiry adds to a field. */
const FIELD_EXPIRY = { chained: 16, bucketed: 8 };
const LONGEST_EXPIRY_VECTOR = 127;

/** The index of a hash's expiries. Where it is a tree, its size depends on how the times cluster; these are spread. */
function addExpiryIndex(memory: Allocations, expiring: number): void {
  if (memory.layout.table === 'chained') memory.add(10 * expiring, 0);
  else if (expiring <= LONGEST_EXPIRY_VECTOR) memory.allocate(POINTER * (expiring + 1));
  else memory.add(44 * expiring, POINTER * expiring);
}

const EXPIRING_HASH_HEADER = 32;

export class HashModel extends CollectionModel {
  private expiring = 0;

  add(name: Slice, value: Slice, expireAt: Int64 | undefined): void {
    this.count++;
    this.addPacked(name);
    this.addPacked(value);
    if (expireAt !== undefined) this.expiring++;
    if (this.staysPacked) return;
    const { unpacked, layout } = this;
    const expiry = expireAt === undefined ? 0 : FIELD_EXPIRY[layout.table];
    const nameSize = expiry > 0 ? expiry + unpacked.embeddedSize(name.length) : unpacked.stringSize(name.length);
    if (!layout.embedsHashValues) {
      if (expiry > 0) unpacked.allocate(nameSize);
      else this.addUnpacked(name);
      this.addUnpacked(value);
    } else if (nameSize + unpacked.embeddedSize(value.length) <= LARGEST_HASH_ENTRY) {
      unpacked.allocate(nameSize + unpacked.embeddedSize(value.length));
    } else {
      unpacked.allocate(expiry + POINTER + unpacked.embeddedSize(name.length), layout.roundsObjects);
      unpacked.string(value.length);
    }
  }

  protected addTo(memory: Allocations): string {
    const { expiring, count, layout, packing } = this;
    this.expiring = 0;
    if (expiring > 0 && layout.packsExpiringFields) memory.struct(EXPIRING_HASH_HEADER);
    if (!this.fitsPacked(MOST_PACKED.hash) || (expiring > 0 && !layout.packsExpiringFields && !this.staysPacked)) {
      if (expiring > 0) addExpiryIndex(memory, expiring);
      return this.asTable(memory, layout.embedsHashValues);
    }
    if (expiring === 0) return this.asPacked(memory);
    // Every field gains a third entry: its time, or 0.
    this.packedSize += expiring * packing.integer(2 ** 40) + (count - expiring) * packing.integer(0);
    this.asPacked(memory);
    return 'listpackex';
  }
}

const INTSET_HEADER = 8;
const NOT_INTEGERS = Infinity;

export class SetModel extends CollectionModel {
  private width = 0;

  add(member: Slice): void {
    this.count++;
    this.addPacked(member);
    if (this.width !== NOT_INTEGERS) {
      const integer = integerOf(member);
      this.width = integer === undefined ? NOT_INTEGERS : Math.max(this.width, intsetWidth(integer));
    }
    if (!this.staysPacked) this.addUnpacked(member);
  }

  protected addTo(memory: Allocations): string {
    const { width, count, layout } = this;
    this.width = 0;
    if (width !== NOT_INTEGERS && (this.staysPacked || count <= MOST_PACKED.intset)) {
      memory.packed(INTSET_HEADER + count * width);
      return 'intset';
    }
    if (this.staysPacked || (layout.packsSetsAndLists && this.fitsPacked(MOST_PACKED.set)))
      return this.asPacked(memory);
    return this.asTable(memory, layout.hasBareSets);
  }
}

/** A node's score and back pointer, and each of its levels. */
const NODE = 16;
const LEVEL = 16;
const ZSET_HEADERS = 48;
const LIKELY_LEVELS = 8;

export class ZsetModel extends CollectionModel {
  /** Set before the first element. A listpack that is loaded whole keeps the text that its writer gave the scores. */
  hasShortScores = true;

  add(member: Slice, score: number): void {
    this.count++;
    this.addPacked(member);
    if (this.fitsPacked(MOST_PACKED.zset)) this.packedSize += scoreSize(this.packing, score, this.hasShortScores);
    if (this.staysPacked) return;
    const { unpacked, layout } = this;
    if (!layout.embedsZsetMembers) this.addUnpacked(member);
    else unpacked.add(this.meanNode(unpacked.stringSize(member.length) + (layout.table === 'bucketed' ? 1 : 0)));
  }

  protected addTo(memory: Allocations): string {
    const { layout } = this;
    if (this.fitsPacked(MOST_PACKED.zset)) return this.asPacked(memory);
    memory.add(ZSET_HEADERS);
    memory.allocate(NODE + POINTER + LEVEL * layout.skiplistLevels);
    if (!layout.embedsZsetMembers) memory.add(this.count * this.meanNode(POINTER));
    this.asTable(memory, layout.embedsZsetMembers);
    return 'skiplist';
  }

  /** A node's height is random: one in four goes a level higher. */
  private meanNode(memberSize: number): number {
    let mean = 0;
    for (let levels = 1, share = 0.75; levels <= LIKELY_LEVELS; levels++, share /= 4) {
      mean += share * this.unpacked.rounded(NODE + LEVEL * levels + memberSize);
    }
    return mean;
  }
}
