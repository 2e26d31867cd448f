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
  const finish = (): JsonShare => {
    const pieces: Uint8Array[] = [];
    out.take((bytes) => pieces.push(new Uint8Array(bytes)));
    return { keys: sink.keys, pieces };
  };
  return { sink, finish };
});
