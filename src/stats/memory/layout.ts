/** What differs between releases in how a 64-bit server lays out its data. Sizes are in bytes. */
import type { Server, Version } from '../../model/server.js';

export interface Layout {
  /** The step between jemalloc's smallest size classes. */
  quantum: 8 | 16;
  /** Before 3.2, every string has an 8-byte header. */
  hasShortHeaders: boolean;
  /** The longest string that shares an allocation with its object; -1 if none does. */
  longestEmbedded: number;
  /** Before 4.0, each element of a large collection is a whole object. */
  boxesElements: boolean;
  /** Where a key's name lives: in a string of its own, in its table entry, or in its value's object. */
  keyName: 'string' | 'entry' | 'object';
  /** With the name in the object: how large the object may grow by holding the value too. */
  largestObject: number;
  /** Whether an embedded value takes the place of the object's pointer. */
  reusesPointer: boolean;
  /** `chained` is the dict; `bucketed` is Valkey's table, with seven entries to a cache line. */
  table: 'chained' | 'bucketed';
  tableHeader: number;
  /** Whether a set's table points straight at a member, with entries only for collisions. */
  hasBareSets: boolean;
  embedsHashValues: boolean;
  embedsZsetMembers: boolean;
  skiplistLevels: number;
  container: 'ziplist' | 'listpack';
  hasQuicklists: boolean;
  /** Whether small sets and lists are bare listpacks. */
  packsSetsAndLists: boolean;
  packsExpiringFields: boolean;
  /** Whether a packed score is its shortest text, and not 17 digits. */
  hasShortScores: boolean;
  /** Whether pending entries are also linked by time and indexed by entry. */
  indexesPending: boolean;
  /** Which allocations MEMORY USAGE counts at their size class, and not at the size asked for. */
  usage: { roundsStringsFrom: number; roundsPacked: boolean; roundsObjects: boolean; measuresTrees: boolean };
}

const NEVER = Infinity;

export function layoutOf({ product, version }: Server): Layout {
  const since = (redis: Version, valkey: Version = 0): boolean => version >= (product === 'redis' ? redis : valkey);
  const isBucketed = since(NEVER, 801);
  const countsExactly = since(804, NEVER);
  return {
    // The bundled jemalloc has had steps of 8 since 3.2. Redis 7.0 is taken to be the package of Debian 12 and
    // Ubuntu 24.04, which uses the system's jemalloc.
    quantum: since(302) && version !== 700 ? 8 : 16,
    hasShortHeaders: since(302),
    longestEmbedded: since(NEVER, 901) ? 116 : since(302) ? 44 : since(300) ? 39 : -1,
    boxesElements: !since(400),
    keyName: since(802, 801) ? 'object' : since(NEVER, 800) ? 'entry' : 'string',
    largestObject: since(NEVER, 901) ? 128 : 64,
    reusesPointer: since(NEVER, 901),
    table: isBucketed ? 'bucketed' : 'chained',
    tableHeader: isBucketed ? 80 : countsExactly ? 64 : since(700) ? 56 : 96,
    hasBareSets: since(702),
    embedsHashValues: since(806, 801),
    embedsZsetMembers: since(806, 901),
    skiplistLevels: version === 500 ? 64 : 32,
    container: since(700) ? 'listpack' : 'ziplist',
    hasQuicklists: since(302),
    packsSetsAndLists: since(702),
    packsExpiringFields: since(704, NEVER),
    hasShortScores: since(702),
    indexesPending: since(802, NEVER),
    usage: {
      // An exact count goes by a string's header, and the shortest header has no room for the spare capacity.
      roundsStringsFrom: countsExactly ? 32 : since(600) ? 0 : NEVER,
      roundsPacked: since(700) && !countsExactly,
      roundsObjects: since(700) && !countsExactly,
      measuresTrees: since(804, 801),
    },
  };
}
