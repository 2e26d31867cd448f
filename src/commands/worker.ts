/** Where every worker thread starts (io/pool/pool.ts). A task's code is loaded only by a thread that runs it. */
import { type MessagePort, parentPort } from 'node:worker_threads';
import { serve } from '../io/pool/serve.js';

serve(parentPort as MessagePort, {
  decompress: async () => (await import('../io/compression/task.js')).DECOMPRESS,
  dump: async () => (await import('../report/dump/batch-writer.js')).WRITE_BATCHES,
  records: async () => (await import('../report/diff/record-list.js')).LIST_RECORDS,
  verify: async () => (await import('../write/rewrite/verify-task.js')).VERIFY,
});
