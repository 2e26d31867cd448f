/** Telling when a replay has used the memory that `--max-memory` allows it. */
import v8 from 'node:v8';
import vm from 'node:vm';
import { formatSize } from '../bytes/units.js';
import { usableMemory } from '../io/host.js';
import { RdbkitError } from '../model/error.js';

/** What Node, the readers and a writer need before the first key is held. */
const OVERHEAD = 96 << 20;
/** The rest is for what the allocator keeps back, and for tables that need their old and new storage as they grow. */
const USABLE_MEMORY = 0.75;
const SMALLEST_BUDGET = 16 << 20;
/** V8 slows to a crawl, and then aborts, as the heap nears its limit. */
const USABLE_HEAP = 0.7;
/** A collection must free this share of the budget, or the next one would follow at once. */
const SLACK = 0.2;

export function tooLarge({ maxMemory }: MemoryBudget, reason: string): RdbkitError {
  return new RdbkitError('limit', `The data does not fit in ${formatSize(maxMemory)}, and ${reason}.`, {
    remedy: 'Raise --max-memory, or use a larger machine.',
  });
}

export const defaultMaxMemory = (): number => usableMemory() / 2;

let collector: (() => void) | undefined;

/** Only a collection tells garbage from data. Node offers one to contexts that are made while the flag is set. */
export function collectGarbage(): void {
  // The flag belongs to the process, so another thread can clear it at the wrong moment.
  while (!collector) {
    v8.setFlagsFromString('--expose-gc');
    collector = vm.runInNewContext('globalThis.gc');
    v8.setFlagsFromString('--no-expose-gc');
  }
  collector();
  // Buffers are released in the background, and counted as free only once the next collection has waited for that.
  collector();
}

function heapShare(): number {
  const { used_heap_size, heap_size_limit } = v8.getHeapStatistics();
  return used_heap_size / (USABLE_HEAP * heap_size_limit);
}

/** Without the young generation, which is mostly garbage and is part of OVERHEAD. */
function held(): number {
  const old = v8.getHeapSpaceStatistics().filter(({ space_name }) => space_name !== 'new_space');
  return old.reduce((sum, { space_used_size }) => sum + space_used_size, v8.getHeapStatistics().external_memory);
}

/** For what cannot be split into passes, and so is limited only by the heap. Cheap while the answer is no. */
export function isHeapFull(): boolean {
  if (heapShare() < 1) return false;
  collectGarbage();
  return heapShare() > 1 - SLACK;
}

/** Watches what the process has come to hold since the budget was made, on the heap and in buffers. */
export class MemoryBudget {
  /** The most of the budget that was seen in use since it was renewed, as a fraction. */
  peakShare = 0;
  private baseline = held();
  private readonly ceiling: number;

  /** `maxMemory` is in bytes, for the whole process. */
  constructor(readonly maxMemory = defaultMaxMemory()) {
    this.ceiling = this.baseline + (maxMemory - OVERHEAD) * USABLE_MEMORY;
  }

  /** Call before a pass. What outlived the last, such as a sink's table of keys, leaves less, down to SMALLEST_BUDGET. */
  renew(): void {
    collectGarbage();
    this.baseline = held();
    this.peakShare = 0;
  }

  /** Cheap while the answer is no. */
  isExceeded(): boolean {
    let share = this.share();
    const isInDoubt = share >= 1;
    if (isInDoubt) {
      collectGarbage();
      share = this.share();
    }
    this.peakShare = Math.max(this.peakShare, share);
    return isInDoubt && share > 1 - SLACK;
  }

  private share(): number {
    const allowance = Math.max(this.ceiling - this.baseline, SMALLEST_BUDGET);
    return Math.max((held() - this.baseline) / allowance, heapShare());
  }
}
