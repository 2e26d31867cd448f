/**
 * Hashes that share their field names through a template (RDB 15 and later).
 *
 *   template record   id, count, { field }            fields ascend by length, then by bytes
 *   packed            a listpack of the template's id and one value per field
 *   plain             the template's id, then one string per field
 *
 * A DUMP payload has no template records, so its values begin with the names instead: 0 and a listpack, or 1, a count
 * and strings. The plain form then has no id, and that of the packed form means nothing.
 */

import { Slice } from '../../../bytes/slice.js';
import { type Cursor, once, repeat } from '../../../io/cursor.js';
import { badRecord } from '../damage.js';
import { readBuffer, readLength, readList } from '../primitives.js';
import type { ValueContext, ValueReader } from './context.js';

const readNames = (cursor: Cursor): Slice[] => readList(cursor, () => Slice.of(readBuffer(cursor)));

function checked(names: Slice[]): Slice[] {
  if (names.length === 0) throw badRecord('a hash template has no fields');
  for (let i = 1; i < names.length; i++) {
    if ((names[i - 1].length - names[i].length || names[i - 1].compare(names[i])) >= 0) {
      throw badRecord('the fields of a hash template repeat or are out of order');
    }
  }
  return names;
}

export function readTemplate({ cursor, templates }: ValueContext): void {
  const id = readLength(cursor);
  const names = checked(readNames(cursor));
  if (templates.has(id)) throw badRecord(`hash template ${id} is defined twice`);
  templates.set(id, names);
}

function templateNames({ templates }: ValueContext, id: number): Slice[] {
  const names = templates.get(id);
  if (!names) throw badRecord(`it uses hash template ${id}, which the file has not defined`);
  return names;
}

function ownNames(value: ValueContext): Slice[] {
  const form = readLength(value.cursor);
  if (form === 1) return checked(readNames(value.cursor));
  if (form !== 0) throw badRecord(`its field names are in the unknown form ${form}`);
  const names: Slice[] = [];
  const entries = value.listpack.open(value.first.locate(value.cursor));
  while (entries.advance()) names.push(Slice.of(entries.text(value.name).copy()));
  return checked(names);
}

export function packedTemplateHash(names: 'own' | 'shared'): ValueReader {
  return (value) => {
    const own = names === 'own' ? ownNames(value) : undefined;
    return value.packed('listpack', (_, entries) => {
      const id = Number(entries.expectInteger());
      for (const name of own ?? templateNames(value, id)) {
        entries.expect();
        if (value.begin()) value.target.field(name, entries.text(value.text), undefined);
      }
      if (entries.advance()) throw entries.damage('holds more values than its template has fields');
    });
  };
}

export function plainTemplateHash(names: 'own' | 'shared'): ValueReader {
  return function* (value) {
    const { cursor } = value;
    const fields = yield* once(cursor, () =>
      names === 'own' ? ownNames(value) : templateNames(value, readLength(cursor)),
    );
    let index = 0;
    yield* repeat(cursor, fields.length, () => {
      const bytes = value.ifWanted(value.first.locate(cursor));
      if (bytes) value.target.field(fields[index], bytes, undefined);
      index++;
    });
  };
}
