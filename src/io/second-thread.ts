/** Whether to start a worker thread. A start can still fail, and every job then goes on without it. */
import { availableParallelism } from 'node:os';
import { addressSpaceLimit } from './address-space.js';

/** Never in a limited address space: V8 aborts the whole process if it cannot reserve a new thread's share. */
export function mayUseSecondThread(): boolean {
  return availableParallelism() > 1 && addressSpaceLimit() === Infinity;
}
