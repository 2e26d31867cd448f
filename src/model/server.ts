/** How a server, its RDB header and its settings are named. What each release can do is in releases.ts. */

export type Product = 'redis' | 'valkey';

/** Servers whose files are read, but not written. */
export type Fork = 'dragonfly' | 'keydb';

/** A release as one comparable number, 100 × major + minor: 704 is 7.4 and 810 is 8.10. */
export type Version = number;

export interface Server {
  readonly product: Product;
  readonly version: Version;
}

/** The first release of each product that has something. */
export type Since = Readonly<Partial<Record<Product, Version>>>;

/** The version in text such as `7.4` or `7.4.1`. */
export function parseVersion(text: string): Version | undefined {
  const match = /^(\d{1,3})\.(\d{1,3})(?:\.\d+)?/.exec(text);
  return match ? 100 * Number(match[1]) + Number(match[2]) : undefined;
}

/** As `--target` spells it: `redis-7.4`. */
export function formatServer({ product, version }: Server): string {
  return `${product}-${Math.floor(version / 100)}.${version % 100}`;
}

/** The nine bytes that open a snapshot. The magic decides what several record bytes mean. */
export interface SnapshotHeader {
  /** `redis` for the magic REDIS, which Valkey wrote up to 8.1; `valkey` for VALKEY. */
  readonly dialect: Product;
  readonly version: number;
  /** Set if the aux fields that follow show another writer, which has record bytes of its own. */
  readonly fork?: Fork;
}

/** The settings of a server that change how it reads its files. */
export interface LoadSettings {
  /** The server's `databases`. If unknown, any database number is taken to fit. */
  readonly databases?: number;
  /** `cluster-enabled`. */
  readonly isCluster?: boolean;
  /** Valkey's `rdb-version-check relaxed`: it then tries a snapshot whose format is newer than its own, or Redis's. */
  readonly isVersionRelaxed?: boolean;
  /** From `rename-command`: each original name, in upper case, to its new name, or to '' if it is disabled. */
  readonly renamedCommands?: ReadonlyMap<string, string>;
}

export const DEFAULT_DATABASES = 16;
