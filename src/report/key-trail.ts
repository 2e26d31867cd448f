/**
 * Follows the selected keys from database to database, to tell which flushes and swaps hit them. It runs no command, so
 * it errs towards a key being there: a list whose last element was popped still counts.
 */
import { slotOf } from '../bytes/hash-slot.js';
import { Slice } from '../bytes/slice.js';
import { databaseAt, type KeyspaceEffect } from '../engine/keyspace-effects.js';
import type { Command } from '../model/command.js';

/** Past this many names, a database is only known to hold some. */
const MOST_NAMES = 100_000;
const DELETES = new Set(['DEL', 'UNLINK']);

/** The names in a database, as Latin-1, or `unknown` if any selected key may be there. */
type Names = Set<string> | 'unknown';

/** The database that a MOVE or COPY puts its key in; for any other command, its own. */
export function destinationOf(command: Command): number {
  const { name } = command.spec;
  if (name === 'MOVE') return databaseAt(command, 2) ?? command.db;
  for (let index = 3; name === 'COPY' && index < command.count; index++) {
    if (command.is(index, 'DB')) return databaseAt(command, index + 1) ?? command.db;
  }
  return command.db;
}

export class KeyTrail {
  private readonly databases = new Map<number, Names>();

  constructor(
    private readonly acceptsDb: (db: number) => boolean,
    /** False if the keys that the log began with are out of sight. */
    private isComplete: boolean,
  ) {}

  add(db: number, name: Slice): void {
    const names = this.namesIn(db);
    if (names !== 'unknown') this.databases.set(db, names.add(name.latin1()).size > MOST_NAMES ? 'unknown' : names);
  }

  /** Takes in a command whose argument `index` is `name`, a selected key. */
  follow(command: Command, index: number, name: Slice): void {
    const { spec, db } = command;
    const destination = index === 2 || spec.name === 'MOVE' ? destinationOf(command) : db;
    const isRemoved = DELETES.has(spec.name) || (spec.name === 'RENAME' && index === 1);
    const source = this.namesIn(db);
    const there = this.namesIn(destination);
    // MOVE does nothing if the destination has the key.
    const isMoved = spec.name === 'MOVE' && there !== 'unknown' && !there.has(name.latin1());
    if ((isRemoved || isMoved) && source !== 'unknown') source.delete(name.latin1());
    if (!isRemoved) this.add(destination, name);
  }

  /** After a command that may have written any key, in any database. */
  loseSight(): void {
    this.databases.clear();
    this.isComplete = false;
  }

  /** Carries out a flush or a swap, and returns whether it hit a selected key in a selected database. */
  apply(effect: KeyspaceEffect): boolean {
    if (effect.kind === 'swap') {
      const pair = [effect.first, effect.second];
      const [first, second] = pair.map((db) => this.namesIn(db));
      this.databases.set(effect.first, second).set(effect.second, first);
      return effect.first !== effect.second && pair.some(this.acceptsDb) && [first, second].some(hasAny);
    }
    const only = effect.kind === 'flush-all' ? undefined : effect.db;
    let isHit = only === undefined && !this.isComplete;
    for (const db of only === undefined ? [...this.databases.keys()] : [only]) {
      const names = this.namesIn(db);
      const hasLost = effect.kind === 'flush-slots' ? dropSlots(names, effect.ranges) : hasAny(names);
      if (effect.kind !== 'flush-slots') this.databases.set(db, new Set());
      isHit ||= hasLost && this.acceptsDb(db);
    }
    this.isComplete ||= effect.kind === 'flush-all';
    return isHit;
  }

  private namesIn(db: number): Names {
    return this.databases.get(db) ?? (this.isComplete ? new Set() : 'unknown');
  }
}

function hasAny(names: Names): boolean {
  return names === 'unknown' || names.size > 0;
}

/** Returns whether any name was, or may have been, in these slots. */
function dropSlots(names: Names, ranges: readonly (readonly [number, number])[]): boolean {
  if (names === 'unknown') return true;
  const before = names.size;
  for (const name of names) {
    const slot = slotOf(Slice.of(Buffer.from(name, 'latin1')));
    if (ranges.some(([first, last]) => first <= slot && slot <= last)) names.delete(name);
  }
  return names.size < before;
}
