/** What a server checks in an RDB and an AOF alike: database numbers, and the first line of a function library. */
import type { Slice } from '../bytes/slice.js';
import type { Fault } from '../model/finding.js';
import { DEFAULT_DATABASES, type LoadSettings } from '../model/server.js';

/** The aux field that shows a snapshot to be from a Valkey cluster, the only kind that can have several databases. */
export const CLUSTER_FIELD = 'slot-info';

/** The flags of `convert` that bring these databases into the only one that other clusters have. */
export const intoDatabaseZero = (databases: readonly number[]): string =>
  databases.map((db) => `--map-db ${db}:0`).join(' ');

/** Watches database numbers against the server's `databases`, and complains once. */
export class DatabaseRange {
  private complained = false;

  constructor(private readonly settings: LoadSettings) {}

  check(db: number): Omit<Fault, 'offset'> | undefined {
    const { databases } = this.settings;
    if (db < (databases ?? DEFAULT_DATABASES) || this.complained) return undefined;
    this.complained = true;
    if (this.settings.isCluster && databases === 1) {
      const message = `Database ${db} is used, and this cluster has only database 0.`;
      return { code: 'database-out-of-range', severity: 'error', message };
    }
    const setting = this.settings.isCluster ? 'cluster-databases' : 'databases';
    const limit =
      databases === undefined ? `by default a server has ${DEFAULT_DATABASES}` : `the server has ${databases}`;
    return {
      code: 'database-out-of-range',
      severity: databases === undefined ? 'warning' : 'error',
      message: `Database ${db} is used, and ${limit}, numbered from 0.`,
      remedy: `Raise \`${setting}\` in the configuration above the highest database that \`rdbkit info\` lists.`,
    };
  }
}

/** The name in a function library's first line, `#!lua name=<name>`; undefined if a server would refuse that line. */
export function libraryName(source: Slice): string | undefined {
  const bytes = source.view();
  const lineEnd = bytes.indexOf('\n');
  if (lineEnd < 0) return undefined;
  const line = bytes.toString('latin1', 0, Math.min(lineEnd, 4096));
  return /^#!\S+\s+name=(["']?)(\w+)\1\s*$/i.exec(line)?.[2];
}
