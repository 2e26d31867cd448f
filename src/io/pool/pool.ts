/**
 * The worker pool. A task turns one stream of parcels into another, and has a thread to itself while it runs. If no
 * thread can be had, the caller runs the task itself. That is settled before any work is done, so nothing is done twice.
 *
 * Every thread starts at src/commands/worker.ts, which lists the tasks by name.
 */
import { once } from 'node:events';
import { isMainThread, Worker } from 'node:worker_threads';
import { packageFile, usableMemory } from '../host.js';
import { usableCores } from './cores.js';
import { newPipe, type Parcel, type PipeEnd, receive, Sender } from './pipe.js';

export interface Task<Options, In = never, Out = never> {
  name: string;
  /** The options must be cloneable. */
  run(options: Options, input: AsyncIterable<Parcel<In>>): AsyncIterable<Parcel<Out>>;
}

export interface Order {
  name: string;
  options: unknown;
  input: PipeEnd;
  output: PipeEnd;
}

/** A task on its thread. */
export interface Running<In, Out> {
  input: Sender<In>;
  /** It throws what the task throws, or what ends its thread. */
  output: AsyncIterableIterator<Parcel<Out>>;
  /** Must be called, whether or not the task has ended. */
  stop(): Promise<void>;
}

/** The threads that are starting or working. The first thread is not counted: it mostly waits if they are all busy. */
let threads = 0;

/** Whether a core is idle even while the first thread works. A worker cannot tell, since it does not count the others. */
export function hasSpareCore(): boolean {
  return isMainThread && 1 + threads < usableCores();
}

/** A thread's memory comes on top of a job's own, so there must be plenty, and no limit that the user has set. */
export function hasSpareMemory({ maxMemory }: { maxMemory?: number }): boolean {
  return maxMemory === undefined && usableMemory() >= 1 << 30;
}

/** Undefined if the system allows no more threads, or the thread cannot load its code. */
async function startThread(): Promise<Worker | undefined> {
  try {
    const resourceLimits = { maxYoungGenerationSizeMb: 3 };
    const worker = new Worker(packageFile('dist/bundle/worker.js'), { execArgv: [], resourceLimits });
    await once(worker, 'message');
    return worker;
  } catch {
    return undefined;
  }
}

/** Starts the task on a thread of its own, if there is a core for one. */
export async function startTask<Options, In, Out>(
  { name }: Task<Options, In, Out>,
  options: Options,
): Promise<Running<In, Out> | undefined> {
  const cores = usableCores();
  if (cores === 1 || threads >= cores) return undefined;
  threads++;
  const worker = await startThread();
  if (!worker) {
    threads--;
    return undefined;
  }
  const death = new AbortController();
  worker.on('error', (error) => death.abort(error));
  worker.once('exit', (code) => {
    threads--;
    death.abort(new Error(`A worker thread ended with the code ${code}.`));
  });
  const [[sending, input], [output, receiving]] = [newPipe(), newPipe()];
  worker.postMessage({ name, options, input, output } satisfies Order, [input.port, output.port]);
  return {
    input: new Sender(sending),
    output: receive(receiving, death.signal),
    async stop() {
      sending.port.close();
      receiving.port.close();
      await worker.terminate();
    },
  };
}

/** The task's output, made on another thread if one can be had and otherwise on this one. */
export async function* runTask<Options, In, Out>(
  task: Task<Options, In, Out>,
  options: Options,
  input: AsyncIterable<Parcel<In>>,
): AsyncIterableIterator<Parcel<Out>> {
  const running = await startTask(task, options);
  if (!running) return yield* task.run(options, input);
  let failure: { error: unknown } | undefined;
  async function* watched(): AsyncIterableIterator<Parcel<In>> {
    try {
      yield* input;
    } catch (error) {
      failure = { error };
      throw error;
    }
  }
  void running.input.pour(watched());
  try {
    yield* running.output;
  } catch (error) {
    // The input's own error, such as the reason for an abort, and not the copy that has come back.
    throw failure ? failure.error : error;
  } finally {
    await running.stop();
  }
}
