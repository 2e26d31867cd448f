/**
 * Decoding on a second thread (worker.ts), a few chunks ahead of the reader. The worker is sent the input in chunks,
 * the last of them empty.
 */
import { on } from 'node:events';
import { Worker } from 'node:worker_threads';
import { type ErrorCode, RdbkitError } from '../../model/error.js';
import type { ChunkReader } from '../chunk-reader.js';
import { asBuffer, CHUNK_SIZE, LayerFault } from '../content.js';
import type { Compression } from '../layer.js';

export interface Assignment {
  layer: Compression;
  /** One shared number: how many chunks of output the reader has yet to take. */
  untaken: Int32Array;
}

export type Message =
  | { kind: 'output'; bytes: Uint8Array }
  | { kind: 'wants-input' }
  | { kind: 'end' }
  | { kind: 'fault'; code: LayerFault['code']; message: string }
  | { kind: 'error'; code: ErrorCode; message: string; remedy: string | undefined };

const INPUT_AHEAD = 3;
/** The path is the same from src and from dist. */
const WORKER = new URL('../../../dist/io/compression/worker.js', import.meta.url);

export async function* decodeInThread(layer: Compression, input: ChunkReader): AsyncIterableIterator<Buffer> {
  const untaken = new Int32Array(new SharedArrayBuffer(4));
  const worker = new Worker(WORKER, { workerData: { layer, untaken } satisfies Assignment, execArgv: [] });
  const messages = on(worker, 'message') as AsyncIterable<[Message]>;
  const sendInput = async (): Promise<void> => {
    const bytes = new Uint8Array(await input.read(CHUNK_SIZE));
    worker.postMessage(bytes, [bytes.buffer]);
  };
  try {
    for (let i = 0; i < INPUT_AHEAD; i++) await sendInput();
    for await (const [message] of messages) {
      switch (message.kind) {
        case 'wants-input':
          await sendInput();
          break;
        case 'output':
          Atomics.sub(untaken, 0, 1);
          Atomics.notify(untaken, 0);
          yield asBuffer(message.bytes);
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
