/** Saying once what would be said of each of many inputs. */
import { plural } from '../../bytes/text.js';

/** The notes that open.ts makes differ only in the path that they begin with. */
const READING = /^Reading .*?(?=: with "appendonly|\.$)/s;

export class AlikeNotes {
  /** How often each note has come, without its path. */
  private readonly counts = new Map<string, number>();

  constructor(private readonly onNote: ((note: string) => void) | undefined) {}

  readonly add = (note: string): void => {
    const gist = note.replace(READING, '');
    const count = this.counts.get(gist) ?? 0;
    this.counts.set(gist, count + 1);
    if (count === 0) this.onNote?.(note);
  };

  finish(): void {
    const repeats = this.counts.values().reduce((sum, count) => sum + count - 1, 0);
    if (repeats > 0) this.onNote?.(`Likewise for ${plural(repeats, 'other input')}.`);
  }
}
