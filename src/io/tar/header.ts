/**
 * Tar headers. An archive is made of 512-byte blocks: for each member a header, perhaps preceded by others that give
 * a long name or a large size, and then its bytes, padded to a whole block. Blocks of zeros end it.
 *
 * tar-stream decodes the headers and is never shown the members' bytes, so that those can be skipped, or read in place.
 */
import { extract, type Header } from 'tar-stream';
import { RdbkitError } from '../../model/error.js';
import type { ChunkReader } from '../chunk-reader.js';
import { corrupt, cutShort, readExactly } from '../layer.js';

type WritableOptions = Parameters<typeof extract>[0];

export const BLOCK_SIZE = 512;
const TYPE_OFFSET = 156;
const GNU_SPARSE = 0x53;

/** The next member's header, or undefined at the end of the archive. */
export async function readHeader(input: ChunkReader): Promise<Header | undefined> {
  const start = input.offset;
  const next = (await input.peek(BLOCK_SIZE)).subarray(0, BLOCK_SIZE);
  if (next.length === 0) throw cutShort('tar', start, 'where a member or the end mark should be');
  if (next.length === BLOCK_SIZE && next.every((byte) => byte === 0)) {
    if (await input.endsInZeros()) return undefined;
    throw corrupt('tar', start, 'more follows the zeros that mark its end');
  }

  const decoder = extract({ highWaterMark: 1, allowUnknownFormat: true } as WritableOptions);
  let settle: (outcome?: Header | Error) => void = () => {};
  decoder.on('entry', (header) => settle(header));
  decoder.on('error', (error) => settle(error));
  decoder.on('drain', () => settle());
  try {
    for (;;) {
      const block = Buffer.from(await readExactly(input, BLOCK_SIZE, 'tar', 'a header'));
      const outcome = await new Promise<Header | Error | undefined>((resolve) => {
        settle = resolve;
        decoder.write(block);
      });
      if (!outcome) continue;
      if (outcome instanceof Error) throw corrupt('tar', input.offset, 'a header is not valid');
      if (
        block[TYPE_OFFSET] !== GNU_SPARSE &&
        !Object.keys(outcome.pax ?? {}).some((key) => /^GNU\.sparse/.test(key))
      ) {
        return outcome;
      }
      throw new RdbkitError('unsupported', 'The tar archive holds a sparse file.', {
        remedy: 'Unpack it with tar, and give the directory.',
      });
    }
  } finally {
    decoder.destroy();
  }
}
