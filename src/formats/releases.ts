/**
 * The one description of each server release: the RDB version that it writes, what it can load and hold, and how it
 * lays its data out in memory. Other code asks for a feature by name, and compares no versions. Commands and value
 * types have tables of their own: aof/commands.ts, aof/command-support.ts and rdb/value-types.ts.
 */
import {
  type LoadSettings,
  type Product,
  parseVersion,
  type Server,
  type Since,
  type SnapshotHeader,
  type Version,
} from '../model/server.js';

/** A release, by how it differs from the one before it. Valkey's first comes after Redis 7.2. */
interface Row {
  /** The RDB version that it writes, which is also the newest that it reads. From 80 on, the magic is VALKEY. */
  rdb: number;
  gains?: Feature[];
  memory?: Partial<MemoryLayout>;
  /** What no later version inherits. */
  ownMemory?: Partial<MemoryLayout>;
}

/** Oldest first within each product. docs/versions.md gives it in words. */
const HISTORY: Record<`${Product}-${number}.${number}`, Row> = {
  'redis-2.8': { rdb: 6 },
  'redis-3.0': { rdb: 6, memory: { longestEmbedded: 39 } },
  'redis-3.2': {
    rdb: 7,
    gains: ['aux', 'resize', 'quicklist'],
    memory: { quantum: 8, hasShortHeaders: true, longestEmbedded: 44, hasQuicklists: true },
  },
  'redis-4.0': {
    rdb: 8,
    gains: ['hybrid', 'module', 'binary-score', 'variadic-hset'],
    memory: { boxesElements: false },
  },
  'redis-5.0': { rdb: 9, gains: ['stream', 'module-aux', 'eviction-data'], ownMemory: { skiplistLevels: 64 } },
  'redis-6.0': { rdb: 9, memory: { roundsStringsFrom: 0 } },
  'redis-6.2': { rdb: 9, gains: ['set-pxat', 'create-consumer', 'skips-empty-keys'] },
  'redis-7.0': {
    rdb: 10,
    gains: [
      'multipart',
      'annotation',
      'function',
      'listpack',
      'stream-counters',
      'create-with-counter',
      'include-patterns',
      'save-lists',
      'module-settings',
      'distinct-users',
      'replay-as-default-user',
      'drops-deleted-claims',
    ],
    memory: { container: 'listpack', tableHeader: 56, roundsObjects: true },
    // It is taken to be the package of Debian 12 and Ubuntu 24.04, which uses the system's jemalloc.
    ownMemory: { quantum: 16 },
  },
  'redis-7.2': {
    rdb: 11,
    gains: ['listpack-set', 'consumer-active-time', 'setid-above-deleted', 'counts-skipped-entries'],
    memory: { hasBareSets: true, packsSetsAndLists: true, hasShortScores: true },
  },
  'redis-7.4': {
    rdb: 12,
    gains: ['field-expiry', 'slot-info', 'logs-entries-read'],
    memory: { packsExpiringFields: true },
  },
  'redis-8.0': { rdb: 12, gains: ['hsetex', 'vectorset', 'bare-module-settings', 'bundled-modules'] },
  'redis-8.2': { rdb: 12, memory: { keyName: 'object', indexesPending: true } },
  'redis-8.4': {
    rdb: 12,
    // MEMORY USAGE counts exactly. It goes by a string's header, and the shortest has no room for the spare capacity.
    memory: { tableHeader: 64, roundsStringsFrom: 32, roundsObjects: false, measuresTrees: true },
  },
  'redis-8.6': {
    rdb: 13,
    gains: ['key-metadata', 'stream-idmp', 'replay-without-acl'],
    memory: { embedsHashValues: true, embedsZsetMembers: true },
  },
  'redis-8.8': { rdb: 14, gains: ['array', 'json-cbor', 'stream-nack', 'minimal-backlen', 'strict-streams'] },

  'valkey-7.2': { rdb: 11, gains: ['server-api'] },
  'valkey-8.0': { rdb: 11, gains: ['logs-entries-read'], memory: { keyName: 'entry' } },
  'valkey-8.1': {
    rdb: 11,
    memory: { keyName: 'object', table: 'bucketed', tableHeader: 80, embedsHashValues: true, measuresTrees: true },
  },
  'valkey-9.0': {
    rdb: 80,
    gains: [
      'field-expiry',
      'any-field-expiry',
      'hsetex',
      'slot-import',
      'cluster-databases',
      'joined-quotes',
      'tries-redis-formats',
    ],
  },
  'valkey-9.1': {
    rdb: 80,
    gains: ['minimal-backlen'],
    memory: { longestEmbedded: 116, largestObject: 128, reusesPointer: true, embedsZsetMembers: true },
  },
};

