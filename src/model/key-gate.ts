import type { Slice } from '../bytes/slice.js';
import type { Key } from './key.js';
import { OutlineRelay } from './relay.js';
import type { Sink } from './sink.js';

/** Passes on the keys whose names it admits, and all that is no key. */
export class KeyGate extends OutlineRelay {
  private isPassing = false;

  constructor(
    private readonly admits: (name: Slice) => boolean,
    next: Sink,
  ) {
    super(next);
  }

  override keyStart(key: Key): boolean {
    this.isPassing = this.admits(key.name);
    return this.isPassing && this.next.keyStart(key);
  }

  override keyEnd(key: Key): void {
    if (this.isPassing) this.next.keyEnd(key);
  }
}
