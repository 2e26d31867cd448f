/** Consecutive positions in a list or sorted set. */
export interface Span {
  first: number;
  count: number;
}

/** From `start` to `stop`, both included, where a negative position counts from the end. */
export function spanOf(start: number, stop: number, size: number): Span {
  const first = Math.min(size, Math.max(0, start < 0 ? size + start : start));
  const last = Math.min(size - 1, stop < 0 ? size + stop : stop);
  return { first, count: Math.max(0, last - first + 1) };
}

/** Servers sort only part of a list for a limit, by a method that keeps equal items in order only below this many. */
export const STABLE_PARTIAL_SORT = 7;