/** What a release can gain. Some are known only from development builds, so that no release has them. */
const FEATURES = [
  // Kinds of file
  'hybrid', // An AOF with an RDB preamble
  'multipart', // An AOF that is a directory with a manifest
  'annotation', // #TS lines in an AOF
  'compressed-file', // An RDB that Valkey compressed as a whole
  // Types of key, besides the five that all have
  ...(['module', 'stream', 'array', 'bitmap', 'gcra', 'pathhash'] as const),
  // Other data
  'function',
  'server-api', // Lua's name `server`, which Valkey has from 7.2.5; see library-names.ts
  ...(['vectorset', 'json-cbor'] as const), // What its own modules read; see module-support.ts
  'cluster-databases', // A cluster can have more than database 0
  'field-expiry',
  'any-field-expiry', // A command can give a field an expiry of 2^46 ms or more
  'member-expiry',
  'no-evict',
  'module-aux',
  'key-metadata',
  'slot-import',
  'eviction-data', // A key's LRU idle time or LFU frequency
  'stream-counters', // entries-added, max-deleted-entry-id and a group's entries-read
  'consumer-active-time',
  'stream-idmp',
  'stream-nack',
  // Records and encodings
  ...(['aux', 'resize', 'slot-info', 'quicklist', 'binary-score', 'listpack', 'listpack-set'] as const),
  'minimal-backlen', // See rdb/packed/listpack.ts
  // Forms of command that the AOF writer chooses between; see aof/command-support.ts
  ...(['variadic-hset', 'set-pxat', 'create-consumer', 'create-with-counter', 'hsetex'] as const),
  // How redis.conf is read; its directives are in load/config/directive-table.ts
  ...(['include-patterns', 'save-lists', 'distinct-users'] as const),
  'joined-quotes', // Text may follow a closing quote
  'module-settings', // Named `module.setting`
  'bare-module-settings', // Any name at all may be a module's
  'bundled-modules', // Its container image loads JSON, Search, Bloom and time series from the command line
  // The loader's behaviour
  'replay-as-default-user', // The commands in a log's transactions need the default user's permissions…
  'replay-without-acl', // …until this mends it
  'tries-redis-formats', // `rdb-version-check relaxed` covers those that Redis made after the fork
  'skips-empty-keys',
  'strict-streams', // It refuses a stream whose nodes are empty or miscounted
  // What commands do, which a replay follows
  'drops-deleted-claims', // XCLAIM and XAUTOCLAIM drop a pending id whose entry is deleted
  'logs-entries-read', // XREADGROUP logs its group's entries-read, which a loading server otherwise loses
  'counts-skipped-entries', // entries-read counts those that were trimmed or deleted before the group came to them
  'setid-above-deleted', // XSETID refuses an id below one that XDEL has deleted
] as const;

