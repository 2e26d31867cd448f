import { Glob } from '../bytes/glob.js';
import type { Slice } from '../bytes/slice.js';
import { sortPatterns } from '../engine/sort-patterns.js';
import type { Command } from '../model/command.js';

/** Each pattern is tried on each key, so past this many they are replaced by one that matches everything. */
const MOST_PATTERNS = 64;

/** The keys that SORT's BY and GET patterns may read without naming them. */
export class PatternKeys {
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
