/** A worker thread's side of the pool. */
import type { MessagePort } from 'node:worker_threads';
import { receive, Sender } from './pipe.js';
import type { Order, Task } from './pool.js';

/** Says that the thread has started, and runs the task that is then ordered. */
export function serve(port: MessagePort, tasks: Record<string, () => Promise<Task<never, unknown, unknown>>>): void {
  port.on('message', async ({ name, options, input, output }: Order) => {
    const task = await tasks[name]();
    await new Sender<unknown>(output).pour(task.run(options as never, receive(input)));
  });
  port.postMessage('started');
}