/** How a 64-bit Redis 2.8 lays out its data, in bytes. A row's `memory` says what its release changed. */
const FIRST_MEMORY = {
  /** The step between jemalloc's smallest size classes. */
  quantum: 16 as 8 | 16,
  /** If not, every string has an 8-byte header. */
  hasShortHeaders: false,
  /** The longest string that shares an allocation with its object; -1 if none does. */
  longestEmbedded: -1,
  /** Whether each element of a large collection is a whole object. */
  boxesElements: true,
  /** Where a key's name lives: in a string of its own, in its table entry, or in its value's object. */
  keyName: 'string' as 'string' | 'entry' | 'object',
  /** With the name in the object: how large the object may grow by holding the value too. */
  largestObject: 64,
  /** Whether an embedded value takes the place of the object's pointer. */
  reusesPointer: false,
  /** `chained` is the dict; `bucketed` is Valkey's table, with seven entries to a cache line. */
  table: 'chained' as 'chained' | 'bucketed',
  tableHeader: 96,
  /** Whether a set's table points straight at a member, with entries only for collisions. */
  hasBareSets: false,
  embedsHashValues: false,
  embedsZsetMembers: false,
  skiplistLevels: 32,
  container: 'ziplist' as 'ziplist' | 'listpack',
  hasQuicklists: false,
  /** Whether small sets and lists are bare listpacks. */
  packsSetsAndLists: false,
  packsExpiringFields: false,
  /** Whether a packed score is its shortest text, and not 17 digits. */
  hasShortScores: false,
  /** Whether pending entries are also linked by time and indexed by entry. */
  indexesPending: false,
  /** From what length MEMORY USAGE counts a string at its size class, and not at the size asked for. */
  roundsStringsFrom: Infinity,
  /** Whether it does so for objects and listpacks. */
  roundsObjects: false,
  /** Whether it measures a stream's radix trees, and does not guess. */
  measuresTrees: false,
};

/** The Redis release that Valkey began as. */
const FORK = { version: 702, rdb: 11 };
export const FIRST_VALKEY_RDB = 80;
/** Development builds write these. They are read, whether or not a release writes them. */
const NEWEST_PREVIEW_RDB = { redis: 17, valkey: 81 };

/** The first RDB version with a record that came before the first release above, or after the last. */
const RDB_RECORDS = {
  checksum: { redis: 5, valkey: 80 },
  'hash-template': { redis: 15 },
  'no-evict': { redis: 16 },
  'replica-command': { valkey: 81 },
} as const satisfies Record<string, Since>;

// All that follows is derived from the tables above.

export type Feature = (typeof FEATURES)[number];
export type MemoryLayout = Readonly<typeof FIRST_MEMORY>;

export interface Release extends Server {
  readonly header: SnapshotHeader;
}

export const RELEASES: readonly Release[] = Object.entries(HISTORY).map(([name, { rdb }]) => {
  const [product, version] = name.split('-');
  return { product: product as Product, version: parseVersion(version) as Version, header: headerOf(rdb) };
});
const ROWS = Object.values(HISTORY);

const FEATURES_SINCE = Object.fromEntries(
  FEATURES.map((feature) => [feature, firstReleases((_, { gains = [] }) => gains.includes(feature))]),
);

/** Whether both products descend from it. */
export function isBeforeFork({ product, version }: Server): boolean {
  return product === 'redis' && version <= FORK.version;
}

/** Whether `server` is `ancestor`, or descends from it. */
export function succeeds(server: Server, ancestor: Server): boolean {
  return server.product === ancestor.product ? server.version >= ancestor.version : isBeforeFork(ancestor);
}

/** Valkey inherits what Redis had at the fork. */
function inherited([redis, valkey]: (Version | undefined)[]): Since {
  return { redis, valkey: redis !== undefined && redis <= FORK.version ? FORK.version : valkey };
}

function firstReleases(test: (release: Release, row: Row) => boolean): Since {
  const passed = RELEASES.filter((release, index) => test(release, ROWS[index]));
  return inherited(['redis', 'valkey'].map((name) => passed.find(({ product }) => product === name)?.version));
}

export function releasesOf(product: Product): Release[] {
  return RELEASES.filter((release) => release.product === product);
}

