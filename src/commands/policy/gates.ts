/** Judging a sound input against everything that a policy asks for. */

import type { Counts } from '../../load/counts.js';
import type { Input } from '../../load/input/input.js';
import type { Inspection } from '../../load/inspect.js';
import type { Finding } from '../../model/finding.js';
import { Tap } from '../../model/relay.js';
import type { Sink } from '../../model/sink.js';
import type { Policy } from '../../options.js';
import type { DatasetOptions } from '../../replay/options.js';
import { judgeAge } from './age.js';
import { judgeChecksum } from './checksum.js';
import { judgeKeys, KeyWatch } from './keys.js';
import { about, type Breach, breach, looksAtKeys } from './policy.js';

export class Gates {
  /** A snapshot's keys can be counted while it is checked. A log must be replayed afterwards. */
  private readonly keys: KeyWatch | undefined;

  constructor(
    private readonly input: Input,
    private readonly options: Policy & DatasetOptions & { now: number },
  ) {
    if (looksAtKeys(options) && input.kind === 'rdb' && !options.skipExpired) this.keys = new KeyWatch(options);
  }

  /** The sink to scan the input into. */
  watch(next: Sink): Sink {
    return this.keys ? new Tap(this.keys, next) : next;
  }

  async judge(inspection: Inspection, counts: Counts): Promise<Finding[]> {
    const { input, options } = this;
    const { maxAge, requireChecksum, now } = options;
    const placed = (found: Breach): Finding => about(input, found);
    if (input.parts.length === 0) {
      return [
        placed(breach('policy-cannot-judge', 'There is no file to judge.', 'Name the directory that holds the data.')),
      ];
    }
    const breaches: Breach[] = [];
    if (maxAge !== undefined) breaches.push(...judgeAge(counts, maxAge, now));
    if (requireChecksum) breaches.push(...judgeChecksum(inspection.parts));
    if (looksAtKeys(options)) {
      // A torn tail in a sound input has been accepted already.
      const counting = { ...options, allowTornTail: true, onNote: undefined, activity: 'counting keys' };
      // Only reading shows that commands follow a snapshot which is not marked as a log's.
      const parts = inspection.parts.map(({ part, isLog }) => ({ ...part, isLog }));
      const seen = inspection.kind === 'rdb' ? this.keys : undefined;
      breaches.push(...(await judgeKeys({ ...input, parts }, options, counting, seen)));
    }
    return breaches.map(placed);
  }
}
