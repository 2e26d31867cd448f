/** The second thread of `stats`. */

import { serveStripes } from '../../load/stripes/serve.js';
import type { Key } from '../../model/key.js';
import { Sink } from '../../model/sink.js';
import { Selection } from '../../replay/selection.js';
import { EstimateLister } from './estimate-list.js';
import { type Basis, Estimator } from './estimator.js';
import type { StatsShareOptions } from './stats-split.js';

const lister = new EstimateLister();

class Listing extends Sink {
  readonly estimator: Estimator;

  constructor({ target, writer }: Basis) {
    super();
    this.estimator = new Estimator(this, target);
    this.estimator.settle(writer);
  }

  override keyEnd(key: Key): void {
    lister.add(key, this.estimator);
  }
}

serveStripes(({ basis, criteria }: StatsShareOptions) => {
  // What a stripe that came to nothing left behind.
  lister.clear();
  const sink = new Selection(new Listing(basis).estimator, criteria);
  return { sink, finish: (room) => lister.take(room) };
});
