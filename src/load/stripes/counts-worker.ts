/** The second thread of a scan that only counts. */
import { Counts } from '../counts.js';
import { serveStripes } from './serve.js';

serveStripes((now: number) => {
  const counts = new Counts(now);
  return { sink: counts, finish: () => counts };
});
