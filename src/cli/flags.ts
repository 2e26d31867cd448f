/** The flags that follow from the declarations in options.ts, and how the text of each kind of value is read. */
import { parseDuration, parseSize, parseTime } from '../bytes/units.js';
import { parseTarget, releasesOf } from '../formats/releases.js';
import { formatServer, type Product } from '../model/server.js';
import type { Declaration, Declarations, Kind, LogPosition } from '../options.js';

/** Each flag, under its name without the dashes, with the name of the option that it sets. */
export type Flags = Record<string, Declaration & { option: string }>;

/** `placeholder` stands for the value in the help, and `expected` completes "… is not". */
type Syntax = readonly [placeholder: string, parse: (text: string) => unknown, expected: string];

export function flagsFor(declarations: Declarations): Flags {
  const flags: Flags = {};
  for (const [option, declaration] of Object.entries(declarations)) {
    const name = option.replace(/[A-Z]/g, (capital) => `-${capital.toLowerCase()}`);
    if (declaration.help) flags[declaration.isNegated ? `no-${name}` : name] = { ...declaration, option };
  }
  return flags;
}

export function parseCount(text: string): number | undefined {
  return /^\d{1,15}$/.test(text) ? Number(text) : undefined;
}

function parsePercent(text: string): number | undefined {
  return /^\d+(?:\.\d+)?%?$/.test(text) ? Number.parseFloat(text) : undefined;
}

function parseSlots(text: string): number[] | undefined {
  const match = /^(\d+)(?:-(\d+))?$/.exec(text);
  return match ? [Number(match[1]), Number(match[2] ?? match[1])] : undefined;
}

function parsePosition(text: string): LogPosition | undefined {
  const match = /^(?:(.+):)?(\d{1,15}|\d{1,3}(?:,\d{3}){1,4})$/s.exec(text);
  return match ? { part: match[1], offset: Number(match[2].replaceAll(',', '')) } : undefined;
}

function range(product: Product): string {
  const names = releasesOf(product).map(formatServer);
  return `${names[0]} to ${names.at(-1)}`;
}

const PATH: Syntax = ['PATH', (text) => text || undefined, 'a path'];

const SYNTAXES: Record<Exclude<Kind, 'switch'>, Syntax> = {
  count: ['N', parseCount, 'a whole number'],
  size: ['SIZE', parseSize, 'a size, such as 4096, 500k or 64mb'],
  duration: ['SPAN', parseDuration, 'a duration, such as 90m, 26h or 7d'],
  time: ['TIME', parseTime, 'a time, such as 2026-03-01T14:30:00Z, or Unix seconds or milliseconds'],
  percent: ['PERCENT', parsePercent, 'a percentage, such as 20'],
  text: ['TEXT', String, 'text'],
  glob: ['GLOB', String, 'text'],
  name: ['NAME', String, 'text'],
  path: PATH,
  source: PATH,
  output: PATH,
  server: ['SERVER', (text) => parseTarget(text) && text, `a known server: ${range('redis')}, or ${range('valkey')}`],
  slots: ['A-B', parseSlots, 'a slot or a range of slots, such as 0-5460'],
  position: ['[PART:]N', parsePosition, 'an offset, such as 9120 or appendonly.aof.2.incr.aof:9120'],
};

/** Undefined for a switch, which takes no value. */
export function syntaxOf({ kind, words }: Declaration): Syntax | undefined {
  if (words) return ['NAME', (text) => words.find((word) => word === text.toLowerCase()), `one of ${words.join(', ')}`];
  return kind === 'switch' ? undefined : SYNTAXES[kind];
}