/** The newest release in the table that is not after the version, if one is given; or else the product's first. */
export function releaseOf({ product, version = Infinity }: { product: Product; version?: Version }): Release {
  const own = releasesOf(product);
  return own.findLast((release) => release.version <= version) ?? own[0];
}

/** A release in the table, from `redis-7.2`, `valkey-8` or `Redis 7.4.1`. */
export function parseTarget(text: string): Server | undefined {
  const [, name, major, minor = '0'] = /^([a-z]+)[- ]?(\d+)(?:\.(\d+)(?:\.\d+)?)?$/.exec(text.toLowerCase()) ?? [];
  const version = parseVersion(`${major}.${minor}`);
  const release = RELEASES.find((known) => known.product === name && known.version === version);
  return release && { product: release.product, version: release.version };
}

/** As the tables of commands spell it: Redis's first release, then Valkey's after a slash, as in `8.4/9.0` or `/9.0`. */
export function parseSince(text: string): Since {
  return inherited(text.split('/').map(parseVersion));
}

export function isFeature(name: string): name is Feature {
  return Object.hasOwn(FEATURES_SINCE, name);
}

export function sinceOf(feature: Feature): Since {
  return FEATURES_SINCE[feature];
}

export function hasReached({ product, version }: Server, since: Since): boolean {
  return version >= (since[product] ?? Infinity);
}

export function has(server: Server, feature: Feature): boolean {
  return hasReached(server, FEATURES_SINCE[feature]);
}

/** The release that a snapshot names, if that is one that writes its format; otherwise the first that reads it. */
export function writerOf(header: SnapshotHeader, named: Server | undefined): Release {
  const release = named && releaseOf(named);
  const isPossible = release?.header.dialect === header.dialect && release.header.version === header.version;
  return isPossible ? release : firstReaderOf(header);
}

export function memoryLayoutOf(server: Server): MemoryLayout {
  const release = releaseOf(server);
  const rows = ROWS.filter((_, index) => succeeds(release, RELEASES[index]));
  const own = release.version === server.version ? rows.at(-1)?.ownMemory : undefined;
  return Object.assign({ ...FIRST_MEMORY }, ...rows.map(({ memory }) => memory), own);
}

/** For an RDB version that comes without its magic, as in a RESTORE payload. */
export function headerOf(version: number): SnapshotHeader {
  return { dialect: version >= FIRST_VALKEY_RDB ? 'valkey' : 'redis', version };
}

export function rdbHas({ dialect, version }: SnapshotHeader, record: keyof typeof RDB_RECORDS): boolean {
  return hasReached({ product: dialect, version }, RDB_RECORDS[record]);
}

export function isFromTheFuture({ dialect, version }: SnapshotHeader): boolean {
  return version > NEWEST_PREVIEW_RDB[dialect] && version > releaseOf({ product: dialect }).header.version;
}

/** Whether the release, with its default settings, accepts a snapshot or a RESTORE payload of this format. */
function reads({ header: own }: Release, { dialect, version }: SnapshotHeader): boolean {
  return dialect === own.dialect ? version <= own.version : dialect === 'redis' && version <= FORK.rdb;
}

/** Whether the release, with these settings, tries a snapshot whatever its format's version. */
export function triesFormat(server: Server, { isVersionRelaxed }: LoadSettings, { dialect }: SnapshotHeader): boolean {
  return isVersionRelaxed === true && (dialect === 'valkey' || has(server, 'tries-redis-formats'));
}

/** The first releases that accept this format. */
export function readersOf(header: SnapshotHeader): Since {
  return firstReleases((release) => reads(release, header));
}

/** The oldest release that reads this format; for a format from the future, the newest of its product. */
export function firstReaderOf(header: SnapshotHeader): Release {
  return RELEASES.find((release) => reads(release, header)) ?? releaseOf({ product: header.dialect });
}
