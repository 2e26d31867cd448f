/** Learning which keys the commands of an AOF touch, so that the others need not be loaded (bypass.ts). */

import { Fingerprint } from '../bytes/fingerprint.js';
import { FingerprintSet } from '../bytes/fingerprint-set.js';
import { Glob } from '../bytes/glob.js';
import { Slice } from '../bytes/slice.js';
import { keyspaceEffect } from '../engine/keyspace-effects.js';
import { sortPatterns } from '../engine/sort-patterns.js';
import type { Command } from '../model/command.js';
import type { KeyTable } from '../model/key-table.js';
import { Sink } from '../model/sink.js';

/** Each pattern is tried on each key, so past this many they are replaced by one that matches everything. */
const MOST_PATTERNS = 64;
const BATCH = 256;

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
  /** Undefined once there are too many to hold. Every key then counts as touched. */
  private names: FingerprintSet | undefined = new FingerprintSet();
  private readonly name = new Slice();
  private current: Command | undefined;
  /** Names go to the table in batches, so that the waits for memory overlap. `noted` of them are still to be added. */
  private batch = new Int32Array(3 * BATCH);
  private noted = 0;
  private readonly fingerprint = new Fingerprint();

  constructor(private readonly mostNames: number) {
    super();
  }

  touches(name: Slice): boolean {
    const names = this.settled();
    return names === undefined || (names.size > 0 && names.has(name)) || this.patternKeys.includes(name);
  }

  /** Withdraws the touched keys. Returns false if they cannot be told so quickly. */
  withdrawFrom(table: KeyTable): boolean {
    const names = this.settled();
    if (!names || this.patternKeys.size > 0) return false;
    const { rows, length } = table;
    if (this.batch.length < 3 * length) this.batch = new Int32Array(3 * length);
    for (let i = 0; i < length; i++) this.put(table.name(rows[i]), i);
    table.length = names.keepAbsent(this.batch, rows, length);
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

  private readonly noteKey = (index: number): void => {
    if (this.current) this.put(this.current.argument(index, this.name), this.noted++);
    if (this.noted === BATCH) this.settled();
  };

  private put(name: Slice, place: number): void {
    const { a, b, c } = this.fingerprint.reset().bytes(name);
    this.batch[3 * place] = a;
    this.batch[3 * place + 1] = b;
    this.batch[3 * place + 2] = c;
  }

  private settled(): FingerprintSet | undefined {
    if (this.noted > 0) this.names?.addAll(this.batch, this.noted);
    if (this.names && this.names.size > this.mostNames) this.names = undefined;
    this.noted = 0;
    return this.names;
  }
}
