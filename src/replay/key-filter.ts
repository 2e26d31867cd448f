/** Selecting keys by database, name, type and hash slot. */

import { Glob } from '../bytes/glob.js';
import { SLOT_COUNT, slotOf } from '../bytes/hash-slot.js';
import type { Slice } from '../bytes/slice.js';
import { fromText } from '../bytes/text.js';
import { kindOf } from '../formats/modules/index.js';
import { RdbkitError } from '../model/error.js';
import type { Key } from '../model/key.js';
import { TYPE_NAMES, type TypeName } from '../options.js';

/** A key must pass every option that is given, and match any one value within each. */
export interface KeySelection {
  db?: readonly number[];
  /** Globs as KEYS takes them. One that is not text is written `base64:…`, like keys in JSON. */
  key?: readonly string[];
  exclude?: readonly string[];
  type?: readonly TypeName[];
  /** Ranges of cluster hash slots, both ends included. */
  slots?: readonly (readonly [first: number, last: number])[];
}

export class KeyFilter {
  /** True if it lets every key through. */
  readonly isOpen: boolean;
  private readonly databases: readonly number[];
  private readonly types: readonly TypeName[];
  private readonly included: Glob[];
  private readonly excluded: Glob[];
  private readonly slots: Uint8Array | undefined;

  constructor({ db = [], key = [], exclude = [], type = [], slots = [] }: KeySelection) {
    const unknownType = type.find((name) => !TYPE_NAMES.includes(name));
    if (unknownType)
      throw new RdbkitError('usage', `${unknownType} is not a type; there are ${TYPE_NAMES.join(', ')}.`);
    this.isOpen = [db, key, exclude, type, slots].every((values) => values.length === 0);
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
    return this.acceptsDb(key.db) && this.acceptsType(key) && this.acceptsName(key.name);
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
