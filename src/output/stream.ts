/** Outputs that are not read back, and so may also go to a stream. */
import type { Writable } from 'node:stream';
import type { Input } from '../input/input.js';
import type { Destination } from '../io/byte-writer.js';
import { systemError } from '../io/system-error.js';
import { type OutputOptions, writeOutputFile } from './output.js';

/** A path, or a stream, which is left open. */
export type Output = string | Writable;

function toStream(stream: Writable): Destination {
  return {
    // Copied, because a stream may keep a chunk after it has called back.
    write: (chunk) =>
      new Promise((resolve, reject) => {
        stream.write(Buffer.from(chunk), (error) =>
          error ? reject(systemError(error, 'write', 'the output')) : resolve(),
        );
      }),
  };
}

export async function writeTo(
  output: Output | Destination,
  inputs: readonly Input[],
  options: Omit<OutputOptions, 'output'>,
  fill: (destination: Destination) => Promise<void>,
): Promise<void> {
  if (typeof output !== 'string') return fill('end' in output ? toStream(output) : output);

  await writeOutputFile(inputs, { ...options, output }, fill);
}
