/** Checking the values of options. A misspelt gate, or `maxAge: '26h'`, must not pass in silence. */
import { RdbkitError } from '../../model/error.js';

type Test = (value: unknown) => boolean;
type Kind = readonly [expected: string, test: Test];

/** A kind for every option, so that the compiler notices one that is missing. */
export type Kinds<Options> = Record<keyof Options, Kind>;

const isObject = (value: unknown): value is Record<string, unknown> => typeof value === 'object' && value !== null;
const isText: Test = (value) => typeof value === 'string';
const isAmount: Test = (value) => typeof value === 'number' && value >= 0;
const isPosition: Test = (value) => isObject(value) && isAmount(value.offset);
const listOf =
  (test: Test): Test =>
  (value) =>
    Array.isArray(value) && value.every(test);

export const SWITCH: Kind = ['true or false', (value) => typeof value === 'boolean'];
export const AMOUNT: Kind = ['a number that is not negative', isAmount];
export const AMOUNTS: Kind = ['an array of numbers', listOf(isAmount)];
export const TEXT: Kind = ['a string', isText];
export const TEXTS: Kind = ['an array of strings', listOf(isText)];
export const RANGES: Kind = ['an array of [first, last]', listOf(listOf(isAmount))];
export const POSITION: Kind = ['{ part?, offset }', isPosition];
export const POSITIONS: Kind = ['an array of { part?, offset }', listOf(isPosition)];
export const PLACE: Kind = ['a path or a stream', (value) => isText(value) || isObject(value)];
export const CALLBACK: Kind = ['a function', (value) => typeof value === 'function'];
export const SIGNAL: Kind = ['an AbortSignal', (value) => isObject(value) && 'aborted' in value];

export function oneOf(words: readonly unknown[]): Kind {
  return [`one of ${words.join(', ')}`, (value) => words.includes(value)];
}

export function validate(options: unknown, kinds: Record<string, Kind>): void {
  if (!isObject(options)) throw new RdbkitError('usage', 'The options must be an object.');
  for (const [name, value] of Object.entries(options)) {
    if (!Object.hasOwn(kinds, name)) throw new RdbkitError('usage', `There is no option ${name}.`);
    const [expected, test] = kinds[name];
    if (value !== undefined && !test(value)) throw new RdbkitError('usage', `The option ${name} must be ${expected}.`);
  }
}
