/** The read-back's task on the worker pool (read-back.ts): it decodes and digests one file while that is being written. */
import { Fingerprint } from '../../bytes/fingerprint.js';
import { crc64 } from '../../formats/rdb/crc64.js';
import { CHECKSUM_SIZE } from '../../formats/rdb/format.js';
import type { Task } from '../../io/pool/pool.js';
import { withInput } from '../../load/input/open.js';
import type { LoadSettings } from '../../model/server.js';
import { type Digests, digestOutput, type Legend } from './verifier.js';

export interface Decoded {
  digests: Digests;
  checksum: string;
}

const SEGMENT_SIZE = 256 << 10;

/**
 * Of all the bytes of a file: the fingerprint of the CRC64 of each segment, and its last bytes. One CRC64 of the whole
 * would not do, since it is 0 for every snapshot that ends in its own checksum.
 */
export class FileChecksum {
  size = 0;
  private segment = 0n;
  private ending = Buffer.alloc(0);
  private readonly earlier = new Fingerprint().reset();

  add(chunk: Buffer): void {
    this.ending = Buffer.concat([this.ending, chunk.subarray(-CHECKSUM_SIZE)]).subarray(-CHECKSUM_SIZE);
    for (let at = 0; at < chunk.length;) {
      const piece = chunk.subarray(at, at + SEGMENT_SIZE - (this.size % SEGMENT_SIZE));
      this.segment = crc64(piece, this.segment);
      this.size += piece.length;
      at += piece.length;
      if (this.size % SEGMENT_SIZE > 0) continue;
      this.earlier.text(this.segment.toString(16));
      this.segment = 0n;
    }
  }

  finish(): string {
    const { a, b, c } = this.earlier;
    return `${this.size} ${a} ${b} ${c} ${this.segment} ${this.ending.toString('hex')}`;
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
