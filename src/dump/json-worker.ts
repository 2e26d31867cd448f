/** The second thread of a dump as JSON. */
import { Selection } from '../dataset/selection.js';
import { ByteWriter } from '../io/byte-writer.js';
import { KeyFilter } from '../model/filter.js';
import { serveStripes } from '../scan/stripes/serve.js';
import { JsonWriter } from './json.js';
import type { JsonShare, JsonShareOptions } from './json-split.js';

const out = new ByteWriter();

serveStripes(({ format, selection, cutoff }: JsonShareOptions) => {
  // What a stripe that came to nothing left behind.
  out.take(() => {});
  const sink = new Selection(new JsonWriter(out, format), new KeyFilter(selection));
  sink.cutoff = cutoff;
  return { sink, finish: (room): JsonShare => ({ keys: sink.keys, pieces: room.keep(out) }) };
});
