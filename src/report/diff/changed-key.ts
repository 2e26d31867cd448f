/** A key that both datasets have and that differs, while its elements are being narrowed down and fetched. */

import type { FingerprintSet } from '../../bytes/fingerprint-set.js';
import type { Int64 } from '../../bytes/int64.js';
import { formatDouble } from '../../bytes/numbers.js';
import { Slice } from '../../bytes/slice.js';
import { toText } from '../../bytes/text.js';
import type { Key, KeyType } from '../../model/key.js';
import { formatId } from '../../model/stream.js';
import type { ElementKind, ElementName, ElementValue } from '../../replay/value-digest.js';
import { align } from './align.js';
import type { ElementFingerprints } from './element-fingerprints.js';
import type { ElementDifference, ElementState, KeyDifference, KeyState, ListedKey, Time } from './report.js';

const ELEMENTS_PER_CHECK = 16384;
/** More than a listing shows. */
const MOST_ABRIDGED = 1000;

const idOf = ({ kind, name }: Pick<ElementDifference, 'kind' | 'name'>): string => `${kind} ${name}`;

export function stateOf({ type, expireAt }: Key): KeyState {
  return { type, expireAt: reportedTime(expireAt) };
}

/** `tolerance` is in milliseconds; Infinity ignores expiry altogether. */
export function isSameExpiry(a: Time | undefined, b: Time | undefined, tolerance: number): boolean {
  return a === b || tolerance === Infinity || (tolerance > 0 && Math.abs(Number(a) - Number(b)) <= tolerance);
}

export class ChangedKey {
  readonly before = new WantedElements();
  readonly after = new WantedElements();
  /** In the second dataset. */
  readonly type: KeyType;
  /** Once it is narrowed: about how many bytes differ, if each differing element is of the key's usual size. */
  size = 0;
  elementCount: ListedKey['elementCount'];
  private readonly difference: KeyDifference;

  /** From the second dataset's key. `elements` is undefined if only the key's expiry differs. */
  constructor(
    key: Key,
    private elements: ElementFingerprints | undefined,
    private readonly sizeAfter: number,
  ) {
    this.type = key.type;
    this.difference = { change: 'changed', db: key.db, key: toText(key.name), before: undefined, after: stateOf(key) };
  }

  /** With the first dataset's key, works out which elements of each side differ. */
  narrow(key: Key, first: ElementFingerprints, sizeBefore: number, scratch: FingerprintSet): void {
    const { sizeAfter } = this;
    const second = this.elements;
    this.elements = undefined;
    this.difference.before = stateOf(key);
    if (key.type !== this.type) this.size = Math.max(sizeBefore, sizeAfter);
    if (!second || key.type !== this.type) return;
    const equal = (a: ElementFingerprints, b: ElementFingerprints) => (i: number, j: number) =>
      a.isSame(a.named + i, b, b.named + j);
    const [left, right] = align({
      lengths: [first.length - first.named, second.length - second.named],
      across: equal(first, second),
      within: [equal(first, first), equal(second, second)],
    });
    this.before.ordinals = first.absentFrom(second, scratch).concat(left.map((i) => first.named + i));
    this.after.ordinals = second.absentFrom(first, scratch).concat(right.map((i) => second.named + i));
    this.size = Math.max(
      Math.abs(sizeAfter - sizeBefore),
      (sizeBefore * this.before.ordinals.length) / (first.length || 1),
      (sizeAfter * this.after.ordinals.length) / (second.length || 1),
    );
  }

  /** Of very many elements, fetches only the first of each side, and the partners of those in the first dataset. */
  abridge(): void {
    const { before, after } = this;
    const counts = [before.ordinals.length, after.ordinals.length];
    if (Math.max(...counts) <= MOST_ABRIDGED) return;
    this.elementCount = { least: Math.max(...counts), isExact: counts.includes(0) };
    before.ordinals = before.ordinals.slice(0, MOST_ABRIDGED);
    if (counts[0] === 0) after.ordinals = after.ordinals.slice(0, MOST_ABRIDGED);
    let partners: Set<string> | undefined;
    after.keeps = (id) => {
      partners ??= new Set(before.found.map(idOf));
      return after.found.length < MOST_ABRIDGED || partners.has(id);
    };
  }

