/** What redis-check-aof says of a manifest that a server would refuse. */
import path from 'node:path';
import { loadOrder } from '../../formats/aof/manifest.js';
import type { Input } from '../../load/input/input.js';
import type { Fault } from '../../model/finding.js';

const BAD_FORMAT = 'Invalid AOF manifest file format';

/** The official reasons that are more exact than `BAD_FORMAT`, by the words of parseManifest that mean the same. */
const REASONS: [ours: RegExp, official: string][] = [
  [/^The manifest is empty/, 'Found an empty AOF manifest'],
  [/^Line \d+ of the manifest lists a second base/, 'Found duplicate base file information'],
  [/^Line \d+ of the manifest has seq/, 'Found a non-monotonic sequence number'],
  [/^Line \d+ of the manifest has a type other/, 'Unknown AOF file type'],
  [/which is a path, not a file name\.$/, "File can't be a path, just a filename"],
  [/^Line \d+ of the manifest (?:is longer|lacks its final|has CR)/, 'The AOF manifest file contains too long line'],
];

function reasonFor({ code, message }: Fault): string[] {
  const exact = REASONS.find(([ours]) => ours.test(message));
  if (exact) return [exact[1]];
  return code === 'manifest-bad-line' || code === 'file-byte-order-mark' ? [BAD_FORMAT] : [];
}

/** The last line is the official reason for the first fault, where there is one. */
export function manifestLines({ manifest, parts }: Input, faults: readonly Fault[]): string[] {
  const absent = loadOrder(manifest?.entries ?? []).find(({ file }) => parts.every(({ name }) => name !== file));
  if (!absent || faults[0].code !== 'manifest-missing-part') {
    return ['*** FATAL AOF MANIFEST FILE ERROR ***', ...faults.map(({ message }) => message), ...reasonFor(faults[0])];
  }
  const file = path.join(path.dirname(manifest?.path ?? ''), absent.file);
  return [`Cannot open file ${file}: No such file or directory, aborting...`];
}
