import type { KeyTotals } from './report.js';

export type Totals = Required<KeyTotals>;

export function noTotals(): Totals {
  return { keys: 0, expiring: 0, estimatedMemory: 0, fileSize: 0 };
}

export function addTotals(to: Totals, more: Totals, sign: 1 | -1 = 1): Totals {
  to.keys += sign * more.keys;
  to.expiring += sign * more.expiring;
  to.estimatedMemory += sign * more.estimatedMemory;
  to.fileSize += sign * more.fileSize;
  return to;
}
