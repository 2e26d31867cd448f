/**
 * Lists.
 *
 *   plain         count, { string }
 *   packed        a ziplist
 *   quicklist     count, { ziplist }
 *   quicklist 2   count, { 1, string | 2, listpack }
 */
import { badRecord } from '../damage.js';
import type { Entries } from '../packed/entries.js';
import { readLength } from '../primitives.js';
import type { ValueContext, ValueReader } from './context.js';

export const PLAIN_NODE = 1;
export const PACKED_NODE = 2;

function walkElements(value: ValueContext, entries: Entries): void {
  if (value.isSound(entries, 'list') && !value.begin()) return;
  while (entries.advance()) if (value.begin()) value.target.element(entries.text(value.text), undefined);
}

function readElement(value: ValueContext): void {
  const element = value.ifWanted(value.first.locate(value.cursor));
  if (element) value.target.element(element, undefined);
}

export const readPlainList: ValueReader = (value) => value.counted(() => readElement(value));

export const readPackedList: ValueReader = (value) => value.packed('ziplist', walkElements);

export const readQuicklist: ValueReader = (value) => value.counted(() => value.packed('ziplist', walkElements));

export const readQuicklist2: ValueReader = (value) =>
  value.counted(() => {
    const { cursor } = value;
    const node = readLength(cursor);
    if (node === PACKED_NODE) value.packed('listpack', walkElements);
    else if (node !== PLAIN_NODE) throw badRecord(`a list node is of the unknown kind ${node}`);
    else {
      const element = value.first.read(cursor);
      if (element.length === 0) throw badRecord('a list node has no bytes');
      if (value.begin()) value.target.element(element, undefined);
    }
  });
