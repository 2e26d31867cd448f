/** Fetches the elements that are known to differ. A dataset gives a key's elements in the same order every time. */

import {
  type ElementKind,
  type ElementName,
  type ElementValue,
  ValueDigest,
  type ValueDigestOptions,
} from '../dataset/value-digest.js';
import type { Int64 } from '../model/int64.js';
import type { Key } from '../model/key.js';
import { formatDouble } from '../model/numbers.js';
import { Sink } from '../model/sink.js';
import { Slice } from '../model/slice.js';
import { formatId } from '../model/stream.js';
import { toText } from '../model/text.js';
import type { ElementDifference, ElementState, Time } from './report.js';

/** Some elements of one side of a key, by their ordinals, ascending. */
export interface Wanted {
  ordinals: number[];
  found: (Pick<ElementDifference, 'kind' | 'name'> & ElementState)[];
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
  if (typeof value !== 'object') return value;
  return value instanceof Slice ? textOf(value) : value.map(textOf);
}

export class Describer extends ValueDigest {
  private wanted: Wanted | undefined;
  private ordinal = 0;
  private position = 0;

  constructor(
    options: ValueDigestOptions,
    private readonly wantedOf: (key: Key) => Wanted | undefined,
    private readonly onDrain: () => void,
  ) {
    super(new Sink(), options);
  }

  override keyStart(key: Key): boolean {
    this.wanted = this.wantedOf(key);
    this.ordinal = this.position = 0;
    return this.wanted !== undefined && this.wanted.ordinals.length > 0 && super.keyStart(key);
  }

  protected override add(kind: ElementKind, name: ElementName, value: ElementValue, expireAt?: Int64): void {
    const { wanted } = this;
    const position = kind === 'position' ? this.position++ : undefined;
    if (wanted?.ordinals[wanted.found.length] !== this.ordinal++) return;
    wanted.found.push({
      kind,
      name: position ?? describeName(name),
      value: describeValue(value),
      expireAt: reportedTime(expireAt),
    });
  }

  override async drain(): Promise<void> {
    this.onDrain();
  }
}
