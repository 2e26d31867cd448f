/** The second thread of thread.ts. */
import { on } from 'node:events';
import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import { RdbkitError } from '../../model/error.js';
import { ChunkReader } from '../chunk-reader.js';
import { asBuffer, LayerFault } from '../content.js';
import { innerContent } from '../layer.js';
import { decodeFrames } from './frames.js';
import type { Assignment, Message } from './thread.js';

const OUTPUT_AHEAD = 8;
const { layer, untaken }: Assignment = workerData;
const port = parentPort as MessagePort;
const post = (message: Message, ...transfer: ArrayBuffer[]): void => port.postMessage(message, transfer);

async function* receive(): AsyncIterableIterator<Buffer> {
  for await (const [bytes] of on(port, 'message')) {
    if (bytes.length === 0) return;
    post({ kind: 'wants-input' });
    yield asBuffer(bytes);
  }
}

try {
  for await (const chunk of decodeFrames(layer, new ChunkReader(innerContent(false, receive)))) {
    const bytes = new Uint8Array(chunk);
    Atomics.wait(untaken, 0, OUTPUT_AHEAD);
    Atomics.add(untaken, 0, 1);
    post({ kind: 'output', bytes }, bytes.buffer);
  }
  post({ kind: 'end' });
} catch (error) {
  if (error instanceof LayerFault) post({ kind: 'fault', code: error.code, message: error.message });
  else if (error instanceof RdbkitError) {
    post({ kind: 'error', code: error.code, message: error.message, remedy: error.remedy });
  } else throw error;
}
