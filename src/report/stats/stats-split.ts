/**
 * How a second thread (stats-worker.ts) shares `stats` of a large snapshot. It only estimates. The main thread sums all
 * keys in file order, so the report does not depend on which thread read them.
 */

import { packageFile } from '../../io/host.js';
import type { Split } from '../../load/stripes/split.js';
import type { Criteria } from '../../replay/selection.js';
import type { Breakdown } from './breakdown.js';
import { type EstimateList, forEachEstimate } from './estimate-list.js';
import type { Basis } from './estimator.js';

export interface StatsShareOptions {
  basis: Basis;
  criteria: Criteria;
}

export class StatsSplit implements Split<EstimateList> {
  readonly worker = packageFile('dist/bundle/stats-worker.js');
  readonly stripeSize = 1 << 20;
  readonly depth = 16;

  constructor(
    private readonly breakdown: Breakdown,
    private readonly criteria: Criteria,
  ) {}

  get options(): StatsShareOptions | undefined {
    const { basis } = this.breakdown.estimator;
    return basis && { basis, criteria: this.criteria };
  }

  absorb(list: EstimateList, db: number): void {
    forEachEstimate(list, db, (key, estimate) => this.breakdown.add(key, estimate));
  }
}
