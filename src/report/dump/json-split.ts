/** How a second thread (json-worker.ts) shares the dump of a large snapshot as JSON. */

import { packageFile } from '../../io/host.js';
import type { Split } from '../../load/stripes/split.js';
import type { Criteria } from '../../replay/selection.js';
import type { JsonFormat, JsonWriter } from './json.js';

export interface JsonShareOptions {
  format: JsonFormat;
  criteria: Criteria;
}

export interface JsonShare {
  keys: number;
  pieces: Uint8Array[];
}

export class JsonSplit implements Split<JsonShare> {
  readonly worker = packageFile('dist/bundle/json-worker.js');
  readonly stripeSize = 1 << 20;
  readonly depth = 14;
  /** Those that came from the second thread. */
  keys = 0;

  constructor(
    private readonly writer: JsonWriter,
    readonly options: JsonShareOptions,
  ) {}

  absorb({ keys, pieces }: JsonShare): void {
    this.keys += keys;
    this.writer.append(pieces);
  }
}
