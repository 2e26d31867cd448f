/** A module's command may change keys that it does not name: a sample added to one series goes on into those of its rules. */
import { familyOf } from '../formats/module-support.js';
import type { Key } from '../model/key.js';
import { TableRelay } from '../model/relay.js';
import type { Sink } from '../model/sink.js';

/** Marks the stored values of each module that has commands in the log. `modules` is complete before the first key. */
export class UnsettledValues extends TableRelay {
  constructor(
    next: Sink,
    private readonly modules: ReadonlySet<string>,
  ) {
    super(next);
  }

  override keyStart(key: Key): boolean {
    if (key.module && this.modules.has(familyOf(key.module.name) ?? ''))
      key.module = { ...key.module, isUnsettled: true };
    return this.next.keyStart(key);
  }
}
