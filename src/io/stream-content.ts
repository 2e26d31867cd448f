/** Content that arrives through a pipe or a caller's stream. */
import { setImmediate as nextTurn } from 'node:timers/promises';
import { RdbkitError } from '../model/error.js';
import { asBuffer, CHUNK_SIZE, type Content } from './content.js';
import { innerContent } from './layer.js';
import { systemError } from './system-error.js';

/** It can be read once. A stream can stall for ever, so the wait for it ends on an abort. */
export function streamContent(stream: AsyncIterable<Uint8Array>, name: string, signal?: AbortSignal): Content {
  return innerContent(false, async function* () {
    const chunks = inChunks(stream, name);
    const next = (): Promise<IteratorResult<Buffer>> => unlessAborted(() => chunks.next(), signal);
    try {
      for (let chunk = await next(); !chunk.done; chunk = await next()) yield chunk.value;
    } finally {
      const closed = chunks.return?.();
      // After an abort, a read may be waiting on a stalled stream, and closing waits behind it.
      if (signal?.aborted) closed?.catch(() => {});
      else await closed;
    }
  });
}

function unlessAborted<Result>(work: () => Promise<Result>, signal: AbortSignal | undefined): Promise<Result> {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const abort = (): void => reject(signal?.reason);
    signal?.addEventListener('abort', abort);
    work()
      .finally(() => signal?.removeEventListener('abort', abort))
      .then(resolve, reject);
  });
}

/** A stream whose bytes are in memory never waits, so the event loop is given its turns here. */
async function* inChunks(stream: AsyncIterable<unknown>, name: string): AsyncIterableIterator<Buffer> {
  let sinceTurn = 0;
  try {
    for await (const chunk of stream) {
      if (!(chunk instanceof Uint8Array)) {
        throw new RdbkitError('usage', 'The stream must yield bytes, not text or objects.');
      }
      for (let at = 0; at < chunk.length; at += CHUNK_SIZE) {
        const piece = asBuffer(chunk.subarray(at, at + CHUNK_SIZE));
        yield piece;
        sinceTurn += piece.length;
        if (sinceTurn < CHUNK_SIZE) continue;
        sinceTurn = 0;
        await nextTurn();
      }
    }
  } catch (error) {
    throw systemError(error, 'read', name);
  }
}
