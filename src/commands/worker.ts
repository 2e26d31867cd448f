/** Where every worker thread starts (io/pool/pool.ts). A task's code is loaded only by a thread that runs it. */
import { type MessagePort, parentPort } from 'node:worker_threads';
import { receive, Sender } from '../io/pool/pipe.js';
import type { Order, Task } from '../io/pool/pool.js';

const TASKS: Record<string, () => Promise<Task<never, unknown, unknown>>> = {
  decompress: async () => (await import('../io/compression/task.js')).DECOMPRESS,
  dump: async () => (await import('../report/dump/batch-writer.js')).WRITE_BATCHES,
  index: async () => (await import('../load/index-task.js')).INDEX_AHEAD,
  records: async () => (await import('../report/diff/record-list.js')).LIST_RECORDS,
  verify: async () => (await import('../write/rewrite/verify-task.js')).VERIFY,
};

const port = parentPort as MessagePort;
port.on('message', async ({ name, options, input, output }: Order) => {
  const task = await TASKS[name]();
  await new Sender<unknown>(output).pour(task.run(options as never, receive(input)));
});
port.postMessage('started');
