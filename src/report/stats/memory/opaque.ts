import type { Item } from '../../../model/key.js';
import type { ValueModel } from './collections.js';
import { type Ledger, POINTER } from './ledger.js';

/** A value whose structures only its module knows. It is taken at the size of what was saved, uncompressed. */
export class OpaqueModel implements ValueModel {
  size = 0;

  add(item: Item): void {
    this.size += item.kind === 'string' ? item.value.length : POINTER;
  }

  finish(ledger: Ledger): string {
    ledger.add(this.size);
    this.size = 0;
    return 'raw';
  }
}
