import type { Fault } from '../model/finding.js';
import { DEFAULT_DATABASES, type LoadSettings } from '../model/server.js';

/** Watches database numbers against the server's `databases`, and complains once. */
export class DatabaseRange {
  private complained = false;

  constructor(private readonly settings: LoadSettings) {}

  check(db: number): Omit<Fault, 'offset'> | undefined {
    const { databases } = this.settings;
    if (db < (databases ?? DEFAULT_DATABASES) || this.complained) return undefined;
    this.complained = true;
    const limit =
      databases === undefined ? `by default a server has ${DEFAULT_DATABASES}` : `the server has ${databases}`;
    return {
      code: 'database-out-of-range',
      severity: databases === undefined ? 'warning' : 'error',
      message: `Database ${db} is used, and ${limit}, numbered from 0.`,
      remedy: 'Raise `databases` in the configuration above the highest database that `rdbkit info` lists.',
    };
  }
}
