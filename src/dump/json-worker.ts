/** The second thread of a dump as JSON. */
import { Selection } from '../dataset/selection.js';
import { ByteWriter } from '../io/byte-writer.js';
import { serveStripes } from '../scan/stripes/serve.js';
import { JsonWriter } from './json.js';
import type { JsonShare, JsonShareOptions } from './json-split.js';

const out = new ByteWriter();

serveStripes(({ format, criteria }: JsonShareOptions) => {
  // What a stripe that came to nothing left behind.
  out.discard();
  const sink = new Selection(new JsonWriter(out, format), criteria);
  return { sink, finish: (room): JsonShare => ({ keys: sink.keys, pieces: room.keep(out) }) };
});
