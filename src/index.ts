/// <reference types="node" preserve="true" />
/** The public API. docs/library.md describes it, and test/package/surface.test.ts pins it. */
export type { DiffReport } from './diff/report.js';
export type { Source } from './input/input.js';
export type { BackupReport } from './jobs/backup.js';
export type { CheckReport } from './jobs/check.js';
export type { CompactReport } from './jobs/compact.js';
export type { ConvertReport } from './jobs/convert.js';
export type { DumpReport } from './jobs/dump.js';
export type { InfoReport } from './jobs/info.js';
export type { LogEntry } from './jobs/log.js';
export type { SalvageReport } from './jobs/salvage.js';
export type { TruncateReport } from './jobs/truncate.js';
export * from './library/jobs.js';
export { type KeyRecord, type KeysOptions, keys } from './library/keys.js';
export { type Opcode, type OpcodesOptions, opcodes } from './library/opcodes.js';
export { type ErrorCode, RdbkitError } from './model/error.js';
export type { Finding, FindingCode } from './model/finding.js';
export type { Progress } from './model/job.js';
export { type Loss, LossError } from './output/rewrite/losses.js';
export type { StatsReport } from './stats/report.js';
