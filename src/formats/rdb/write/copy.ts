/** Which keys can go from one snapshot into another as they are stored, without being decoded. */
import type { Server } from '../../../model/server.js';
import { has, releaseOf } from '../../releases.js';
import { TYPE } from '../format.js';
import { valueTypes } from '../value-types.js';

/** Before this RDB version a length has no 64-bit form, which any stored record may use. */
const WIDE_LENGTHS_SINCE = 8;

/**
 * Tells whether the target loads a stored record, and finds in it all that the file says of the key. A stored value has
 * nothing that only some servers hold (model/sink.ts), so that depends on its type byte and on the prefixes alone.
 */
export function copyRuleFor(target: Server): (typeByte: number, hasEvictionData: boolean) => boolean {
  const { header } = releaseOf(target);
  // From 22 up the dialects differ. Of those, only Redis's streams are ever stored, and Valkey has nothing there.
  const isLoaded = valueTypes(header).map(
    (known, byte) =>
      known !== undefined &&
      header.version >= Math.max(known.since, WIDE_LENGTHS_SINCE) &&
      (byte <= TYPE.STREAM_3 || known.type === 'stream'),
  );
  const holdsEvictionData = has(target, 'eviction-data');
  return (typeByte, hasEvictionData) => isLoaded[typeByte] && (holdsEvictionData || !hasEvictionData);
}
