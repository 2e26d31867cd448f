/** The second thread of thread.ts. */
import { on } from 'node:events';
import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import { RdbkitError } from '../../model/error.js';
import { ChunkReader } from '../chunk-reader.js';
import { CHUNK_SIZE, LayerFault } from '../content.js';
import { innerContent } from '../layer.js';
import { Ring } from '../threads.js';
import { decodeFrames } from './frames.js';
import type { Assignment, Message } from './thread.js';

const { layer, inputMemory, outputMemory, untaken }: Assignment = workerData;
const [input, output] = [new Ring(inputMemory), new Ring(outputMemory)];
const port = parentPort as MessagePort;
const post = (message: Message): void => port.postMessage(message);

async function* receive(): AsyncIterableIterator<Buffer> {
  // Decoders are given ordinary memory, which V8 reads faster than shared memory.
  const own = Buffer.allocUnsafeSlow(CHUNK_SIZE);
  for await (const [size] of on(port, 'message')) {
    if (size === 0) return;
    input.next(size).copy(own);
    post({ kind: 'wants-input' });
    yield own.subarray(0, size);
  }
}

function send(bytes: Buffer): void {
  for (let at = 0; at < bytes.length; at += CHUNK_SIZE) {
    const size = Math.min(CHUNK_SIZE, bytes.length - at);
    while (Atomics.load(untaken, 0) === output.slots) Atomics.wait(untaken, 0, output.slots);
    bytes.copy(output.next(size), 0, at);
    Atomics.add(untaken, 0, 1);
    post({ kind: 'output', size });
  }
}

post({ kind: 'started' });
try {
  for await (const chunk of decodeFrames(layer, new ChunkReader(innerContent(false, receive)))) send(chunk);
  post({ kind: 'end' });
} catch (error) {
  if (error instanceof LayerFault) post({ kind: 'fault', code: error.code, message: error.message });
  else if (error instanceof RdbkitError) {
    post({ kind: 'error', code: error.code, message: error.message, remedy: error.remedy });
  } else throw error;
}
