/** Reading a finished output as a server would, before it is given its name. */

import { Slice } from '../../bytes/slice.js';
import { grouped } from '../../bytes/text.js';
import type { Engine } from '../../engine/engine.js';
import { withInput } from '../../load/input/open.js';
import type { PartOptions } from '../../load/part.js';
import { scan } from '../../load/scan.js';
import type { Command } from '../../model/command.js';
import { RdbkitError } from '../../model/error.js';
import { OutlineRelay } from '../../model/relay.js';
import { Sink } from '../../model/sink.js';
import { DatasetDigest, type DigestOptions } from '../../replay/digest.js';
import type { Lane } from '../../replay/lane.js';
import { LaneFilter } from './lanes/lane-filter.js';

/** What an output is meant to hold: the digests of its base and its tail (composer.ts). */
export interface Intent {
  base: string;
  tail: string;
  /** How many of its commands, SELECTs included, belong to the base. */
  baseCommands: number;
  covered: DigestOptions;
}

/** How many bytes of commands the engine takes before it is emptied, at the next boundary between two keys. */
const BATCH_SIZE = 1 << 20;

function mismatch(reason: string, cause?: unknown): RdbkitError {
  return new RdbkitError('io', `The output did not read back as it was meant, so it has been discarded: ${reason}`, {
    remedy: 'The input is unchanged. If the disk and the memory are sound, this is a bug in rdbkit; please report it.',
    cause,
  });
}

class Reading extends OutlineRelay {
  private readonly base: DatasetDigest;
  private readonly tail: DatasetDigest;
  private commands = 0;
  private batch = 0;
  /** The key at which the batch became full. */
  private lastKey: Buffer | undefined;

  constructor(
    private readonly intent: Intent,
    private readonly engine: Engine | undefined,
  ) {
    super(new Sink());
    this.next = this.base = new DatasetDigest(new Sink(), intent.covered);
    this.tail = new DatasetDigest(new Sink(), intent.covered);
  }

  override command(command: Command): void {
    const isBase = this.commands++ < this.intent.baseCommands;
    if (command.spec.name === 'SELECT') return;
    if (!isBase || !this.engine) {
      this.tail.command(command);
      return;
    }
    this.batch += command.size;
    if (this.batch >= BATCH_SIZE && this.startsNextKey(command)) this.digestBatch();
    if (this.engine.apply(command) === 'done') return;
    throw mismatch(`${command.spec.name} at offset ${grouped(command.offset)} fails (${this.engine.failure}).`);
  }

  finish(): void {
    this.digestBatch();
    if (this.base.finish() !== this.intent.base) throw mismatch('its keys differ.');
    if (this.tail.finish() !== this.intent.tail) throw mismatch('its copied commands differ.');
  }

  private startsNextKey(command: Command): boolean {
    let name = new Slice();
    command.spec.keys?.(command, (index) => {
      name = command.argument(index);
    });
    this.lastKey ??= name.copy();
    return !this.lastKey.equals(name.view());
  }

  private digestBatch(): void {
    for (const _ of this.engine?.emit(this.base) ?? []);
    this.engine?.clear();
    this.batch = 0;
    this.lastKey = undefined;
  }
}

/** Throws unless the output at `path` is sound and holds what was meant, in all or in one lane; SELECTs are the first lane's. */
export async function readBack(
  path: string,
  intent: Intent,
  { signal, onProgress, settings, lane }: PartOptions & { lane?: Lane },
): Promise<void> {
  // Snapshots never need the engine, which is slow to load.
  const engine = intent.baseCommands > 0 ? new (await import('../../engine/engine.js')).Engine({ now: 0 }) : undefined;
  const reading = new Reading(intent, engine);
  const options = { signal, onProgress, settings, isRereading: lane?.isFirst === false, activity: 'verifying' };
  const sink = lane ? new LaneFilter(lane, reading) : reading;
  try {
    await withInput(path, { signal }, (output) => scan(output, sink, options));
  } catch (error) {
    const isOwnFault = error instanceof RdbkitError && (error.code === 'damaged' || error.code === 'unsupported');
    throw isOwnFault ? mismatch(error.message, error) : error;
  }
  reading.finish();
}
