import type { JobOptions, Resources } from '../io/job.js';
import type { PartOptions } from '../load/part.js';
import type { LoadSettings } from '../model/server.js';
import type { Account } from './account.js';

/** What every step of a salvage shares. */
export interface Recovery extends JobOptions {
  account: Account;
  resources: Resources;
  settings?: LoadSettings;
  keepPartial?: boolean;
  allowLoss?: boolean;
}

export function reportProgress(
  { onProgress, account }: Recovery,
  activity: string,
  bytes: number,
  total: number,
): void {
  onProgress?.({ activity, file: account.file, bytes, totalBytes: total });
}

/** A database beyond the server's range is a matter of configuration, and no reason to drop anything. */
export function readingOptions({ signal, onProgress, settings }: Recovery, activity?: string): PartOptions {
  return { signal, onProgress, activity, settings: { renamedCommands: settings?.renamedCommands } };
}
