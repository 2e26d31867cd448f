/** What is noted of the commands after the first gap of a log, to be judged once all of it has been read. */

import type { Extent } from '../../io/spliced.js';
import { WIPING } from '../../load/diagnosis/aof/next-command.js';
import type { Command } from '../../model/command.js';
import { MOST_LISTED } from '../account.js';
import type { Drop, Stretch } from './drops.js';
import { NEEDS_KEY } from './key-usage.js';

const KEYS_SAMPLED = 64;
/** Beyond this many stretches, each is judged by fewer keys. */
const MOST_SAMPLED_FULLY = 1024;
const LONGEST_NAME = 1024;

/** A command that removes keys without naming them. */
export interface Wipe extends Extent {
  name: string;
}

export class Aftermath {
  readonly stretches: Stretch[] = [];
  readonly wipes: Wipe[] = [];
  /** The first keys that a command needs to exist, one character per byte. */
  readonly neededKeys = new Set<string>();
  private current: Stretch | undefined;

  /** Where a command belongs that is read now, with `db` as the last database selected. */
  placeOf(db: number): { db: number } {
    return this.current ?? { db };
  }

  open(drop: Drop, db: number, isFirst: boolean): void {
    const previous = this.current;
    this.close(drop.start);
    this.current = { drop, end: drop.end, db, previous, isFirst, sample: new Set() };
    this.stretches.push(this.current);
  }

  close(end: number, nextDb?: number): void {
    if (this.current) Object.assign(this.current, { end, nextDb });
    this.current = undefined;
  }

  add(command: Command): void {
    const { spec, offset, size } = command;
    const { current, neededKeys } = this;
    const keep = (names: Set<string>, index: number): void => {
      if (command.end(index) - command.start(index) <= LONGEST_NAME) names.add(command.latin1(index));
    };
    const wanted = this.stretches.length > MOST_SAMPLED_FULLY ? 4 : KEYS_SAMPLED;
    if (current && current.sample.size < wanted) {
      spec.keys?.(command, (index) => current.sample.size < wanted && keep(current.sample, index));
    }
    if (neededKeys.size < MOST_LISTED && NEEDS_KEY.has(spec.name)) keep(neededKeys, 1);
    if (WIPING.test(spec.name) && this.wipes.length < MOST_LISTED) {
      this.wipes.push({ start: offset, end: offset + size, name: spec.name });
    }
  }
}
