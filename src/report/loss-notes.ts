import { plural } from '../bytes/text.js';
import { LOSSES, type LossKind, type LossListener } from '../formats/loss.js';

/** Counts what a stream of commands leaves out, to say so once it has been written. */
export class LossNotes {
  private readonly counts = new Map<LossKind, number>();

  readonly onLoss: LossListener = (kind) => {
    this.counts.set(kind, (this.counts.get(kind) ?? 0) + 1);
  };

  notes(): string[] {
    return [...this.counts].map(
      ([kind, count]) => `Commands cannot carry ${LOSSES[kind][1]} (${plural(count, 'case')}).`,
    );
  }
}
