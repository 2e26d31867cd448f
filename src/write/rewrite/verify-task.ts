/** The read-back's task on the worker pool (read-back.ts): it decodes and digests one file while that is being written. */
import { crc32 } from 'node:zlib';
import { crc64 } from '../../formats/rdb/crc64.js';
import type { Task } from '../../io/pool/pool.js';
import { withInput } from '../../load/input/open.js';
import type { LoadSettings } from '../../model/server.js';
import { type Digests, digestOutput, type Legend } from './verifier.js';

export interface Decoded {
  digests: Digests;
  checksum: string;
}

/** Of all the bytes of a file. CRC64 alone would not do: it is 0 for every snapshot that ends in its own checksum. */
export class FileChecksum {
  size = 0;
  private wide = 0n;
  private narrow = 0;

  add(chunk: Buffer): void {
    this.size += chunk.length;
    this.wide = crc64(chunk, this.wide);
    this.narrow = crc32(chunk, this.narrow);
  }

  finish(): string {
    return `${this.size} ${this.wide} ${this.narrow}`;
  }
}

/** The first parcel has no bytes. Each note is the Legend so far, less the turns that earlier notes have given. */
export const VERIFY: Task<{ settings: LoadSettings | undefined; needsEngine: boolean }, Legend, Decoded> = {
  name: 'verify',
  async *run({ settings, needsEngine }, parcels) {
    // The thread has nothing else to do until the output begins.
    if (needsEngine) await import('../../engine/engine.js');
    const input = parcels[Symbol.asyncIterator]();
    const legend: Legend = (await input.next()).value.note;
    const checksum = new FileChecksum();
    async function* chunks(): AsyncIterableIterator<Buffer> {
      for await (const { bytes, note } of { [Symbol.asyncIterator]: () => input }) {
        for (const turn of note?.turns ?? []) legend.turns.push(turn);
        legend.baseCommands = note?.baseCommands ?? legend.baseCommands;
        checksum.add(bytes);
        yield bytes;
      }
    }
    const digests = await withInput(chunks(), {}, (output) => digestOutput(output, legend, { settings }));
    yield { bytes: Buffer.alloc(0), note: { digests, checksum: checksum.finish() } };
  },
};
