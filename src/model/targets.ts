/** The one table of what each server release loads and holds. docs/versions.md gives it in words. */
import { type Product, parseVersion, type Server, type SnapshotHeader, type Version } from './server.js';

/** A release, and the newest snapshot format that it reads, which is also the one that it writes. */
export interface Release extends Server {
  readonly header: SnapshotHeader;
}

function releases(product: Product, dialect: Product, format: number, ...versions: Version[]): Release[] {
  return versions.map((version) => ({ product, version, header: { dialect, version: format } }));
}

/** Oldest first within each product. */
export const RELEASES: readonly Release[] = [
  ...releases('redis', 'redis', 6, 208, 300),
  ...releases('redis', 'redis', 7, 302),
  ...releases('redis', 'redis', 8, 400),
  ...releases('redis', 'redis', 9, 500, 600, 602),
  ...releases('redis', 'redis', 10, 700),
  ...releases('redis', 'redis', 11, 702),
  ...releases('redis', 'redis', 12, 704, 800, 802, 804),
  ...releases('redis', 'redis', 13, 806),
  ...releases('redis', 'redis', 14, 808),
  ...releases('valkey', 'redis', 11, 702, 800, 801),
  ...releases('valkey', 'valkey', 80, 900, 901),
];

/** The Redis release that Valkey began as, and its snapshot format: the last that both read. */
export const FORK: Version = 702;
const LAST_SHARED_FORMAT = 11;

export type Since = Readonly<Partial<Record<Product, Version>>>;

/** Since a Redis release up to the fork, and so in every Valkey. */
export const both = (redis: Version): Since => ({ redis, valkey: FORK });
const NONE: Since = {};

/** The first release of each product that has something. aof/write-commands.ts does the same for commands. */
const FEATURES = {
  // Layouts
  hybrid: both(400),
  multipart: both(700),
  annotation: both(700),
  // Types of key, besides the five that all have
  module: both(400),
  stream: both(500),
  array: { redis: 808 },
  bitmap: NONE,
  gcra: NONE,
  pathhash: NONE,
  // Other data
  function: both(700),
  'field-expiry': { redis: 704, valkey: 900 },
  'member-expiry': NONE,
  'no-evict': NONE,
  'module-aux': both(500),
  'key-metadata': { redis: 806 },
  'slot-import': { valkey: 900 },
  'eviction-data': both(500),
  'stream-counters': both(700),
  'consumer-active-time': both(702),
  'stream-idmp': { redis: 806 },
  'stream-nack': { redis: 808 },
  // Encodings
  aux: both(302),
  quicklist: both(302),
  'binary-score': both(400),
  listpack: both(700),
  'listpack-set': both(702),
  'minimal-backlen': { redis: 808, valkey: 901 },
  // Forms of command
  'variadic-hset': both(400),
  'set-pxat': both(602),
  'create-consumer': both(602),
  'create-with-counter': both(700),
  hsetex: { redis: 800, valkey: 900 },
  // Strictness while loading
  'skips-empty-keys': both(602),
  'strict-streams': { redis: 808 },
} as const satisfies Record<string, Since>;

export type Feature = keyof typeof FEATURES;

export function isFeature(name: string): name is Feature {
  return Object.hasOwn(FEATURES, name);
}

export function sinceOf(feature: Feature): Since {
  return FEATURES[feature];
}

export function hasReached({ product, version }: Server, since: Since): boolean {
  return version >= (since[product] ?? Infinity);
}

export function has(server: Server, feature: Feature): boolean {
  return hasReached(server, FEATURES[feature]);
}

/** A release in the table, from `redis-7.2`, `valkey-8` or `Redis 7.4.1`. */
export function parseTarget(text: string): Server | undefined {
  const [, name, major, minor = '0'] = /^([a-z]+)[- ]?(\d+)(?:\.(\d+)(?:\.\d+)?)?$/.exec(text.toLowerCase()) ?? [];
  const version = parseVersion(`${major}.${minor}`);
  const release = RELEASES.find((known) => known.product === name && known.version === version);
  return release && { product: release.product, version: release.version };
}

/** The newest release in the table that is not after `server`, or else the product's first. */
export function releaseOf({ product, version }: Server): Release {
  const own = RELEASES.filter((release) => release.product === product);
  return own.findLast((release) => release.version <= version) ?? own[0];
}

/** Whether the server, with its default settings, accepts a snapshot or a RESTORE payload of this format. */
function readsFormat(server: Server, { dialect, version }: SnapshotHeader): boolean {
  const own = releaseOf(server).header;
  return dialect === own.dialect ? version <= own.version : dialect === 'redis' && version <= LAST_SHARED_FORMAT;
}

/** The first releases that accept this format. */
export function readersOf(header: SnapshotHeader): Since {
  const first = (product: Product): Version | undefined =>
    RELEASES.find((release) => release.product === product && readsFormat(release, header))?.version;
  return { redis: first('redis'), valkey: first('valkey') };
}

/** The oldest release that reads this format; for a format from the future, the newest of its product. */
export function firstReaderOf(header: SnapshotHeader): Release {
  return (
    RELEASES.find((release) => readsFormat(release, header)) ??
    releaseOf({ product: header.dialect, version: Infinity })
  );
}
