/** Learning which keys the commands of an AOF touch, so that the others need not be loaded (bypass.ts). */

import { FingerprintSet } from '../bytes/fingerprint-set.js';
import { Glob } from '../bytes/glob.js';
import { Slice } from '../bytes/slice.js';
import { keyspaceEffect } from '../engine/keyspace-effects.js';
import { sortPatterns } from '../engine/sort-patterns.js';
import { fingerprintsOfNames, RepeatFinder } from '../formats/rdb/repeat-finder.js';
import type { Command } from '../model/command.js';
import type { KeyTable } from '../model/key-table.js';
import { Sink } from '../model/sink.js';

/** Each pattern is tried on each key, so past this many they are replaced by one that matches everything. */
const MOST_PATTERNS = 64;

/** The keys that SORT's BY and GET patterns may read without naming them. */
export class SortPatternKeys {
  private readonly globs = new Map<string, Glob>();

  /** How many patterns are known. */
  get size(): number {
    return this.globs.size;
  }

  /** Returns whether the command has any such pattern. */
  note(command: Command): boolean {
    if (command.spec.name !== 'SORT') return false;
    const patterns = sortPatterns(command);
    for (const pattern of patterns) {
      // Only the first star is a wildcard.
      const glob = pattern
        .toString('latin1')
        .replace(/[*?[\\]/g, '\\$&')
        .replace('\\*', '*');
      if (this.globs.has(glob)) continue;
      const kept = this.size < MOST_PATTERNS ? glob : '*';
      if (!this.globs.has(kept)) this.globs.set(kept, new Glob(Buffer.from(kept, 'latin1')));
    }
    return patterns.length > 0;
  }

  includes(name: Slice): boolean {
    if (this.size === 0) return false;
    for (const glob of this.globs.values()) if (glob.matches(name)) return true;
    return false;
  }
}

/** Keys count by name alone, since MOVE and SWAPDB carry them between databases. */
export class TouchedKeys extends Sink {
  readonly patternKeys = new SortPatternKeys();
  /** Whether some command, such as a flush or a script, may reach keys that the log never names. */
  reachesUnnamedKeys = false;
  /** The finder takes them in batches, and hashes them as the index does. Undefined once there are too many to hold. */
  private names: { set: FingerprintSet; finder: RepeatFinder } | undefined;
  private readonly name = new Slice();
  private current: Command | undefined;
  private offered = new Int32Array(0);

  constructor(private readonly mostNames: number) {
    super();
    const set = new FingerprintSet();
    this.names = { set, finder: new RepeatFinder(undefined, set) };
  }

  /** If there are too many, every key counts as touched. */
  touches(name: Slice): boolean {
    return (this.names?.finder.has(name, 0) ?? true) || this.patternKeys.includes(name);
  }

  /** Withdraws the touched keys. Returns false if they cannot be told so quickly. */
  withdrawFrom(table: KeyTable): boolean {
    const { names } = this;
    if (!names || this.patternKeys.size > 0) return false;
    const { rows, length } = table;
    if (this.offered.length < 3 * length) this.offered = new Int32Array(3 * length);
    fingerprintsOfNames(table, this.offered);
    table.length = names.set.keepAbsent(this.offered, rows, length);
    return true;
  }

  override command(command: Command): void {
    const { keys, kind } = command.spec;
    this.current = command;
    keys?.(command, this.noteKey);
    this.patternKeys.note(command);
    // Among the inert commands are DEBUG and MODULE. A server logs none of them.
    this.reachesUnnamedKeys ||= keys === undefined || kind === 'inert' || keyspaceEffect(command) !== undefined;
  }

  /** Must be called after the last command. */
  finish(): this {
    this.names?.finder.settle();
    this.dropIfTooMany();
    return this;
  }

  private readonly noteKey = (index: number): void => {
    const { names, current } = this;
    if (!names || !current) return;
    names.finder.note(current.argument(index, this.name), 0, 0);
    this.dropIfTooMany();
  };

  private dropIfTooMany(): void {
    if (this.names && this.names.set.size > this.mostNames) this.names = undefined;
  }
}
