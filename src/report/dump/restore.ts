/** `dump --existing`: which parts of a dataset may go to a running server, and what is said about the rest. */
import type { Slice } from '../../bytes/slice.js';
import { plural } from '../../bytes/text.js';
import { RestoreWriter } from '../../formats/aof/writer-restore.js';
import type { ByteWriter } from '../../io/byte-writer.js';
import type { Input } from '../../load/input/input.js';
import type { Command } from '../../model/command.js';
import { RdbkitError } from '../../model/error.js';
import { OutlineRelay } from '../../model/relay.js';
import { Sink } from '../../model/sink.js';
import type { Options } from '../../options.js';
import { readDataset } from '../../replay/dataset.js';
import { KeyFilter } from '../../replay/key-filter.js';

const MAKES_INDEX = /^FT\.(?:CREATE|ALIASADD|SYNUPDATE)$/;

/**
 * Reads each input to its end. A checksum comes last, and a damaged log gives stale values, so by the time of an error
 * the server would have taken wrong data in place of its own.
 */
export async function checkBeforeRestoring(inputs: readonly Input[], options: Options<'dump'>): Promise<void> {
  if (options.format !== 'resp')
    throw new RdbkitError('usage', '--existing is about the keys of a running server, so it needs --format resp.');
  for (const input of inputs)
    await readDataset(input, new Sink(), { ...options, activity: 'checking', onNote: undefined });
}

export class Restorer extends OutlineRelay {
  private readonly selectsKeys: boolean;
  private libraries = 0;
  private commands = 0;

  constructor(
    out: ByteWriter,
    existing: 'keep' | 'replace',
    private readonly options: Options<'dump'>,
  ) {
    const { target, settings, now = Date.now() } = options;
    super(new RestoreWriter(out, { target, settings, existing, runId: Math.floor(now).toString(36) }));
    this.selectsKeys = !new KeyFilter(options).isOpen;
  }

  /** Whoever asks for a few keys does not mean to roll the server's code back. */
  override library(source: Slice): void {
    if (this.selectsKeys) this.libraries++;
    else this.next.library(source);
  }

  /** A module's command that names no key may change any, as FT.DROPINDEX does. */
  override command(command: Command): void {
    if (this.options.indexes && MAKES_INDEX.test(command.spec.name)) this.next.command(command);
    else this.commands++;
  }

  finish(): void {
    const { libraries, commands, options } = this;
    if (libraries > 0)
      options.onNote?.(
        `Left out ${plural(libraries, 'function library', 'function libraries')}, since keys are selected.`,
      );
    if (commands > 0)
      options.onNote?.(
        `Left out ${plural(commands, 'module command')} without a key; --indexes restores search indexes.`,
      );
  }
}
