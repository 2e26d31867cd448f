/** Drives a decoder with the items of one value or record, as they come. */

import type { Item } from '../../model/key.js';
import { badValue, Damage } from '../rdb/damage.js';
import type { Decoder } from './format.js';

export class ItemFeed<Result> {
  /** Why the module would refuse the items, or why they are not decoded. */
  damage: Damage | undefined = undefined;
  private isDone = false;
  private result: Result | undefined = undefined;

  /** If `isTentative`, items that do not fit are taken for another layout, and not for damage. */
  constructor(
    private readonly decoder: Decoder<Result | undefined>,
    private readonly isTentative = false,
  ) {
    decoder.next();
  }

  push(item: Item): void {
    if (this.isDone) {
      if (this.result !== undefined) this.refuse(badValue('it goes on after the last item that its module reads'));
      return;
    }
    try {
      const step = this.decoder.next(item);
      if (!step.done) return;
      this.isDone = true;
      this.result = step.value;
    } catch (thrown) {
      if (!(thrown instanceof Damage)) throw thrown;
      this.refuse(thrown);
    }
  }

  /** After the last item. Undefined if there is `damage`, or if the layout is not a known one. */
  finish(): Result | undefined {
    if (!this.isDone) this.refuse(badValue('it ends before the last item that its module reads'));
    return this.result;
  }

  /** For items that are all at hand. */
  run(items: readonly Item[]): Result | undefined {
    for (const item of items) this.push(item);
    return this.finish();
  }

  private refuse(damage: Damage): void {
    this.isDone = true;
    this.result = undefined;
    if (!this.isTentative) this.damage = damage;
  }
}
