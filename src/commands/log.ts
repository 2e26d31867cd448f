/** `log`: the commands of a log, each with its place, database and time. */
import { Slice } from '../bytes/slice.js';
import { shellWord, toText } from '../bytes/text.js';
import { annotationTime } from '../formats/aof/framer.js';
import { iterate, type Producer } from '../io/iterate.js';
import { isTornTail } from '../load/advice.js';
import type { Source } from '../load/input/input.js';
import { withInput } from '../load/input/open.js';
import { inspect } from '../load/inspect.js';
import { errorFor } from '../load/scan.js';
import type { Command } from '../model/command.js';
import { RdbkitError } from '../model/error.js';
import { type Finding, isError } from '../model/finding.js';
import { Sink } from '../model/sink.js';
import type { Options } from '../options.js';
import { KeyFilter } from '../replay/key-filter.js';
import { commandNames } from '../replay/point-in-time.js';
import { tornTailNote } from '../replay/replay-source.js';

export interface LogEntry {
  /** The name of the file that holds the command. */
  part: string;
  /** Where it starts in that file, after decompression. */
  offset: number;
  /** The database that it acts on; for SELECT, the one it selects. */
  db: number;
  /** The latest timestamp before it, in Unix milliseconds, if the log has any. */
  time?: number;
  /** In upper case. */
  command: string;
  /** Those after the name, as text or `base64:…`. */
  args: string[];
  /** Set if the arguments pass 64 MiB. `args` then ends before the one that does. */
  incomplete?: true;
}

/** Escaped as JSON, this much still fits in a string. */
const MOST_BYTES = 64 << 20;

class Lister extends Sink {
  private readonly filter: KeyFilter;
  private readonly filtersKeys: boolean;
  private readonly names: ReadonlySet<string>;
  private readonly argument = new Slice();
  private part = '';
  private time: number | undefined;

  constructor(
    private readonly producer: Producer<LogEntry>,
    options: Options<'log'>,
  ) {
    super();
    this.filter = new KeyFilter(options);
    this.filtersKeys = !new KeyFilter({ ...options, db: [] }).isOpen;
    this.names = new Set(options.command?.flatMap(commandNames));
  }

  override partStart(name: string): void {
    this.part = name;
  }

  override annotation(text: Slice): void {
    this.time = annotationTime(text) ?? this.time;
  }

  override command(command: Command): void {
    const { spec, offset, db, count } = command;
    if ((this.names.size > 0 && !this.names.has(spec.name)) || !this.filter.acceptsDb(db)) return;
    if (this.filtersKeys && !this.namesWantedKey(command)) return;
    const args: string[] = [];
    for (let index = 1; index < count && command.end(index) - command.start(1) <= MOST_BYTES; index++) {
      args.push(toText(command.argument(index, this.argument)));
    }
    const entry: LogEntry = { part: this.part, offset, db, time: this.time, command: spec.name.split(' ')[0], args };
    if (args.length < count - 1) entry.incomplete = true;
    this.producer.push(entry);
  }

  override drain(): Promise<void> {
    return this.producer.drain();
  }

  private namesWantedKey(command: Command): boolean {
    let isWanted = false;
    command.spec.keys?.(command, (index) => {
      isWanted ||= this.filter.acceptsName(command.argument(index, this.argument));
    });
    return isWanted;
  }
}

/**
 * The commands of a log, in order. It goes on past damage where it can, and then throws. A caller that stops early
 * learns of the damage seen until then through `onDamage`.
 */
export function log(
  source: Source,
  options: Options<'log'> = {},
  onDamage?: (error: RdbkitError) => void,
): AsyncGenerator<LogEntry, void, void> {
  return iterate((producer) =>
    withInput(source, options, async (input) => {
      const findings: Finding[] = [];
      let damage: RdbkitError | undefined;
      const judge = (): void => {
        const error = findings.find(isError);
        if (!error) return;
        if (options.allowTornTail && isTornTail(error, input)) options.onNote?.(tornTailNote(error));
        else {
          damage = errorFor(error);
          onDamage?.(damage);
        }
      };
      const { kind } = await inspect(input, new Lister(producer, options), options, findings).finally(judge);
      if (damage) throw damage;
      if (kind !== 'rdb') return;
      throw new RdbkitError('usage', `${input.path} is a snapshot, which holds keys and no commands.`, {
        remedy: `rdbkit dump ${shellWord(input.path)}`,
      });
    }),
  );
}
