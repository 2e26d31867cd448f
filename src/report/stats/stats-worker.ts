/** The second thread of `stats`. */
import { ByteWriter } from '../../io/byte-writer.js';
import { serveStripes } from '../../load/stripes/serve.js';
import { Selection } from '../../replay/selection.js';
import { Estimator } from './estimator.js';
import { type StatsShare, type StatsShareOptions, writeEstimate } from './stats-split.js';

const out = new ByteWriter();
const forms: StatsShare['forms'] = [];
const list = writeEstimate.bind(undefined, out, forms);

serveStripes(({ target, writer, criteria }: StatsShareOptions) => {
  // A stripe that could not be read may have left output behind.
  out.discard();
  const estimator = new Estimator(target, list);
  estimator.setWriter(writer);
  return {
    sink: new Selection(estimator, criteria),
    finish: (room): StatsShare => ({ forms, pieces: room.keep(out) }),
  };
});
