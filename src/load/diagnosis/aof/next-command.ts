/**
 * A log has no sync marks, so finding a command after damage is a search. Commands are easy to recognise; the hard part
 * is that a value can hold commands too, and those must never be run. Three things give them away: an argument whose
 * size is still right around them, the CRLF that ends the value after them, and a file that ends before the value does.
 */
import { CommandIndex } from '../../../formats/aof/command-index.js';
import { COMMANDS, CommandTable, findByOriginalName, fitsArity } from '../../../formats/aof/command-table.js';
import {
  changedLineEnds,
  DOLLAR,
  Framer,
  HASH,
  LONGEST_SIZE_LINE,
  parseLine,
  SHORT,
  STAR,
} from '../../../formats/aof/framer.js';
import type { Stop } from '../../../formats/aof/reader.js';
import { CHUNK_SIZE, type Seekable } from '../../../io/content.js';
import { Cursor, LARGEST_STEP } from '../../../io/cursor.js';
import { Command, ROW_HEADER } from '../../../model/command.js';
import type { LoadSettings } from '../../../model/server.js';
import { Window } from '../window.js';

interface CommandResumption {
  /** Where the next sound command starts, if there is one. */
  offset: number | undefined;
  /** The first commands that were passed over on evidence short of proof. */
  doubt?: { offset: number; what: string };
}

/** Records that follow one another without a fault. */
interface Run {
  start: number;
  commands: number;
  end: number;
  /** What stands at `end`. */
  ending: 'file-end' | 'torn' | 'broken' | 'value-end' | 'junk';
}

/** What is known of the damaged stretch that is being searched. */
interface Debris {
  start: number;
  /** Whether a value may have been opened in it. */
  mayHideValue: boolean;
  /** The start of an argument whose size points past the end of the file. */
  openValue: number | undefined;
  /** Where the last argument in it ends whose size was right. */
  argumentEnd: number;
}

/** So many commands in a row are taken to be the log's own where the evidence is even. */
const LONG_RUN = 8;
export const WIPING = /^(?:FLUSH|SWAPDB|SFLUSH|TRIMSLOTS|CLUSTER FLUSH|FUNCTION (?:FLUSH|DELETE))/;
const DELETING = /^(?:DEL|UNLINK)$/;
const MISSING = -1;
/** How far a run is followed to see whether the end of a value closes it. */
const LOOKAHEAD = 64 * 1024;
/** After so many commands without an annotation, there are likely to be enough more to repay the index. */
const FEWEST_INDEXED = 64;

/** Searches one file. Successive searches that move forward read each byte a few times at most. */
export class CommandSearch {
  private readonly framer = new Framer();
  private readonly command = new Command(COMMANDS[0]);
  private readonly table: CommandTable;
  private readonly window: Window;
  /** Whether the last record that failed to frame ran into the end of the file. */
  private isTorn = false;

  constructor(
    private readonly file: Seekable,
    settings: LoadSettings | undefined,
    signal?: AbortSignal,
  ) {
    this.table = new CommandTable(settings);
    this.window = new Window(file, signal);
  }

  /** Where to go on after the record at `start`, which could not be read. `dataEnd` leaves out a tail of zeros. */
  async after(start: number, stop: Stop, dataEnd: number): Promise<CommandResumption> {
    const { window } = this;
    const debris: Debris = {
      start,
      mayHideValue: stop.at > start,
      openValue: stop.malformed === undefined || stop.at >= dataEnd ? stop.argumentStart : undefined,
      argumentEnd: MISSING,
    };
    let doubt: CommandResumption['doubt'];
    for (let offset = start + 1; ; offset++) {
      offset = await this.nextLine(offset, dataEnd, debris);
      if (offset >= dataEnd) return { offset: undefined, doubt };
      if (window.byte(offset) === DOLLAR) {
        offset = Math.max(offset, (await this.skipArgument(offset, debris, stop)) - 1);
        continue;
      }
      const end = this.frame(offset);
      const name = end !== MISSING && this.knownName();
      if (!name) {
        if (end !== MISSING || changedLineEnds(window.text(offset, 24)) === 'LF') {
          doubt ??= { offset, what: 'an unknown or misspelt command' };
        }
        continue;
      }
      const run = await this.follow(offset, dataEnd);
      const verdict = this.judge(run, debris, dataEnd);
      if (verdict !== 'own') {
        if (verdict === 'doubtful') doubt ??= { offset, what: 'a run of commands that seems to be part of a value' };
        offset = run.end - 1;
      } else if (this.mayResumeOn(name, offset, debris)) return { offset, doubt };
      else {
        doubt ??= { offset, what: `a ${name} that may be part of a value` };
        offset = end - 1;
      }
    }
  }

