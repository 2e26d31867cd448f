/**
 * A key's size and expiry can change, so `--larger-than` and `--expiry` may select it in one dataset and not in the other.
 * It would then seem added or removed, and a patch would delete it. So a key is compared if either side selects it.
 */
import { FingerprintSet } from '../../bytes/fingerprint-set.js';
import type { Key } from '../../model/key.js';
import { OutlineRelay } from '../../model/relay.js';
import { Sink } from '../../model/sink.js';

/** First takes both datasets as the filters select them. */
export class SelectedKeys extends Sink {
  private readonly names = new FingerprintSet();

  override keyEnd({ name, db }: Key): void {
    this.names.add(name, db);
  }

  /** For a reading without those filters. */
  gate(next: Sink): Sink {
    return new Gate(this.names, next);
  }
}

class Gate extends OutlineRelay {
  private isPassing = false;

  constructor(
    private readonly names: FingerprintSet,
    next: Sink,
  ) {
    super(next);
  }

  override keyStart(key: Key): boolean {
    this.isPassing = this.names.has(key.name, key.db);
    return this.isPassing && this.next.keyStart(key);
  }

  override keyEnd(key: Key): void {
    if (this.isPassing) this.next.keyEnd(key);
  }
}
