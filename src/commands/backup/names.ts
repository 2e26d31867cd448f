/**
 * A copy's name says when it was taken, of what, and that it is ours:
 *
 *   backup-20260301T023000Z-5f3a9c-9d2c41be07aa.tar.gz
 *          UTC time         source  content
 *
 * Both are the first digits of a SHA-256, of the source's absolute path and of the file itself. So no index has to be
 * kept in step, servers can share a directory, and a file that somebody else made or changed is not taken for a copy.
 *
 * A copy that failed a policy begins with `rejected` instead, so that nothing takes it for the latest good backup.
 */
import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import path from 'node:path';
import { formatTime } from '../../bytes/units.js';

export interface CopyName {
  name: string;
  /** `20260301T023000Z`, which sorts as the time does. */
  stamp: string;
  source: string;
  digest: string;
  isRejected: boolean;
}

const COPY = /^(backup|rejected)-(\d{8}T\d{6}Z)-([\da-f]{6})-([\da-f]{12})\.(?:rdb|aof|tar)(?:\.gz|\.lz4|\.zst)?$/;
/** The temporary file of the first release, which a killed run of it leaves behind. */
const UNFINISHED = /^temp-rdbkit-[\da-f]{8}-backup-\d{8}T\d{6}Z-[\da-f]{6}\.(?:rdb|aof|tar)(?:\.gz|\.lz4)?$/;

export function stampOf(time: number): string {
  return formatTime(time - (time % 1000)).replace(/[-:]/g, '');
}

export function sourceTag(source: string): string {
  const place = source === '-' ? source : path.resolve(source);
  return createHash('sha256').update(place).digest('hex').slice(0, 6);
}

export async function digestOf(file: string, signal?: AbortSignal): Promise<string> {
  const hash = createHash('sha256');
  for await (const chunk of createReadStream(file, { highWaterMark: 1 << 20 })) {
    signal?.throwIfAborted();
    hash.update(chunk);
  }
  return hash.digest('hex').slice(0, 12);
}

export function formatName(
  { stamp, source, isRejected }: Pick<CopyName, 'stamp' | 'source' | 'isRejected'>,
  suffix: string,
  digest?: string,
): string {
  return `${isRejected ? 'rejected' : 'backup'}-${stamp}-${source}${digest ? `-${digest}` : ''}${suffix}`;
}

export function parseName(name: string): CopyName | undefined {
  const match = COPY.exec(name);
  if (!match) return undefined;
  const [, prefix, stamp, source, digest] = match;
  return { name, stamp, source, digest, isRejected: prefix === 'rejected' };
}

export function isUnfinished(name: string): boolean {
  return UNFINISHED.test(name);
}