  /** Where the log of a hybrid file starts, if its snapshot is unreadable from `start` on. */
  async afterSnapshot(start: number, isCut: boolean): Promise<number | undefined> {
    const stop = { malformed: isCut ? undefined : 'it is no command', at: start + 1, argumentStart: start };
    return (await this.after(start - 1, stop, this.file.end)).offset;
  }

  /** The first command between `start` and `end` whose run carries on beyond them: a sign of a wrong size. */
  async within(start: number, end: number): Promise<number | undefined> {
    const debris = { mayHideValue: true };
    for (let offset = start + 1; ; offset++) {
      offset = await this.nextLine(offset, end, debris);
      if (offset >= end) return undefined;
      if (this.frame(offset) === MISSING || !this.knownName()) continue;
      const run = await this.follow(offset, this.file.end, end + LOOKAHEAD);
      if ((run.end > end && run.ending !== 'value-end') || run.end === this.file.end) return offset;
      offset = run.end - 1;
    }
  }

  /** Whether a run is the log's own, or lies inside a value (`inner`), or may be either. */
  private judge({ start, commands, end, ending }: Run, debris: Debris, dataEnd: number): 'own' | 'doubtful' | 'inner' {
    const isLong = commands >= LONG_RUN;
    if (debris.openValue !== undefined) {
      // Either the file was cut inside this value, or its size is wrong, or it was torn and writing went on.
      if (start === debris.openValue)
        return ending === 'torn' || (end + 2 >= dataEnd && ending === 'value-end') ? 'inner' : 'doubtful';
      if (ending === 'torn' && !isLong) return 'doubtful';
    }
    if (!debris.mayHideValue) return 'own';
    if (ending === 'value-end') return isLong && end + 2 === dataEnd ? 'own' : 'doubtful';
    const isTail = (): boolean =>
      this.file.end - end < CHUNK_SIZE && !this.window.text(end, CHUNK_SIZE).includes('\r\n');
    return ending === 'junk' && !isLong && !isTail() ? 'doubtful' : 'own';
  }

  /** A command that destroys data needs evidence that a command ended just before it. */
  private mayResumeOn(name: string, offset: number, debris: Debris): boolean {
    if (!debris.mayHideValue || offset === debris.argumentEnd) return true;
    if (!DELETING.test(name)) return !WIPING.test(name);
    const before = this.window.text(Math.max(offset - 16, debris.start), Math.min(offset - debris.start, 16));
    return /[\n\0]$/.test(before) && !/\$\d+\r\n$/.test(before);
  }

  /** The end of the argument at `offset`, if its size is right. Its bytes are then data, whatever they look like. */
  private async skipArgument(offset: number, debris: Debris, stop: Stop): Promise<number> {
    const { window, file } = this;
    const size = parseLine(window.text(offset, LONGEST_SIZE_LINE), '$');
    if (!size || offset + size.length === stop.argumentStart) return MISSING;
    const end = offset + size.length + size.number + 2;
    if (end > file.end || !this.endsValue(end - 2)) return MISSING;
    // A torn argument can reach, by chance, to a line end among the commands that were written after it.
    const mayBeChance = offset < stop.at || window.byte(end) === DOLLAR;
    if (mayBeChance && (await this.within(offset, end)) !== undefined) return MISSING;
    debris.argumentEnd = end;
    return end;
  }

