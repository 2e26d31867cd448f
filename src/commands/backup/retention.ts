/** Which copies to keep. Hours and days without a copy do not count, so an outage never ages the last ones out. */
import type { CopyName } from './names.js';

export interface Retention {
  keepHourly: number;
  keepDaily: number;
}

export const DEFAULT_RETENTION: Retention = { keepHourly: 48, keepDaily: 30 };

export const dayOf = (stamp: string): string => stamp.slice(0, 8);
const hourOf = (stamp: string): string => stamp.slice(0, 11);

/**
 * The older copies that are the newest of one of the latest hours or days. `stamp` is the time of the new copy, which
 * takes its own hour and day. `older` is in order of time.
 */
export function retained(
  older: readonly CopyName[],
  stamp: string,
  { keepHourly, keepDaily }: Retention,
): Set<CopyName> {
  const newestFirst = older.toReversed();
  const newestOfEach = (periodOf: (stamp: string) => string, count: number): CopyName[] => {
    const periods = new Set([periodOf(stamp)]);
    return newestFirst.filter((copy) => {
      const period = periodOf(copy.stamp);
      return periods.size < count && !periods.has(period) && periods.add(period);
    });
  };
  return new Set([...newestOfEach(hourOf, keepHourly), ...newestOfEach(dayOf, keepDaily)]);
}

/**
 * Whether a copy taken at `stamp` is young enough to be held against a collapse, given the times of all the copies.
 * Its own hour and day do not count, so it has the whole period, and that is never less than a day.
 */
export function isInPeriod(stamp: string, all: readonly string[], { keepHourly, keepDaily }: Retention): boolean {
  const since = (periodOf: (stamp: string) => string): number =>
    new Set(all.map(periodOf).filter((period) => period > periodOf(stamp))).size;
  return since(dayOf) <= Math.max(keepDaily, 1) || since(hourOf) <= keepHourly;
}

/** Whether two copies compete for the same place: that of an hour, or without hourly copies that of a day. */
export function shareAPlace(a: string, b: string, { keepHourly, keepDaily }: Retention): boolean {
  return keepHourly > 0 ? hourOf(a) === hourOf(b) : keepDaily > 0 && dayOf(a) === dayOf(b);
}
