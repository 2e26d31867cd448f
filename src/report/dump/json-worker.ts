/** The second thread of a dump as JSON. */

import { ByteWriter } from '../../io/byte-writer.js';
import { serveStripes } from '../../load/stripes/serve.js';
import { Selection } from '../../replay/selection.js';
import { type JsonShare, type JsonShareOptions, JsonWriter } from './json.js';

const out = new ByteWriter();

serveStripes(({ format, criteria }: JsonShareOptions) => {
  // A stripe that could not be read may have left output behind.
  out.discard();
  const sink = new Selection(new JsonWriter(out, format), criteria);
  return { sink, finish: (room): JsonShare => ({ keys: sink.keys, pieces: room.keep(out) }) };
});
