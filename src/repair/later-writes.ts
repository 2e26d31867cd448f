/** Which keys the commands after a loss build on. Such a key is wrong if what was lost had written to it. */

import { FingerprintSet } from '../bytes/fingerprint-set.js';
import { Slice } from '../bytes/slice.js';
import type { Command } from '../model/command.js';

/** Commands whose result does not depend on what the key held. */
const OVERWRITING = new Set(['SET', 'SETEX', 'PSETEX', 'MSET', 'DEL', 'UNLINK']);
/** With this, SET keeps the old expiry. */
const KEEP_TTL = 'KEEPTTL';

/** So that memory does not follow the size of the log. */
const MOST_REMEMBERED = 2 ** 20;

/** Adds a key to a set, and says whether it is new. Once the set is full, none is. */
export const remember = (keys: FingerprintSet, name: Slice, db: number): boolean =>
  keys.size < MOST_REMEMBERED && keys.add(name, db);

export function overwrites(command: Command): boolean {
  return OVERWRITING.has(command.spec.name) && !command.is(command.count - 1, KEEP_TTL);
}

export class LaterWrites {
  /** Whether something was lost that could have concerned any key. */
  hasUnknownLoss = false;
  private readonly touched = new FingerprintSet();
  /** Keys written afresh since the last loss. */
  private readonly overwritten = new FingerprintSet();
  private readonly name = new Slice();

  /** `lost` holds the keys that are known to have lost something, by database. */
  constructor(private readonly lost: FingerprintSet) {}

  loseUnknown(): void {
    this.hasUnknownLoss = true;
    this.overwritten.clear();
  }

  lose(db: number, name: Buffer): void {
    if (this.overwritten.has(Slice.of(name), db)) this.overwritten.clear();
  }

  /** Calls `visit` with each key that this command is the first to build on. */
  touch(command: Command, visit: (name: Slice) => void): void {
    const { db, spec } = command;
    spec.keys?.(command, (index) => {
      const name = command.argument(index, this.name);
      if (!this.hasUnknownLoss && !this.lost.has(name, db)) return;
      if (overwrites(command)) remember(this.overwritten, name, db);
      else if (!this.overwritten.has(name, db) && remember(this.touched, name, db)) visit(name);
    });
  }
}
