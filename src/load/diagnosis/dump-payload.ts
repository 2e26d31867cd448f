/** Recognising the reply to DUMP or FUNCTION DUMP that was saved as a file, and taken for a snapshot. */
import { Slice } from '../../bytes/slice.js';
import { CHECKSUM_SIZE } from '../../formats/rdb/format.js';
import { readLibraryPayload, readPayload } from '../../formats/rdb/payload.js';
import type { Seekable } from '../../io/content.js';
import { errorAt, type Fault } from '../../model/finding.js';
import { Key } from '../../model/key.js';
import { Sink } from '../../model/sink.js';

/** The longest argument that a server takes by default, and so the largest payload that RESTORE does. */
const LARGEST = 512 << 20;
const FOOTER_SIZE = 2 + CHECKSUM_SIZE;

/** What it is, and the command that takes it. */
function identify(bytes: Buffer): [what: string, command: string] | undefined {
  const payload = new Slice().set(bytes, 0, bytes.length);
  const key = new Key();
  if (readLibraryPayload(payload)) return ['FUNCTION DUMP payload: function libraries', 'FUNCTION RESTORE'];
  if (readPayload(payload, key, new Sink()) !== 'read') return undefined;
  return [`DUMP payload: the value of one ${key.type} key, without its name`, 'RESTORE KEY 0'];
}

export function describePayload(file: Seekable, wanted: string): Fault | undefined {
  // redis-cli ends its output with a newline.
  for (const size of [file.end, file.end - 1]) {
    if (size <= FOOTER_SIZE || size > LARGEST) continue;
    const footer = file.read(size - FOOTER_SIZE, FOOTER_SIZE);
    const isPlausible = footer[0] > 0 && footer[1] === 0 && footer.subarray(2).some(Boolean);
    const [what, command] = (isPlausible && identify(file.read(0, size))) || [];
    if (what === undefined) continue;
    const message = `The file is not ${wanted} but a sound ${what}, in RDB version ${footer[0]}.`;
    return errorAt(0, 'file-unrecognized', message, `head -c ${size} FILE | redis-cli -x ${command}`);
  }
  return undefined;
}
