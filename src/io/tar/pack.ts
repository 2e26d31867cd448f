/** Writing a tar archive. */
import { pipeline } from 'node:stream/promises';
import { type Header, pack } from 'tar-stream';
import type { Destination } from '../byte-writer.js';

export interface Entry {
  header: Partial<Header> & Pick<Header, 'name' | 'size'>;
  /** Exactly `size` bytes, in borrowed chunks. */
  chunks: AsyncIterable<Buffer> | Iterable<Buffer>;
}

/** tar-stream writes six octal digits, and this for any larger number. */
const LARGEST_PLAIN_ID = 0o777777;

/** A larger uid or gid goes into a pax record, which takes precedence over the header's field. */
function withExactOwner(header: Entry['header']): Entry['header'] {
  const { uid = 0, gid = 0 } = header;
  return Math.max(uid, gid) > LARGEST_PLAIN_ID ? { ...header, pax: { uid: String(uid), gid: String(gid) } } : header;
}

/** tar-stream queues what it is given. */
async function* copied(chunks: Entry['chunks']): AsyncIterable<Buffer> {
  for await (const chunk of chunks) yield Buffer.from(chunk);
}

export async function writeArchive(entries: readonly Entry[], destination: Destination): Promise<void> {
  const archive = pack();
  const fill = async (): Promise<void> => {
    for (const { header, chunks } of entries) {
      await pipeline(copied(chunks), archive.entry(withExactOwner(header)) as unknown as NodeJS.WritableStream);
    }
    archive.finalize();
  };
  const filling = fill().catch((error) => archive.destroy(error));
  try {
    for await (const chunk of archive) await destination.write(chunk as Buffer);
  } finally {
    await filling;
  }
}
