import { sortPatterns } from '../engine/sort-patterns.js';
import type { Command } from '../model/command.js';
import { FingerprintSet } from '../model/fingerprint-set.js';
import { Glob } from '../model/glob.js';
import { Sink } from '../model/sink.js';
import { Slice } from '../model/slice.js';

/** Each pattern is tried on each key, so past this many they are replaced by one that matches everything. */
const MOST_PATTERNS = 64;

/** The keys that SORT's BY and GET patterns may read without naming them. */
export class PatternKeys {
  private readonly globs = new Map<string, Glob>();

  /** Returns whether the command has any such pattern. */
  note(command: Command): boolean {
    if (command.spec.name !== 'SORT') return false;
    const patterns = sortPatterns(command);
    for (const pattern of patterns) {
      // Only the first star is a wildcard.
      const literal = pattern.toString('latin1').replace(/[*?[\\]/g, '\\$&');
      const glob = this.globs.size < MOST_PATTERNS ? literal.replace('\\*', '*') : '*';
      if (!this.globs.has(glob)) this.globs.set(glob, new Glob(Buffer.from(glob, 'latin1')));
    }
    return patterns.length > 0;
  }

  includes(name: Slice): boolean {
    if (this.globs.size === 0) return false;
    for (const glob of this.globs.values()) if (glob.matches(name)) return true;
    return false;
  }
}

/** Learns which keys a log touches, by name alone, since MOVE and SWAPDB carry keys between databases. */
export class Survey extends Sink {
  readonly patternKeys = new PatternKeys();
  private readonly names = new FingerprintSet();
  private readonly name = new Slice();
  private current: Command | undefined;

  touches(name: Slice): boolean {
    return (this.names.size > 0 && this.names.has(name)) || this.patternKeys.includes(name);
  }

  override command(command: Command): void {
    this.current = command;
    command.spec.keys?.(command, this.noteKey);
    this.patternKeys.note(command);
  }

  private readonly noteKey = (index: number): void => {
    if (this.current) this.names.add(this.current.argument(index, this.name));
  };
}
