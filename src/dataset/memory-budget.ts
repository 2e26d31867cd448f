import os from 'node:os';
import v8 from 'node:v8';
import vm from 'node:vm';

/** What Node, the readers and a writer need before the first key is held. */
const OVERHEAD = 128 << 20;
const SMALLEST_BUDGET = 16 << 20;
/** V8 slows to a crawl, and then aborts, as the heap nears its limit. */
const USABLE_HEAP = 0.7;
/** A collection must free this share of the budget, or the next one would follow at once. */
const SLACK = 0.2;

export function defaultMaxMemory(): number {
  return Math.min(os.totalmem(), process.constrainedMemory() || Infinity) / 2;
}

let collector: (() => void) | undefined;

/** Only a collection tells garbage from data. Node offers one to contexts that are made while the flag is set. */
export function collectGarbage(): void {
  if (!collector) {
    v8.setFlagsFromString('--expose-gc');
    collector = vm.runInNewContext('gc');
    v8.setFlagsFromString('--no-expose-gc');
  }
  collector?.();
  // Buffers are released in the background, and counted as free only once the next collection has waited for that.
  collector?.();
}

function heapShare(): number {
  const { used_heap_size, heap_size_limit } = v8.getHeapStatistics();
  return used_heap_size / (USABLE_HEAP * heap_size_limit);
}

/** Watches what the process has come to hold since the budget was made, on the heap and in buffers. */
export class MemoryBudget {
  private readonly baseline = MemoryBudget.held();
  private readonly allowance: number;
  private peak = 0;

  constructor(readonly maxMemory = defaultMaxMemory()) {
    // Half, because a table that grows needs its old and its new storage at once.
    this.allowance = Math.max((maxMemory - OVERHEAD) / 2, SMALLEST_BUDGET);
  }

  /** For what cannot be split into passes, and so is limited only by the heap. Cheap while the answer is no. */
  static isHeapFull(): boolean {
    if (heapShare() < 1) return false;
    collectGarbage();
    return heapShare() > 1 - SLACK;
  }

  /** Cheap while the answer is no. */
  isExceeded(): boolean {
    const share = this.share();
    this.peak = Math.max(this.peak, share);
    if (share < 1) return false;
    collectGarbage();
    return this.share() > 1 - SLACK;
  }

  /** The most of the budget that was seen in use since the last call, garbage included. */
  peakShare(): number {
    const { peak } = this;
    this.peak = 0;
    return peak;
  }

  private share(): number {
    return Math.max((MemoryBudget.held() - this.baseline) / this.allowance, heapShare());
  }

  private static held(): number {
    const { used_heap_size, external_memory } = v8.getHeapStatistics();
    return used_heap_size + external_memory;
  }
}
