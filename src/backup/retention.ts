/** Which copies to keep. Hours and days without a copy do not count, so an outage never ages the last ones out. */
import type { CopyName } from './names.js';

export interface Retention {
  keepHourly: number;
  keepDaily: number;
}

export const DEFAULT_RETENTION: Retention = { keepHourly: 48, keepDaily: 30 };

const dayOf = (stamp: string): string => stamp.slice(0, 8);
const hourOf = (stamp: string): string => stamp.slice(0, 11);

/**
 * The older copies that are the newest of one of the latest hours or days. `stamp` is the time of the new copy, which
 * takes its own hour and day.
 */
export function retained(
  older: readonly CopyName[],
  stamp: string,
  { keepHourly, keepDaily }: Retention,
): Set<CopyName> {
  const newestFirst = older.toSorted((a, b) => (a.name < b.name ? 1 : -1));
  const newestOfEach = (periodOf: (stamp: string) => string, count: number): CopyName[] => {
    const periods = new Set([periodOf(stamp)]);
    return newestFirst.filter((copy) => {
      const period = periodOf(copy.stamp);
      return periods.size < count && !periods.has(period) && periods.add(period);
    });
  };
  return new Set([...newestOfEach(hourOf, keepHourly), ...newestOfEach(dayOf, keepDaily)]);
}
