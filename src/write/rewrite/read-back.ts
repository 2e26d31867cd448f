/** Reading a finished output as a server would, before it is given its name. */

import { Slice } from '../../bytes/slice.js';
import { grouped } from '../../bytes/text.js';
import type { Engine } from '../../engine/engine.js';
import { has } from '../../formats/releases.js';
import type { Input } from '../../load/input/input.js';
import { withInput } from '../../load/input/open.js';
import type { PartOptions } from '../../load/part.js';
import { scan } from '../../load/scan.js';
import type { Command } from '../../model/command.js';
import { RdbkitError } from '../../model/error.js';
import { OutlineRelay } from '../../model/relay.js';
import { Sink } from '../../model/sink.js';
import { DatasetDigest } from '../../replay/digest.js';
import type { BaseFormat } from './plan.js';

/** What an output is meant to hold. */
export interface Expected {
  format: BaseFormat;
  /** The digests of its base and its tail (dataset-writer.ts). */
  base: string;
  tail: string;
  /** How many of its commands, SELECTs included, belong to the base. */
  baseCommands: number;
}

/** A digest of as much as this format can hold. */
export function digestFor({ snapshot, target }: BaseFormat, next = new Sink()): DatasetDigest {
  const streamCounters = !target || has(target, 'stream-counters');
  return new DatasetDigest(next, { streamCounters, consumerTimes: snapshot !== undefined });
}

/** How many bytes of commands the engine takes before it is emptied, at the next boundary between two keys. */
const BATCH_SIZE = 1 << 20;

function mismatch(reason: string, cause?: unknown): RdbkitError {
  return new RdbkitError('io', `The output did not read back as it was meant, so it has been discarded: ${reason}`, {
    remedy: 'The input is unchanged. If the disk and the memory are sound, this is a bug in rdbkit; please report it.',
    cause,
  });
}

/** Digests the output. A base of commands is replayed for that, a batch of keys at a time. */
class Verifier extends OutlineRelay {
  private readonly base: DatasetDigest;
  private readonly tail: DatasetDigest;
  private commands = 0;
  private batch = 0;
  /** The key at which the batch became full. */
  private lastKey: Buffer | undefined;

  constructor(
    private readonly expected: Expected,
    private readonly engine: Engine | undefined,
  ) {
    super(new Sink());
    this.next = this.base = digestFor(expected.format);
    this.tail = digestFor(expected.format);
  }

  override command(command: Command): void {
    const isBase = this.commands++ < this.expected.baseCommands;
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
    if (this.base.finish() !== this.expected.base) throw mismatch('its keys differ.');
    if (this.tail.finish() !== this.expected.tail) throw mismatch('its copied commands differ.');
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

/** Only its name can say that an empty file is an AOF, and an output may have any name. */
function asLog(output: Input): Input {
  if (output.kind !== 'unknown') return output;
  return { ...output, parts: output.parts.map((part) => ({ ...part, name: `${part.name}.aof`, isLog: true })) };
}

/** Throws unless the output at `path` is sound, and holds what was meant. */
export async function readBack(
  path: string,
  expected: Expected,
  { signal, onProgress, settings }: PartOptions,
): Promise<void> {
  const { baseCommands, format } = expected;
  // Snapshots never need the engine, which is slow to load.
  const engine = baseCommands > 0 ? new (await import('../../engine/engine.js')).Engine({ now: 0 }) : undefined;
  const verifier = new Verifier(expected, engine);
  const options = { signal, onProgress, settings, activity: 'verifying' };
  try {
    await withInput(path, { signal }, (output) => scan(format.snapshot ? output : asLog(output), verifier, options));
  } catch (error) {
    const isOwnFault = error instanceof RdbkitError && (error.code === 'damaged' || error.code === 'unsupported');
    throw isOwnFault ? mismatch(error.message, error) : error;
  }
  verifier.finish();
}