  /** Whether a CRLF stands here, and then an argument, a record, a zero or nothing. */
  private endsValue(offset: number): boolean {
    return /^\r\n(?:[*$#\0]|$)/.test(this.window.text(offset, 3));
  }

  /** The next `*` or `$` that is followed by a digit. */
  private async nextLine(from: number, end: number, debris: Pick<Debris, 'mayHideValue'>): Promise<number> {
    const { window } = this;
    for (let offset = from; offset < end;) {
      await window.moveTo(offset);
      const { bytes, base } = window;
      const last = Math.min(bytes.length, end - base);
      for (let at = offset - base; at < last; at++) {
        const byte = bytes[at];
        if (byte > STAR) continue;
        if (byte === 0) debris.mayHideValue = true;
        else if ((byte === STAR || byte === DOLLAR) && !(bytes[at + 1] < 0x30 || bytes[at + 1] > 0x39))
          return base + at;
      }
      offset = base + last;
    }
    return end;
  }

  /** Follows a run to its end, or until it has passed `enough`. */
  private async follow(start: number, dataEnd: number, enough = Infinity): Promise<Run> {
    const { window } = this;
    let commands = 0;
    for (let end = start, inARow = 0; ;) {
      if (end >= dataEnd || end > enough) return { start, commands, end, ending: 'file-end' };
      if (!window.holds(end)) await window.moveTo(end);
      const byte = window.byte(end);
      const annotation = byte === HASH ? parseLine(window.text(end, 32), '#TS:') : undefined;
      const next = annotation ? end + annotation.length : this.frame(end);
      if (next !== MISSING) {
        if (!annotation) commands++;
        inARow = annotation ? 0 : inARow + 1;
        end = inARow < FEWEST_INDEXED ? next : this.skipIndexed(next);
        continue;
      }
      let ending: Run['ending'] = byte === STAR || byte === HASH || byte === 0 ? 'broken' : 'junk';
      if (byte === STAR && (this.isTorn || window.base + this.framer.stoppedAt >= dataEnd)) ending = 'torn';
      else if (this.endsValue(end)) ending = 'value-end';
      return { start, commands, end, ending };
    }
  }

  /** Where the commands end that the index vouches for from `offset` on. They are not counted, as the run is long already. */
  private skipIndexed(offset: number): number {
    const { bytes, base } = this.window;
    const cursor = Object.assign(new Cursor(bytes), { position: offset - base });
    const index = CommandIndex.load();
    index.forget();
    let row = 0;
    for (let left = index.fill(cursor); left > 0; left--) row += ROW_HEADER + 2 * index.rows[row];
    return row === 0 ? offset : base + index.rows[row - 1] + 2;
  }

  /** Where the command at `offset` ends, if it is framed exactly as a server frames one. */
  private frame(offset: number): number {
    const { framer, window } = this;
    window.cover(offset, 1);
    for (;;) {
      framer.irregular = false;
      const end = framer.frame(window.bytes, offset - window.base, window.bytes.length, this.command);
      if (end >= 0) return framer.irregular ? MISSING : window.base + end;
      const reach = window.base + framer.stoppedAt;
      this.isTorn = end === SHORT && reach > this.file.end;
      if (end !== SHORT || this.isTorn || reach - offset > LARGEST_STEP) return MISSING;
      // Before loading all that a size claims, see whether a CRLF stands where it points.
      if (framer.argumentStart >= 0 && window.text(reach - 2, 2) !== '\r\n') return MISSING;
      window.cover(offset, Math.min(2 * (reach - offset), LARGEST_STEP));
    }
  }

  private knownName(): string | undefined {
    const { command } = this;
    const spec = this.table.lookUp(command).spec ?? findByOriginalName(command);
    if (!spec) return undefined;
    command.spec = spec;
    return fitsArity(command) ? spec.name : undefined;
  }
}