  /** Pairs the fetched elements by name. Undefined if all that differed were expiries within the tolerance. */
  finish(tolerance: number, checkMemory: () => void): KeyDifference | undefined {
    const { difference } = this;
    if (difference.before?.type !== difference.after?.type) return difference;
    const paired = new Map<string, ElementDifference>();
    for (const side of ['before', 'after'] as const) {
      for (const { kind, name, ...state } of this[side].found.splice(0)) {
        if (paired.size % ELEMENTS_PER_CHECK === ELEMENTS_PER_CHECK - 1) checkMemory();
        const id = idOf({ kind, name });
        paired.set(id, { kind, name, ...paired.get(id), [side]: state });
      }
    }
    const elements = [...paired.values()].filter((element) => !isWithinTolerance(element, tolerance));
    if (this.type === 'list') elements.sort((a, b) => Number(a.name) - Number(b.name));
    const isSame =
      elements.length === 0 && isSameExpiry(difference.before?.expireAt, difference.after?.expireAt, tolerance);
    return isSame ? undefined : { ...difference, elements };
  }
}

function isWithinTolerance({ before, after }: ElementDifference, tolerance: number): boolean {
  if (!before || !after || before.expireAt === after.expireAt) return false;
  return before.value === after.value && isSameExpiry(before.expireAt, after.expireAt, tolerance);
}

/** A longer value is cut, which keeps a report within what JSON parsers and V8 can hold. */
export const LONGEST_VALUE = 1 << 20;

export function reportedTime(time: Int64 | undefined): Time | undefined {
  return typeof time === 'bigint' ? String(time) : time;
}

function textOf(bytes: Slice): string {
  if (bytes.length <= LONGEST_VALUE) return toText(bytes);
  return `${toText(bytes.view().subarray(0, LONGEST_VALUE))}… (${bytes.length} bytes)`;
}

function describeName(name: ElementName): string | undefined {
  if (typeof name !== 'object') return name?.toString();
  return name instanceof Slice ? toText(name) : formatId(name);
}

function describeValue(value: ElementValue): ElementState['value'] {
  if (typeof value === 'number') return Number.isFinite(value) ? value : formatDouble(value);
  if (typeof value === 'string') return value.length > LONGEST_VALUE ? textOf(Slice.of(value)) : value;
  if (value === undefined) return value;
  return value instanceof Slice ? textOf(value) : value.map(textOf);
}

/**
 * The elements of one side of a key that are known to differ, fetched and described for the report. A dataset gives a
 * key's elements in the same order every time.
 */
export class WantedElements {
  /** Which they are, counting all of the key's elements from 0. Ascending. */
  ordinals: number[] = [];
  readonly found: (Pick<ElementDifference, 'kind' | 'name'> & ElementState)[] = [];
  /** Whether one of them is to be found after all. */
  keeps?: (id: string) => boolean;
  private passed = 0;
  private ordinal = 0;
  private position = 0;

  /** Returns whether to offer it the key's elements. */
  start(): boolean {
    this.ordinal = this.position = 0;
    return this.ordinals.length > 0;
  }

  offer(kind: ElementKind, name: ElementName, value: ElementValue, expireAt?: Int64): void {
    const position = kind === 'position' ? this.position++ : undefined;
    if (this.ordinals[this.passed] !== this.ordinal++) return;
    this.passed++;
    const element = { kind, name: position ?? describeName(name) };
    if (this.keeps && !this.keeps(idOf(element))) return;
    this.found.push({ ...element, value: describeValue(value), expireAt: reportedTime(expireAt) });
  }
}
