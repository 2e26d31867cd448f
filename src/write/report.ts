/** Outputs that no server loads. They are not read back, and so may also go to a stream. */
import type { Writable } from 'node:stream';
import type { Destination } from '../io/byte-writer.js';
import { systemError } from '../io/system-error.js';
import { Output, type OutputOptions } from './output.js';
import type { Origin } from './target.js';

/** A path, or a stream, which is left open. */
export type ReportOutput = string | Writable;

export interface ReportWriter extends Destination {
  /** A file appears only now. */
  end(): Promise<void>;
}

function toStream(stream: Writable, { resources }: Origin): Destination {
  // A stream that fails also emits the error, perhaps after the job has ended. Unheard, that would end the process.
  const ignore = (): void => {};
  stream.on('error', ignore);
  resources.defer(() => stream.errored ?? stream.off('error', ignore));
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

/** Call it before the work, so that a file which may not be written is refused early. */
export async function openReport(
  to: ReportOutput | Destination,
  inputs: readonly Origin[],
  options: Omit<OutputOptions, 'output'>,
): Promise<ReportWriter> {
  if (typeof to !== 'string') {
    const destination = 'end' in to ? toStream(to, inputs[0]) : to;
    return { write: (chunk) => destination.write(chunk), end: async () => {} };
  }
  const output = await Output.at(inputs, { ...options, output: to }, 'report');
  const draft = await output.draft();
  const file = await draft.addFile();
  return {
    write: (chunk) => file.write(chunk),
    async end() {
      await draft.seal();
      await output.commit(draft);
    },
  };
}
