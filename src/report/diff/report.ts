/** What `diff` returns, and prints with `--json`. */

import type { KeyType } from '../../model/key.js';
import type { ElementKind } from '../../replay/value-digest.js';

/** Unix milliseconds; as digits in a string where a number would not be exact. */
export type Time = number | string;

/** One side of an element. Bytes are text or `base64:…`; a score is a number, `inf` or `-inf`. */
export interface ElementState {
  value?: string | number | string[];
  expireAt?: Time;
}

/** An element that was added (no `before`), removed (no `after`) or changed. */
export interface ElementDifference {
  kind: ElementKind;
  /** The field, member, id or index; for a position, its index on the side that has it. */
  name?: string | number;
  before?: ElementState;
  after?: ElementState;
}

/** One side of a key. */
export interface KeyState {
  type: KeyType;
  expireAt?: Time;
}

/** A key that was added (no `before`), removed (no `after`) or changed. */
export interface KeyDifference {
  change: 'added' | 'removed' | 'changed';
  db: number;
  /** As text or `base64:…`. */
  key: string;
  before?: KeyState;
  after?: KeyState;
  /** For a changed key whose type stayed the same. */
  elements?: ElementDifference[];
}

/** A key of the text listing. */
export interface ListedKey extends KeyDifference {
  /** About how many bytes of data differ. */
  size: number;
  /** If `elements` are only the first: how many there are in all. */
  elementCount?: { least: number; isExact: boolean };
}

/** A function library, or a module's command that belongs to no key. */
export interface OtherDifference {
  change: 'added' | 'removed' | 'changed';
  type: 'function' | 'command';
  /** The library's name, or the whole command. */
  name: string;
  /** The library's source, or the command's arguments as a JSON array. */
  before?: string;
  after?: string;
}

export interface DiffCounts {
  added: number;
  removed: number;
  changed: number;
  same: number;
}

export interface DiffReport {
  equal: boolean;
  /** Counts of keys; always complete. */
  summary: DiffCounts;
  /** The same counts by type. A key whose type changed counts under its new one. */
  types: Partial<Record<KeyType, DiffCounts>>;
  /** By database and key. With `limit`, at most that many of each kind of change. */
  keys: KeyDifference[];
  others: OtherDifference[];
}
