/**
 * What a scan does where a file stops making sense: say why, and find the place to read on from. This is the one door
 * from a scan into this folder, and it is imported only once a fault has been met.
 */

import { HEADER_SIZE } from '../../formats/rdb/format.js';
import type { RdbReader } from '../../formats/rdb/reader.js';
import type { Seekable } from '../../io/content.js';
import { errorAt, type Fault, isUnsupported } from '../../model/finding.js';
import type { LoadSettings, SnapshotHeader } from '../../model/server.js';
import { diagnoseStart } from './accidents.js';
import { diagnoseLog, type LogBreak } from './aof/diagnose.js';
import { CommandSearch } from './aof/next-command.js';
import { diagnoseMismatch, diagnoseSnapshot, type SnapshotBreak } from './rdb/diagnose.js';
import { ANY_HEADER, RecordSearch } from './rdb/next-record.js';

/** What follows a break in a snapshot: its real end, or a record or a log further on. */
type Onward = { next: 'end' } | { next: 'record' | 'log'; offset: number };

interface ResyncOptions {
  /** Whether commands may follow the snapshot. */
  isLog: boolean;
  report: (fault: Fault) => void;
  settings?: LoadSettings;
  signal?: AbortSignal;
}

export class Resync {
  private readonly commands: CommandSearch;
  private records: RecordSearch | undefined;

  constructor(
    private readonly file: Seekable,
    private readonly options: ResyncOptions,
  ) {
    this.commands = new CommandSearch(file, options.settings, options.signal);
  }

  /** For a file with no known start. Returns its first record, if it is a snapshot that lost its header. */
  async atStart(isNamedSnapshot: boolean): Promise<{ header: SnapshotHeader; offset: number } | undefined> {
    const fault = await diagnoseStart(this.file, isNamedSnapshot, this.options.signal);
    this.options.report(fault);
    if (fault.code !== 'rdb-bad-header') return undefined;
    const search = await this.recordSearch(ANY_HEADER, 0);
    const found = await search.find(0, { kind: 'damage', offset: 0 });
    return found && { header: ANY_HEADER, offset: found.record.start };
  }

  async inSnapshot(stop: SnapshotBreak, reader: RdbReader): Promise<Onward | undefined> {
    const { file } = this;
    const { report, signal, isLog } = this.options;
    const { outcome, mismatch, subject, recordStart, stepStart, start } = stop;
    const badRecord = (message: string): Fault => errorAt(recordStart, 'rdb-bad-record', message);
    const isAtEndMark = outcome === 'end';
    const fault = isAtEndMark ? undefined : await diagnoseSnapshot(file, stop, signal);
    // Whether the file is cut, or a size is wrong, depends on whether records follow.
    const seemsCut = fault?.code === 'rdb-truncated';
    if (fault && !seemsCut) report(fault);
    if (fault && isUnsupported(fault)) return undefined;

    const search = await this.recordSearch(stop.header, start);
    const ranOut = outcome === 'more';
    const failure = { kind: ranOut ? 'cut' : 'damage', offset: recordStart } as const;
    const isOver = isAtEndMark && search.isTrueEnd(stepStart);
    const found = isOver ? undefined : await search.find(Math.max(recordStart + 1, file.start), failure);
    if (seemsCut)
      report(found ? badRecord(`A size in ${subject} is damaged: it points past the end of the file.`) : fault);
    if (found) {
      if (isAtEndMark) report(badRecord('A record is damaged: it reads as the end mark, but more records follow.'));
      return { next: 'record', offset: found.record.start };
    }
    if (isAtEndMark) {
      if (mismatch) report(await diagnoseMismatch(mismatch, reader, stepStart - start, signal));
      return { next: 'end' };
    }
    const offset = isLog ? await this.commands.afterSnapshot(stepStart + 1, ranOut) : undefined;
    return offset === undefined ? undefined : { next: 'log', offset };
  }

  /** Returns where the next sound command starts. */
  async inLog(stop: LogBreak): Promise<number | undefined> {
    const { fault, resumeAt } = await diagnoseLog(this.file, stop, this.commands, this.options.signal);
    this.options.report(fault);
    return resumeAt;
  }

  private async recordSearch(header: SnapshotHeader, start: number): Promise<RecordSearch> {
    if (this.records) return this.records;
    this.records = new RecordSearch(this.file, header, this.options.signal);
    if (this.file.start <= start) await this.records.learnFrom(start + HEADER_SIZE);
    return this.records;
  }
}
