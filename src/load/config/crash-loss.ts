/** How much acknowledged data a crash can take from a server with these settings. */
import { plural } from '../../bytes/text.js';
import { formatDuration } from '../../bytes/units.js';
import type { SavePoint, ServerConfig } from './config.js';

export interface CrashLoss {
  /** The longest stretch of writes that a power failure can lose, the time to write a snapshot aside; null if any. */
  seconds: number | null;
  description: string;
}

/** How long Linux lets written data wait in memory, unless it is tuned. */
const KERNEL_SECONDS = 30;

function withLog({ appendFsync, pausesFsync }: ServerConfig): CrashLoss {
  const unsynced = `whatever the system has not flushed, about ${KERNEL_SECONDS}s of writes on Linux`;
  if (appendFsync === 'no') {
    return { seconds: KERNEL_SECONDS, description: `A power failure can lose ${unsynced} (appendfsync no).` };
  }
  const usual =
    appendFsync === 'always'
      ? { seconds: 0, description: 'A crash loses no acknowledged write (appendfsync always).' }
      : { seconds: 2, description: 'A crash can lose 1s of writes, or 2s if the disk is slow (appendfsync everysec).' };
  if (!pausesFsync) return usual;
  const exception = `During a save or a rewrite, a power failure can lose ${unsynced} (no-appendfsync-on-rewrite yes).`;
  return { seconds: KERNEL_SECONDS, description: `${usual.description} ${exception}` };
}

function withSnapshots(points: SavePoint[]): CrashLoss {
  if (points.length === 0) {
    const description = 'A crash loses every write since the last SAVE or BGSAVE: there is no log and no save point.';
    return { seconds: null, description };
  }
  // A point counts only if it needs fewer changes than every quicker one.
  const useful: SavePoint[] = [];
  for (const point of points.toSorted((a, b) => a.seconds - b.seconds || a.changes - b.changes)) {
    if (Math.max(point.changes, 1) < (useful.at(-1)?.changes ?? Infinity)) useful.push(point);
  }
  const slowest = useful[useful.length - 1];
  const terms = useful.map(({ seconds, changes }) => {
    const span = `up to ${formatDuration(1000 * seconds)}`;
    return changes > 1 ? `${span} if that brings ${plural(changes, 'change')}` : span;
  });
  const rest = slowest.changes > 1 ? ` Fewer than ${plural(slowest.changes, 'change')} are never saved.` : '';
  return {
    seconds: slowest.changes > 1 ? null : slowest.seconds,
    description: `A crash loses every write since the last snapshot: ${terms.join('; otherwise ')}.${rest}`,
  };
}

export function crashLoss(config: ServerConfig): CrashLoss {
  return config.files.appendOnly ? withLog(config) : withSnapshots(config.savePoints);
}
