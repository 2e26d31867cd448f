/** The values of directives. Each reader takes the words after the name, and throws BadDirective at wrong ones. */

import { plural, quote } from '../../bytes/text.js';
import { parseSize } from '../../bytes/units.js';
import { splitWords } from '../../formats/aof/split-args.js';
import type { Since } from '../../model/server.js';
import type { ConfigProblem, SavePoint } from './config.js';

export class BadDirective extends Error {
  constructor(
    /** A clause that completes "Line 3 of redis.conf: …". */
    reason: string,
    readonly kind: ConfigProblem['kind'] = 'invalid',
    readonly acceptedSince?: Since,
  ) {
    super(reason);
  }
}

export function exactly(count: number, values: string[]): string[] {
  if (values.length === count) return values;
  const hint = values.some((value) => value.startsWith('#')) ? '; a comment needs a line of its own' : '';
  throw new BadDirective(`it takes ${plural(count, 'value')} and has ${values.length}${hint}`);
}

export function word(values: string[]): string {
  return exactly(1, values)[0];
}

export function some(values: string[]): string[] {
  if (values.length === 0) throw new BadDirective('it has no value');
  return values;
}

function matching(values: string[], pattern: RegExp, expected: string): string {
  const text = word(values);
  if (!pattern.test(text)) throw new BadDirective(`${quote(text)} is not ${expected}`);
  return text;
}

export function choice<const Value extends string>(values: string[], choices: Value[]): Value {
  return matching(values, new RegExp(`^(?:${choices.join('|')})$`, 'i'), choices.join(' or ')).toLowerCase() as Value;
}

export function yesOrNo(values: string[]): boolean {
  return choice(values, ['yes', 'no']) === 'yes';
}

export function integer(values: string[], least: number, most = 2 ** 31 - 1): number {
  return within(Number(matching(values, /^(?:0|-?[1-9]\d*)$/, 'a whole number')), least, most);
}

export function within(number: number, least: number, most: number): number {
  if (number >= least && number <= most) return number;
  throw new BadDirective(`it must be ${most === Infinity ? `at least ${least}` : `from ${least} to ${most}`}`);
}

/** A server takes a unit without digits for 0. */
export function size(values: string[]): number {
  return parseSize(matching(values, /^\d*[kmg]?b?$/i, 'a size, such as 64mb')) ?? 0;
}

/** A server takes any bytes, but only UTF-8 can name a file here. */
export function filePath(values: string[]): string {
  const text = word(values);
  if (text.includes('\ufffd')) throw new BadDirective('the name is not UTF-8, so it cannot be looked up', 'doubtful');
  return text;
}

export function fileName(values: string[]): string {
  return matching([filePath(values)], /^[^/\\]+$/, 'a file name without a directory');
}

/** From 7.0 on, a list may be quoted as a whole. */
export function list(values: string[]): string[] {
  return values.length === 1 ? (splitWords(values[0]) ?? values) : values;
}

/** `900 1 300 10`, which may be quoted as a whole; `""` is none. */
export function savePoints(values: string[]): SavePoint[] {
  const numbers = list(values).map((text) => (/^\+?\d+$/.test(text) ? Number(text) : Number.NaN));
  const points = numbers.flatMap((seconds, at) => (at % 2 === 0 ? { seconds, changes: numbers[at + 1] } : []));
  if (points.every(({ seconds, changes }) => seconds >= 1 && changes >= 0)) return points;
  throw new BadDirective('it takes pairs of seconds and changes, or "" for none');
}

/** `rdb:FILE`, or `aof:` and a log or a manifest. Returns the path. */
export function typedPath(values: string[]): string {
  return matching([filePath(values)], /^(?:rdb|aof):./i, 'rdb:PATH or aof:PATH').slice(4);
}

export function numberOrSize(values: string[]): string {
  return matching(values, /^-?\d*(?:[kmg]?b?|%)$/i, 'a number or a size');
}
