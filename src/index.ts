/** The public API. docs/library.md describes it, and test/package/surface.test.ts pins it. */
/// <reference types="node" preserve="true" />

export type { BackupReport } from './commands/backup/backup.js';
export type { CheckReport } from './commands/check.js';
export type { CompactReport } from './commands/compact.js';
export type { ConvertReport } from './commands/convert.js';
export type { DumpReport } from './commands/dump.js';
export type { InfoReport } from './commands/info.js';
export type { Decoded } from './commands/library/decoded.js';
export * from './commands/library/jobs.js';
export { type IndexRecord, type KeyRecord, type KeysOptions, keys } from './commands/library/keys.js';
export { type Opcode, type OpcodesOptions, opcodes } from './commands/library/opcodes.js';
export type { LogEntry } from './commands/log.js';
export type { RepairReport } from './commands/repair.js';
export type { SalvageReport } from './commands/salvage.js';
export type { TruncateReport } from './commands/truncate.js';
export type { Progress } from './io/job.js';
export type { Source } from './load/input/input.js';
export { type ErrorCode, RdbkitError } from './model/error.js';
export type { Finding, FindingCode } from './model/finding.js';
export type { DiffReport } from './report/diff/report.js';
export type { StatsReport } from './report/stats/report.js';
export { type Loss, LossError } from './write/rewrite/losses.js';
