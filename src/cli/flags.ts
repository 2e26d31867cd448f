/** Kinds of flag, and the groups of flags that several commands share. */

import { quote } from '../bytes/text.js';
import { parseDuration, parseSize, parseTime } from '../bytes/units.js';
import { RdbkitError } from '../model/error.js';
import { KEY_TYPES } from '../model/key.js';
import type { KeySelection } from '../replay/key-filter.js';
import type { FlagValues, SwitchFlag, ValueFlag } from './command.js';

/** How the text of a flag is read; `expected` completes "… is not". */
export interface Syntax<Value> {
  /** What stands for the value in the help. */
  placeholder: string;
  parse(text: string): Value | undefined;
  expected: string;
}

export const TEXT: Syntax<string> = { placeholder: 'TEXT', parse: (text) => text, expected: 'text' };
export const GLOB: Syntax<string> = { ...TEXT, placeholder: 'GLOB' };
export const NAME: Syntax<string> = { ...TEXT, placeholder: 'NAME' };
export const PATH: Syntax<string> = { placeholder: 'PATH', parse: (text) => text || undefined, expected: 'a path' };
export const SIZE: Syntax<number> = {
  placeholder: 'SIZE',
  parse: parseSize,
  expected: 'a size, such as 4096, 500k or 64mb',
};
export const DURATION: Syntax<number> = {
  placeholder: 'SPAN',
  parse: parseDuration,
  expected: 'a duration, such as 90m, 26h or 7d',
};
export const TIME: Syntax<number> = {
  placeholder: 'TIME',
  parse: parseTime,
  expected: 'a time, such as 2026-03-01T14:30:00Z, or Unix seconds or milliseconds',
};
export const COUNT: Syntax<number> = {
  placeholder: 'N',
  parse: (text) => (/^\d{1,15}$/.test(text) ? Number(text) : undefined),
  expected: 'a whole number',
};
export const PERCENT: Syntax<number> = {
  placeholder: 'PERCENT',
  parse: (text) => (/^\d+(?:\.\d+)?%?$/.test(text) ? Number.parseFloat(text) : undefined),
  expected: 'a percentage, such as 20',
};
const SLOTS: Syntax<[number, number]> = {
  placeholder: 'A-B',
  parse(text) {
    const match = /^(\d+)(?:-(\d+))?$/.exec(text);
    return match ? [Number(match[1]), Number(match[2] ?? match[1])] : undefined;
  },
  expected: 'a slot or a range of slots, such as 0-5460',
};

export function oneOf<const Value extends string>(values: readonly Value[]): Syntax<Value> {
  return {
    placeholder: 'NAME',
    parse: (text) => values.find((value) => value === text.toLowerCase()),
    expected: `one of ${values.join(', ')}`,
  };
}

function read<Value>({ parse, expected }: Syntax<Value>, text: string): Value {
  const value = parse(text);
  if (value === undefined) throw new RdbkitError('usage', `${quote(text)} is not ${expected}.`);
  return value;
}

/** A flag with one value. If it is given twice, the last counts. */
export function valueFlag<Value>(syntax: Syntax<Value>, describe: string): ValueFlag<Value> {
  return {
    type: 'string',
    describe,
    placeholder: syntax.placeholder,
    read: (texts) => read(syntax, texts[texts.length - 1]),
  };
}

/** A flag that may be repeated. */
export function listFlag<Value>(syntax: Syntax<Value>, describe: string): ValueFlag<Value[]> {
  return {
    type: 'string',
    describe,
    placeholder: syntax.placeholder,
    read: (texts) => texts.map((text) => read(syntax, text)),
  };
}

export function switchFlag(describe: string): SwitchFlag {
  return { type: 'boolean', describe };
}

/** Puts flags under a heading of their own in the help. */
export function underHeading<Group extends Record<string, object>>(heading: string, flags: Group): Group {
  const entries = Object.entries(flags).map(([name, flag]) => [name, { ...flag, group: heading }]);
  return Object.fromEntries(entries);
}

export const JSON_FLAG = { json: switchFlag('Print the report as JSON') };

export const NOW_FLAG = { now: valueFlag(TIME, 'Take this as the present time') };

export const OUTPUT_FLAGS = {
  output: { ...valueFlag(PATH, 'Write the result to this path'), alias: 'o' },
  overwrite: switchFlag('Replace the output if it exists'),
};

export const KEEP_OLD_FLAG = { 'keep-old': valueFlag(COUNT, 'In place, keep only this many side copies, the newest') };

export const FILTER_FLAGS = underHeading('Selecting keys (each may be repeated):', {
  db: listFlag(COUNT, 'Only this database'),
  key: listFlag(GLOB, 'Only keys that match this glob'),
  exclude: listFlag(GLOB, 'No keys that match this glob'),
  type: listFlag(oneOf(KEY_TYPES), 'Only keys of this type: string, hash, zset…'),
  slots: listFlag(SLOTS, 'Only keys in these cluster slots: 0-5460'),
});

export function keySelection({ db, key, exclude, type, slots }: FlagValues<typeof FILTER_FLAGS>): KeySelection {
  return { db, key, exclude, type, slots };
}
