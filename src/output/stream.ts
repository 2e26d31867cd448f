/** Outputs that are not read back, and so may also go to a stream. */
import type { Writable } from 'node:stream';
import type { Input } from '../input/input.js';
import type { Destination } from '../io/byte-writer.js';
import { systemError } from '../io/system-error.js';
import { type Fill, type OutputOptions, writeOutputFile } from './output.js';

/** A path, or a stream, which is left open. */
export type Output = string | Writable;

function toStream(stream: Writable): Destination {
  return {
    // Copied, because a stream may keep a chunk after it has called back.
    write: (chunk) =>
      new Promise((resolve, reject) => {
        stream.write(Buffer.from(chunk), (error) =>
          error ? reject(systemError(stream.errored ?? error, 'write', 'the output')) : resolve(),
        );
      }),
  };
}

/** A stream that fails also emits the error, perhaps after the job has ended. Unheard, that would end the process. */
async function fillStream(stream: Writable, fill: Fill): Promise<void> {
  const ignore = (): void => {};
  stream.on('error', ignore);
  await fill(toStream(stream)).finally(() => stream.errored ?? stream.off('error', ignore));
}

export async function writeTo(
  output: Output | Destination,
  inputs: readonly Input[],
  options: Omit<OutputOptions, 'output'>,
  fill: Fill,
): Promise<void> {
  if (typeof output === 'string') await writeOutputFile(inputs, { ...options, output }, fill);
  else await ('end' in output ? fillStream(output, fill) : fill(output));
}
