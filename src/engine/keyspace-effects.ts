/** The commands that act on whole databases or hash slots, and so name no key. */

import { SLOT_COUNT } from '../bytes/hash-slot.js';
import { parseInteger } from '../bytes/numbers.js';
import type { Command } from '../model/command.js';

type SlotRange = [first: number, last: number];

export type KeyspaceEffect =
  | { kind: 'flush-all' }
  | { kind: 'flush'; db: number }
  | { kind: 'swap'; first: number; second: number }
  /** `db` is undefined if the slots go in every database. */
  | { kind: 'flush-slots'; ranges: SlotRange[]; db: number | undefined };

/** A server's `databases` is a C int. */
const MOST_DATABASES = 2 ** 31;

/** What the command does to the keyspace. Undefined for any other command, and for one of these that fails. */
export function keyspaceEffect(command: Command, databases?: number): KeyspaceEffect | undefined {
  switch (command.spec.name) {
    case 'FLUSHALL':
      return endsAt(command, 1) ? { kind: 'flush-all' } : undefined;
    case 'FLUSHDB':
      return endsAt(command, 1) ? { kind: 'flush', db: command.db } : undefined;
    case 'SWAPDB': {
      const first = databaseAt(command, 1, databases);
      const second = databaseAt(command, 2, databases);
      return first === undefined || second === undefined ? undefined : { kind: 'swap', first, second };
    }
    default: {
      const ranges = flushedSlots(command);
      // A Redis cluster has only database 0. A Valkey cluster has several, and a slot spans them all.
      return ranges && { kind: 'flush-slots', ranges, db: command.spec.name === 'CLUSTER FLUSHSLOT' ? undefined : 0 };
    }
  }
}

/** The slots that a valid SFLUSH, TRIMSLOTS or CLUSTER FLUSHSLOT deletes. */
export function flushedSlots(command: Command): SlotRange[] | undefined {
  const { count } = command;
  switch (command.spec.name) {
    case 'SFLUSH':
      return slotRanges(command, 1, isFlushMode(command, count - 1) ? count - 1 : count);
    case 'TRIMSLOTS':
      return command.is(1, 'RANGES') && below(command, 2, count) === (count - 3) / 2
        ? slotRanges(command, 3, count)
        : undefined;
    case 'CLUSTER FLUSHSLOT': {
      const slot = below(command, 2, SLOT_COUNT);
      return slot !== undefined && (count !== 4 || isFlushMode(command, 3)) ? [[slot, slot]] : undefined;
    }
    default:
      return undefined;
  }
}

/** The database that an argument names, if the server has it. */
export function databaseAt(command: Command, index: number, databases = MOST_DATABASES): number | undefined {
  return below(command, index, databases);
}

/** Whether the arguments from `index` on are none, SYNC or ASYNC. */
export function endsAt(command: Command, index: number): boolean {
  return command.count === index || (command.count === index + 1 && isFlushMode(command, index));
}

function isFlushMode(command: Command, index: number): boolean {
  return command.is(index, 'SYNC') || command.is(index, 'ASYNC');
}

function below(command: Command, index: number, limit: number): number | undefined {
  const value = index < command.count ? parseInteger(command.buffer, command.start(index), command.end(index)) : -1;
  return typeof value === 'number' && value >= 0 && value < limit ? value : undefined;
}

/** Pairs of first and last slot, which must not overlap. */
function slotRanges(command: Command, from: number, to: number): SlotRange[] | undefined {
  if (to === from || (to - from) % 2 !== 0) return undefined;
  const ranges: SlotRange[] = [];
  for (let index = from; index < to; index += 2) {
    const first = below(command, index, SLOT_COUNT);
    const last = below(command, index + 1, SLOT_COUNT);
    if (first === undefined || last === undefined || first > last) return undefined;
    ranges.push([first, last]);
  }
  ranges.sort(([a], [b]) => a - b);
  return ranges.every(([first], i) => i === 0 || first > ranges[i - 1][1]) ? ranges : undefined;
}
