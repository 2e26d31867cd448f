/** A module's decoded value as plain data, in the shape that `dump` gives it. */

import type { ModuleValue } from '../../formats/modules/index.js';
import { type JsonData, JsonDocument } from '../../formats/modules/json/document.js';

type Plain<Value> = Value extends string | number | bigint | boolean | undefined | null
  ? Value
  : Value extends JsonDocument
    ? JsonData
    : Value extends Map<string, infer Member>
      ? Record<string, Plain<Member>>
      : Value extends [unknown, unknown]
        ? Value
        : Value extends Iterable<infer Element>
          ? Plain<Element>[]
          : { [Name in keyof Value]: Plain<Value[Name]> };

/** `kind` tells what the other members are. docs/modules.md lists them. */
export type Decoded = Plain<ModuleValue>;

function plain(value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (value instanceof JsonDocument) return value.toData();
  if (!(value instanceof Map) && Symbol.iterator in value) return Array.from(value as Iterable<unknown>, plain);
  const members = value instanceof Map ? [...value] : Object.entries(value);
  return Object.fromEntries(members.flatMap(([name, member]) => (member === undefined ? [] : [[name, plain(member)]])));
}

export const toDecoded = (value: ModuleValue): Decoded => plain(value) as Decoded;
