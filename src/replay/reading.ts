import { withResources } from '../io/job.js';
import type { Input } from '../load/input/input.js';
import { type ScanOptions, type ScanReport, scan } from '../load/scan.js';
import type { Sink } from '../model/sink.js';

/** One scan of many: its buffers and temporary files are released when it ends, and not only with the job. */
export function readOnce(input: Input, sink: Sink, options: ScanOptions): Promise<ScanReport> {
  return withResources((resources) => scan({ ...input, resources }, sink, options));
}
