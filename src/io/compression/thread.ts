/**
 * Decoding on a second thread (worker.ts), a few chunks ahead of the reader. The worker is sent the size of each chunk
 * of input, and 0 at the end. The bytes go through shared memory: buffers that were sent would pile up as garbage.
 */
import { on, once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { type ErrorCode, RdbkitError } from '../../model/error.js';
import type { ChunkReader } from '../chunk-reader.js';
import { CHUNK_SIZE, LayerFault } from '../content.js';
import { packageFile } from '../host.js';
import { type Compression, fill } from '../layer.js';
import { Ring } from '../threads.js';
import { decodeFrames } from './frames.js';

export interface Assignment {
  layer: Compression;
  inputMemory: SharedArrayBuffer;
  outputMemory: SharedArrayBuffer;
  /** One shared number: how many slots of output the reader has yet to finish with. */
  untaken: Int32Array;
}

export type Message =
  | { kind: 'started' }
  | { kind: 'output'; size: number }
  | { kind: 'wants-input' }
  | { kind: 'end' }
  | { kind: 'fault'; code: LayerFault['code']; message: string }
  | { kind: 'error'; code: ErrorCode; message: string; remedy: string | undefined };

const INPUT_SLOTS = 3;
/** The largest LZ4 block fills four, and the reader holds one. */
const OUTPUT_SLOTS = 5;
const WORKER = packageFile('dist/bundle/decompress-worker.js');

/** Undefined if the system allows no more threads, or the thread cannot load its code. */
async function start(workerData: Assignment): Promise<Worker | undefined> {
  try {
    const worker = new Worker(WORKER, { workerData, execArgv: [] });
    await once(worker, 'message');
    return worker;
  } catch {
    return undefined;
  }
}

/** Decodes on this thread if no other starts. */
export async function* decodeInThread(layer: Compression, input: ChunkReader): AsyncIterableIterator<Buffer> {
  const [sent, received] = [Ring.withSlots(INPUT_SLOTS), Ring.withSlots(OUTPUT_SLOTS)];
  const untaken = new Int32Array(new SharedArrayBuffer(4));
  const worker = await start({ layer, inputMemory: sent.memory, outputMemory: received.memory, untaken });
  if (!worker) return yield* decodeFrames(layer, input);
  const messages = on(worker, 'message') as AsyncIterable<[Message]>;
  const sendInput = async (): Promise<void> => {
    worker.postMessage(await fill(sent.next(CHUNK_SIZE), input));
  };
  try {
    for (let i = 0; i < INPUT_SLOTS; i++) await sendInput();
    for await (const [message] of messages) {
      switch (message.kind) {
        case 'wants-input':
          await sendInput();
          break;
        case 'output':
          yield received.next(message.size);
          Atomics.sub(untaken, 0, 1);
          Atomics.notify(untaken, 0);
          break;
        case 'end':
          return;
        case 'fault':
          throw new LayerFault(message.code, message.message);
        case 'error':
          throw new RdbkitError(message.code, message.message, { remedy: message.remedy });
      }
    }
  } finally {
    await worker.terminate();
  }
}
