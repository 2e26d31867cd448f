/**
 * The elements of one side of a key that are known to differ, fetched and described for the report. A dataset gives a
 * key's elements in the same order every time.
 */

import type { Int64 } from '../../bytes/int64.js';
import { formatDouble } from '../../bytes/numbers.js';
import { Slice } from '../../bytes/slice.js';
import { toText } from '../../bytes/text.js';
import { formatId } from '../../model/stream.js';
import type { ElementKind, ElementName, ElementValue } from '../../replay/value-digest.js';
import type { ElementDifference, ElementState, Time } from './report.js';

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
  if (typeof value !== 'object') return value;
  return value instanceof Slice ? textOf(value) : value.map(textOf);
}

export class WantedElements {
  /** Which they are, counting all of the key's elements from 0. Ascending. */
  ordinals: number[] = [];
  readonly found: (Pick<ElementDifference, 'kind' | 'name'> & ElementState)[] = [];
  private ordinal = 0;
  private position = 0;

  /** Returns whether to offer it the key's elements. */
  start(): boolean {
    this.ordinal = this.position = 0;
    return this.ordinals.length > 0;
  }

  offer(kind: ElementKind, name: ElementName, value: ElementValue, expireAt?: Int64): void {
    const position = kind === 'position' ? this.position++ : undefined;
    if (this.ordinals[this.found.length] !== this.ordinal++) return;
    this.found.push({
      kind,
      name: position ?? describeName(name),
      value: describeValue(value),
      expireAt: reportedTime(expireAt),
    });
  }
}
