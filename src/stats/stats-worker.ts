/** The second thread of `stats`. */
import { Selection } from '../dataset/selection.js';
import { KeyFilter } from '../model/filter.js';
import type { Key } from '../model/key.js';
import { Sink } from '../model/sink.js';
import { serveStripes } from '../scan/stripes/serve.js';
import { EstimateLister } from './estimate-list.js';
import { Estimator } from './estimator.js';
import type { StatsShareOptions } from './stats-split.js';

const lister = new EstimateLister();

class Listing extends Sink {
  readonly estimator = new Estimator(this);

  override keyEnd(key: Key): void {
    lister.add(key, this.estimator);
  }
}

serveStripes(({ basis, selection, cutoff }: StatsShareOptions) => {
  // What a stripe that came to nothing left behind.
  lister.clear();
  const { estimator } = new Listing();
  estimator.settle(basis);
  const sink = new Selection(estimator, new KeyFilter(selection));
  sink.cutoff = cutoff;
  return { sink, finish: (room) => lister.take(room) };
});
