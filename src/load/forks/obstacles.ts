/** What in the files of Dragonfly or KeyDB stops a Redis or a Valkey. Their header does not say. */
import { FORK_NAMES } from '../../formats/forks/identify.js';
import { DRAGONFLY_OPCODE, TYPE } from '../../formats/rdb/format.js';
import { valueTypes } from '../../formats/rdb/value-types.js';
import { headerOf, readersOf } from '../../formats/releases.js';
import type { Since } from '../../model/server.js';
import type { PartReport } from '../part.js';

export interface ForkObstacle {
  /** As a message names it. */
  what: string;
  /** The first releases that load it. Undefined if none does. */
  since: Since | undefined;
  file: string;
  offset: number;
}

const OWN_RECORDS: Record<number, string> = {
  [TYPE.VALKEY_HASH_TTL]: 'hashes with field expiry',
  30: 'JSON documents',
  31: 'hashes with field expiry',
  32: 'sets with member expiry',
  33: 'Bloom filters',
  34: 'Bloom filters',
  35: 'Count-Min sketches',
  36: 'Top-K lists',
  37: 'Cuckoo filters',
  64: 'cron jobs',
  [DRAGONFLY_OPCODE.ZSTD_BLOCK]: 'compressed blocks',
  [DRAGONFLY_OPCODE.LZ4_BLOCK]: 'compressed blocks',
  [DRAGONFLY_OPCODE.KEY_FLAGS]: 'key flags',
  [DRAGONFLY_OPCODE.PIECE]: 'keys in pieces',
};

export function forkObstacles(parts: readonly PartReport[]): ForkObstacle[] {
  if (parts.length > 1 && parts[0].part.isShard) {
    return [{ what: "Dragonfly's set of .dfs files", since: undefined, file: parts[0].part.name, offset: 0 }];
  }
  return parts.flatMap(({ part: { name: file }, snapshot }) => {
    if (!snapshot?.fork) return [];
    const [writer, types] = [FORK_NAMES[snapshot.fork], valueTypes(snapshot)];
    return [...snapshot.forkRecords].map(([byte, offset]): ForkObstacle => {
      const known = types[byte];
      if (!known || byte in OWN_RECORDS) {
        return { what: `${writer}'s ${OWN_RECORDS[byte]}`, since: undefined, file, offset };
      }
      return {
        what: `a ${known.type} stored as ${known.encoding}`,
        since: readersOf(headerOf(known.since)),
        file,
        offset,
      };
    });
  });
}
