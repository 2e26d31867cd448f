/** Selecting keys by database, name, type, hash slot and expiry. size-gate.ts selects by size. */

import { Glob } from '../bytes/glob.js';
import { SLOT_COUNT, slotOf } from '../bytes/hash-slot.js';
import type { Slice } from '../bytes/slice.js';
import { fromText } from '../bytes/text.js';
import { kindOf } from '../formats/modules/index.js';
import { RdbkitError } from '../model/error.js';
import type { Key } from '../model/key.js';
import { type EXPIRY_STATES, type KeySelection, TYPE_NAMES, type TypeName } from '../options.js';

type ExpiryState = (typeof EXPIRY_STATES)[number];

/** Whether it asks about what may differ between two states of one key, other than its type. */
export const looksAtState = ({ expiry = [], largerThan }: KeySelection): boolean =>
  expiry.length > 0 || largerThan !== undefined;

export const WHATEVER_STATE = { expiry: undefined, largerThan: undefined };

export class KeyFilter {
  /** True if it lets every key through. */
  readonly isOpen: boolean;
  private readonly databases: readonly number[];
  private readonly types: readonly TypeName[];
  private readonly included: Glob[];
  private readonly excluded: Glob[];
  private readonly slots: Uint8Array | undefined;
  private readonly expiries: readonly ExpiryState[];

  constructor(
    selection: KeySelection,
    private readonly now = Date.now(),
  ) {
    const { db = [], key = [], exclude = [], type = [], slots = [], expiry = [] } = selection;
    const unknownType = type.find((name) => !TYPE_NAMES.includes(name));
    if (unknownType)
      throw new RdbkitError('usage', `${unknownType} is not a type; there are ${TYPE_NAMES.join(', ')}.`);
    this.isOpen = [db, key, exclude, type, slots].every((values) => values.length === 0) && !looksAtState(selection);
    this.expiries = expiry;
    this.databases = db;
    this.types = type;
    this.included = key.map((pattern) => new Glob(fromText(pattern)));
    this.excluded = exclude.map((pattern) => new Glob(fromText(pattern)));
    this.slots = slots.length > 0 ? new Uint8Array(SLOT_COUNT) : undefined;
    for (const [first, last] of slots) {
      if (!(first >= 0 && first <= last && last < SLOT_COUNT)) {
        const message = `${first}-${last} is not a range of slots, which run from 0 to ${SLOT_COUNT - 1}.`;
        throw new RdbkitError('usage', message);
      }
      this.slots?.fill(1, first, last + 1);
    }
  }

  accepts(key: Key): boolean {
    if (this.isOpen) return true;
    return this.acceptsDb(key.db) && this.acceptsType(key) && this.acceptsExpiry(key) && this.acceptsName(key.name);
  }

  private acceptsExpiry({ expireAt }: Key): boolean {
    const { expiries, now } = this;
    return (
      expiries.length === 0 || expiries.includes(expireAt === undefined ? 'none' : expireAt < now ? 'past' : 'future')
    );
  }

  private acceptsType({ type, module }: Key): boolean {
    const { types } = this;
    return types.length === 0 || types.includes(type) || (!!module && types.includes(kindOf(module) ?? type));
  }

  acceptsDb(db: number): boolean {
    return this.databases.length === 0 || this.databases.includes(db);
  }

  acceptsName(name: Slice): boolean {
    if (this.slots && !this.slots[slotOf(name)]) return false;
    const matches = (glob: Glob): boolean => glob.matches(name);
    return (this.included.length === 0 || this.included.some(matches)) && !this.excluded.some(matches);
  }
}
