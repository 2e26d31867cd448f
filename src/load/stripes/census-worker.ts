/** The second thread of a census. */
import { Census } from '../census.js';
import { serveStripes } from './serve.js';

serveStripes((now: number) => {
  const census = new Census(now);
  return { sink: census, finish: () => census };
});
