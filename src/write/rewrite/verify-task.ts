/** The read-back's task on the worker pool (read-back.ts): it decodes and digests one file while that is being written. */
import { crc32 } from 'node:zlib';
import { crc64 } from '../../formats/rdb/crc64.js';
import type { Task } from '../../io/pool/pool.js';
import { withInput } from '../../load/input/open.js';
import type { LoadSettings } from '../../model/server.js';
import { type Digests, digestOutput, type Legend } from './verifier.js';

/** The turns that have been added to the Legend since the last parcel, and its count of commands. */
export type LegendNews = Pick<Legend, 'turns' | 'baseCommands'>;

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

export const VERIFY: Task<{ legend: Legend; settings: LoadSettings | undefined }, LegendNews, Decoded> = {
  name: 'verify',
  async *run({ legend, settings }, input) {
    const checksum = new FileChecksum();
    async function* chunks(): AsyncIterableIterator<Buffer> {
      for await (const { bytes, note } of input) {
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
