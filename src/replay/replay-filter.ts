/** Cuts the opcodes of an AOF down to what is to be replayed: up to a time or an offset, and without what is skipped. */

import type { Slice } from '../bytes/slice.js';
import { formatTime } from '../bytes/units.js';
import { commandNamed } from '../formats/aof/command-table.js';
import { annotationTime } from '../formats/aof/framer.js';
import type { Input } from '../load/input/input.js';
import { EndScan } from '../load/scan.js';
import type { Command } from '../model/command.js';
import { TableRelay } from '../model/relay.js';
import type { SnapshotHeader } from '../model/server.js';
import type { Sink } from '../model/sink.js';
import { type Place, type PointInTime, pointInTimeError } from './point-in-time.js';

const MULTI = commandNamed('MULTI');
const EXEC = commandNamed('EXEC');

export class ReplayFilter extends TableRelay {
  /** The index of the current part. */
  part: number;
  /** Where the transaction began whose commands are being passed on. If the log ends now, they must be undone. */
  openTransaction: Place | undefined;
  skipped = 0;
  /** Whether reading has come to the commands of the current part, past any snapshot. */
  inLog = false;
  /** The latest time that the log is known to have reached, and whether it has commands of unknown time. */
  private time: number | undefined;
  private hasUndatedCommands = false;
  private hasTimestamps = false;
  private skippingTransaction = false;
  /** For each skipped place, how many commands were found there. */
  private readonly matches: number[];
  private readonly skips: boolean;

  constructor(
    next: Sink,
    private readonly input: Input,
    private readonly wanted: PointInTime,
    firstPart: number,
  ) {
    super(next);
    this.part = firstPart - 1;
    this.matches = wanted.skippedPlaces.map(() => 0);
    this.skips = wanted.skippedNames.size > 0 || wanted.skippedPlaces.length > 0;
  }

  /** Whether this offset of the current part lies beyond what is to be replayed. */
  isPastTheEnd(offset: number): boolean {
    const { until } = this.wanted;
    return until !== undefined && (this.part > until.part || (this.part === until.part && offset >= until.offset));
  }

  /** Whether the user asked to skip the command at this offset, which the reader could not make sense of. */
  skipsUnreadable(offset: number): boolean {
    const isSkipped = this.skipsAt(offset) || this.skippingTransaction;
    if (isSkipped) this.skipped++;
    return isSkipped;
  }

  /** Once the scan has ended without damage: refuses options that turned out to mean nothing, or two things. */
  confirm(): void {
    if (this.wanted.untilTime !== undefined && !this.hasTimestamps) {
      this.refuse(
        'The log has no timestamps (aof-timestamp-enabled was off), so only an offset can say where to stop.',
      );
    }
    for (const [index, { offset }] of this.wanted.skippedPlaces.entries()) {
      const matches = this.matches[index];
      if (matches === 0) this.refuse(`No command that is replayed starts at offset ${offset}.`);
      if (matches > 1) this.refuse(`Several parts have a command at offset ${offset}; say which, as PART:${offset}.`);
    }
  }

  override partStart(name: string): void {
    this.part++;
    this.inLog = true;
    if (this.part > (this.wanted.until?.part ?? Infinity)) throw new EndScan();
    this.next.partStart(name);
  }

  override snapshotStart(header: SnapshotHeader): void {
    this.inLog = false;
    this.next.snapshotStart(header);
  }

  override aux(name: Slice, value: Slice): void {
    if (name.length === 5 && name.latin1() === 'ctime' && value.length < 20)
      this.reach(1000 * Number(value.latin1()), true);
    this.next.aux(name, value);
  }

  override snapshotEnd(checksum: 'valid' | 'wrong' | 'absent', end: number): void {
    this.inLog = checksum !== 'wrong';
    if (this.inLog && this.isPastTheEnd(end - 1)) {
      this.refuse(`That offset lies inside the snapshot, which ends at ${end} and has no history to go back in.`);
    }
    this.next.snapshotEnd(checksum, end);
  }

  override annotation(text: Slice): void {
    const time = annotationTime(text);
    if (time !== undefined) this.reach(time, false);
  }

  override command(command: Command): void {
    if (this.isPastTheEnd(command.offset + command.size - 1)) throw new EndScan();
    if (command.spec === MULTI) this.openTransaction ??= { part: this.part, offset: command.offset };
    else if (command.spec === EXEC) this.openTransaction = undefined;
    if (!this.hasTimestamps && command.spec.kind !== 'framing') this.hasUndatedCommands = true;
    if (!this.skips || !this.isSkipped(command)) this.next.command(command);
  }

  private refuse(message: string): never {
    throw pointInTimeError(this.input, message);
  }

  /** Takes in a timestamp, or the time at which a snapshot was written. */
  private reach(time: number, isSnapshot: boolean): void {
    const { untilTime } = this.wanted;
    const isFirstTimestamp = !isSnapshot && !this.hasTimestamps;
    this.hasTimestamps ||= !isSnapshot;
    if (untilTime !== undefined && time > untilTime) {
      if (!isSnapshot && this.time !== undefined && !(isFirstTimestamp && this.hasUndatedCommands)) throw new EndScan();
      const start = isSnapshot ? "The log's base was written at" : "The log's first timestamp is";
      this.refuse(`${start} ${formatTime(time)}, so it cannot show the data as of ${formatTime(untilTime)}.`);
    }
    this.time = time;
  }

  private skipsAt(offset: number): boolean {
    let isNamed = false;
    for (const [index, place] of this.wanted.skippedPlaces.entries()) {
      if (place.offset !== offset || (place.part >= 0 && place.part !== this.part)) continue;
      this.matches[index]++;
      isNamed = true;
    }
    return isNamed;
  }

  private isSkipped(command: Command): boolean {
    const { spec } = command;
    const isNamed = this.skipsAt(command.offset);
    if (spec.kind === 'framing') {
      if (isNamed && spec !== MULTI)
        this.refuse(`The command at offset ${command.offset} is ${spec.name}, which cannot be skipped.`);
      this.skippingTransaction = isNamed || (this.skippingTransaction && spec !== EXEC);
      return false;
    }
    const isSkipped = isNamed || this.skippingTransaction || this.wanted.skippedNames.has(spec.name);
    if (isSkipped) this.skipped++;
    return isSkipped;
  }
}
