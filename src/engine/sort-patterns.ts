/** The BY and GET patterns of SORT, which read keys that the command does not name: `prefix*suffix[->field]`. */
import type { Command } from '../model/command.js';

export interface SortPattern {
  /** The name of the key, whose first `*` stands for the element. */
  key: Buffer;
  star: number;
  field: Buffer | undefined;
}

/** Undefined for a pattern with no `*`, which looks nothing up. */
export function parseSortPattern(pattern: Buffer): SortPattern | undefined {
  // Servers search the pattern as a C string.
  const searched = pattern.includes(0) ? pattern.subarray(0, pattern.indexOf(0)) : pattern;
  const star = searched.indexOf('*');
  if (star < 0) return undefined;
  const arrow = searched.indexOf('->', star + 1);
  if (arrow < 0 || arrow + 2 === searched.length) return { key: pattern, star, field: undefined };
  return { key: pattern.subarray(0, arrow), star, field: pattern.subarray(arrow + 2) };
}

/** The key part of each pattern that a SORT looks up, with its `*`. Empty for any other command. */
export function sortPatterns(command: Command): Buffer[] {
  const keys: Buffer[] = [];
  for (let index = 2; command.spec.name === 'SORT' && index + 1 < command.count; index++) {
    if (command.is(index, 'BY') || command.is(index, 'GET')) {
      const pattern = parseSortPattern(command.argument(++index).copy());
      if (pattern !== undefined) keys.push(pattern.key);
    } else if (command.is(index, 'STORE')) index++;
  }
  return keys;
}
