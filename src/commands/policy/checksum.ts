/** `--require-checksum`: whether a checksum covers the snapshot. */
import type { PartReport } from '../../load/part.js';
import { type Breach, breach } from './policy.js';

export function judgeChecksum(parts: readonly PartReport[]): Breach[] {
  const first = parts.at(0);
  if (first?.snapshot?.checksum || first?.part.hasFrameChecksum) return [];
  if (!first?.snapshot) {
    const remedy = 'Back up a snapshot, or set "aof-use-rdb-preamble yes" and rewrite the log.';
    return [
      breach(
        'policy-no-checksum',
        'It has no checksum: only a snapshot carries one, and this is all commands.',
        remedy,
      ),
    ];
  }
  const message = 'It was saved without a checksum, so a changed value would go unnoticed.';
  const remedy =
    first.snapshot.fork === 'dragonfly'
      ? 'Leave out --require-checksum, since Dragonfly never writes one.'
      : 'Set "rdbchecksum yes" on the server.';
  return [breach('policy-no-checksum', message, remedy)];
}
