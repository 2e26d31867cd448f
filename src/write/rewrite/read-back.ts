/**
 * Reading a finished output as a server would, before it is given its name.
 *
 * Decoding it takes about as long as making it. So if there is a core to spare, another thread decodes the first file's
 * bytes as they are written, and what is then read from the disk must have the same checksum as those.
 */
import type { Destination } from '../../io/byte-writer.js';
import { CHUNK_SIZE, LayerFault } from '../../io/content.js';
import type { Parcel } from '../../io/pool/pipe.js';
import { hasSpareMemory, type Running, startTask } from '../../io/pool/pool.js';
import type { Input, Part } from '../../load/input/input.js';
import { withInput } from '../../load/input/open.js';
import type { PartOptions } from '../../load/part.js';
import { RdbkitError } from '../../model/error.js';
import { type Digests, digestOutput, type Legend, mismatch } from './verifier.js';
import { type Decoded, FileChecksum, VERIFY } from './verify-task.js';

/** What an output is meant to hold. */
export interface Expected extends Digests {
  legend: Legend;
}

/** An output that begins with a smaller chunk is taken to be too small to repay a thread's start. */
const THREAD_FROM = CHUNK_SIZE / 2;

const DIFFERENCES: [keyof Digests, string][] = [
  ['base', 'its keys differ.'],
  ['copies', 'its copied keys differ.'],
  ['checksum', 'its checksum differs.'],
  ['tail', 'its copied commands differ.'],
];

export class ReadBack {
  private thread: Promise<Running<Legend, Decoded> | undefined> | undefined;
  private decoded: Promise<Decoded> | undefined;
  private turnsSent = 0;

  constructor(private readonly options: PartOptions) {}

  /** For an output that is likely to be large: the thread is then ready when it begins. */
  startThread(needsEngine: boolean): void {
    const { options } = this;
    this.thread ??= hasSpareMemory(options)
      ? startTask(VERIFY, { settings: options.settings, needsEngine })
      : Promise.resolve(undefined);
  }

  /** Stands in front of the output's first file. `legend` is kept up to date by the writer. */
  watch(file: Destination, legend: Legend): Destination {
    return {
      write: async (chunk) => {
        if (chunk.length >= THREAD_FROM) this.startThread(false);
        this.thread ??= Promise.resolve(undefined);
        await Promise.all([file.write(chunk), this.send(chunk, legend)]);
      },
    };
  }

  /** Throws unless the output at `path` is sound, and holds what was meant. */
  async check(path: string, expected: Expected): Promise<void> {
    const found = await withInput(path, { signal: this.options.signal }, (output) =>
      this.digest(output, expected.legend),
    ).catch((error) => {
      const isOwnFault = error instanceof RdbkitError && (error.code === 'damaged' || error.code === 'unsupported');
      throw isOwnFault || error instanceof LayerFault ? mismatch(error.message, error) : error;
    });
    for (const [name, reason] of DIFFERENCES) if (found[name] !== expected[name]) throw mismatch(reason);
  }

  /** Must be called, whatever has become of the output. */
  async stop(): Promise<void> {
    await (await this.thread)?.stop();
  }

  private async send(chunk: Buffer, legend: Legend): Promise<void> {
    const thread = await this.thread;
    if (!thread) return;
    if (!this.decoded) {
      this.decoded = resultOf(thread);
      await thread.input.send({ bytes: Buffer.alloc(0), note: { ...legend, turns: [] } });
    }
    // A note comes with a parcel's last slot, and this one must come before the bytes that it describes.
    const note = { ...legend, turns: legend.turns.slice(this.turnsSent) };
    this.turnsSent = legend.turns.length;
    await thread.input.send({ bytes: chunk.subarray(0, CHUNK_SIZE), note });
    if (chunk.length > CHUNK_SIZE) await thread.input.send({ bytes: chunk.subarray(CHUNK_SIZE) });
  }

  private async digest(output: Input, legend: Legend): Promise<Digests> {
    const { signal, onProgress, settings } = this.options;
    const options = { signal, onProgress, settings, activity: 'verifying' };
    const thread = await this.thread;
    if (!thread || !this.decoded) return digestOutput(output, legend, options);

    await thread.input.pour(nothing());
    const [first, ...others] = output.parts;
    const onDisk = first && (await this.checksumOf(first));
    const { digests, checksum } = await this.decoded;
    if (onDisk !== checksum) throw mismatch('its bytes on disk are not those that were written.');
    if (!output.manifest) return digests;
    const { tail } = await digestOutput({ ...output, parts: others }, { ...legend, baseCommands: 0 }, options);
    return { ...digests, tail };
  }

  private async checksumOf({ name: file, content }: Part): Promise<string> {
    const { signal, onProgress } = this.options;
    const checksum = new FileChecksum();
    for await (const chunk of content.chunks()) {
      signal?.throwIfAborted();
      checksum.add(chunk);
      onProgress?.({ activity: 'verifying', file, bytes: checksum.size, totalBytes: content.seekable?.end });
    }
    return checksum.finish();
  }
}

async function* nothing(): AsyncIterableIterator<Parcel<Legend>> {}

/** A failure waits for `check`, since the input's own damage may be its cause. Later bytes are then dropped. */
function resultOf(thread: Running<Legend, Decoded>): Promise<Decoded> {
  const result = thread.output.next().then(({ value }) => value.note as Decoded);
  result.catch(() => thread.stop());
  return result;
}
