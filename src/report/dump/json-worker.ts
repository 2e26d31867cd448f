/** The second thread of a dump as JSON. */

import { ByteWriter } from '../../io/byte-writer.js';
import { serveStripes } from '../../load/stripes/serve.js';
import { Selection } from '../../replay/selection.js';
import { JsonWriter } from './json.js';
import type { JsonShare, JsonShareOptions } from './json-split.js';

const out = new ByteWriter();

serveStripes(({ format, criteria }: JsonShareOptions) => {
  // What a stripe that came to nothing left behind.
  out.discard();
  const sink = new Selection(new JsonWriter(out, format), criteria);
  return { sink, finish: (room): JsonShare => ({ keys: sink.keys, pieces: room.keep(out) }) };
});
