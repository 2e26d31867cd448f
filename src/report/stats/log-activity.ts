import { Slice } from '../../bytes/slice.js';
import { toText } from '../../bytes/text.js';
import { annotationTime } from '../../formats/aof/framer.js';
import type { Command } from '../../model/command.js';
import { Sink } from '../../model/sink.js';
import type { KeyFilter } from '../../replay/key-filter.js';
import { HeavyHitters, NO_PARENT } from './heavy-hitters.js';
import type { LogStats } from './report.js';
import { Timeline } from './timeline.js';

/** Few enough to stay in the processor's cache. A count is then short by at most about 1 in 4,000 of all writes. */
const COUNTED_KEYS = 1 << 13;

/** Counts a log's commands by name, key and time. Under a filter, only those that name a selected key count. */
export class LogActivity extends Sink {
  /** By the command's id. */
  private readonly byName: LogStats['byName'] = [];
  private readonly keys = new HeavyHitters(COUNTED_KEYS);
  private readonly timeline = new Timeline();
  private commands = 0;
  private writes = 0;
  /** The latest timestamp, and how many writes there had been by then. */
  private time: number | undefined;
  private writesBefore = 0;

  /** The command whose keys are being visited. */
  private current: Command | undefined;
  private isSelected = false;
  private readonly name = new Slice();

  constructor(
    private readonly filter: KeyFilter,
    private readonly top: number,
  ) {
    super();
  }

  override command(command: Command): void {
    const { spec } = command;
    this.current = command;
    this.isSelected = this.filter.isOpen;
    if (this.filter.acceptsDb(command.db)) spec.keys?.(command, this.visitKey);
    if (!this.isSelected) return;
    this.commands++;
    if (isWrite(command)) this.writes++;
    const counted = this.byName[spec.id];
    if (counted) {
      counted.count++;
      counted.fileSize += command.size;
    } else this.byName[spec.id] = { name: spec.name, count: 1, fileSize: command.size };
  }

  override annotation(text: Slice): void {
    const time = annotationTime(text);
    if (time === undefined) return;
    this.closeSecond();
    this.time = time;
  }

  report(): Omit<LogStats, 'replayed'> {
    const { keys, commands, writes } = this;
    this.closeSecond();
    return {
      commands,
      writes,
      byName: Object.values(this.byName).sort((a, b) => b.count - a.count),
      mostWritten: keys
        .heaviest()
        .slice(0, this.top)
        .map((slot) => ({ db: keys.namespace(slot), key: toText(keys.name(slot)), writes: keys.sum(slot) })),
      writesError: keys.error,
      timeline: this.timeline.report(),
    };
  }

  private readonly visitKey = (index: number): void => {
    const { current: command, filter, keys, name } = this;
    if (!command) return;
    command.argument(index, name);
    if (!filter.isOpen && !filter.acceptsName(name)) return;
    this.isSelected = true;
    if (!isWrite(command)) return;
    keys.reserve(1);
    keys.add(keys.slotOf(name, NO_PARENT, command.db), 0, 1);
  };

  private closeSecond(): void {
    if (this.time !== undefined) this.timeline.add(this.time, this.writes - this.writesBefore);
    this.writesBefore = this.writes;
  }
}

function isWrite({ spec }: Command): boolean {
  return spec.kind !== 'framing' && spec.kind !== 'inert';
}
