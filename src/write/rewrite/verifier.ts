/** Decoding an output into the digests that the read-back (read-back.ts) holds against those of its writer. */

import { Slice } from '../../bytes/slice.js';
import { grouped } from '../../bytes/text.js';
import type { Engine } from '../../engine/engine.js';
import type { Input } from '../../load/input/input.js';
import type { PartOptions } from '../../load/part.js';
import { scan } from '../../load/scan.js';
import type { Command } from '../../model/command.js';
import { RdbkitError } from '../../model/error.js';
import type { Key } from '../../model/key.js';
import type { KeyTable } from '../../model/key-table.js';
import { OutlineRelay } from '../../model/relay.js';
import { Sink } from '../../model/sink.js';
import { DatasetDigest, type DigestOptions } from '../../replay/digest.js';
import { CopiedKeys } from './copied-keys.js';

/** What the bytes of an output do not say about it. It is always ahead of the bytes that have been written. */
export interface Legend {
  isSnapshot: boolean;
  /** What the output can hold, and so its digests cover. */
  coverage: DigestOptions;
  /** The numbers of the base's keys, from 0, at which encoding turns to copying, and back, and so on. */
  turns: number[];
  /** How many of its commands, SELECTs included, belong to the base. Infinity while a base of commands goes on. */
  baseCommands: number;
}

export interface Digests {
  /** Of the base and the tail (dataset-writer.ts), and of the copied keys, which `base` leaves out. */
  base: string;
  tail: string;
  copies: string;
  /** The snapshot's own, if there is one. */
  checksum: bigint | undefined;
}

/** How many bytes of commands the engine takes before it is emptied, at the next boundary between two keys. */
const BATCH_SIZE = 1 << 20;

export function mismatch(reason: string, cause?: unknown): RdbkitError {
  return new RdbkitError('io', `The output did not read back as it was meant, so it has been discarded: ${reason}`, {
    remedy: 'The input is unchanged. If the disk and the memory are sound, this is a bug in rdbkit; please report it.',
    cause,
  });
}

/** Digests the output. A base of commands is replayed for that, a batch of keys at a time. */
class Verifier extends OutlineRelay {
  private readonly base: DatasetDigest;
  private readonly tail: DatasetDigest;
  private readonly copies = new CopiedKeys();
  private keys = 0;
  private turnsPassed = 0;
  private isKeyCopied = false;
  private commands = 0;
  private batch = 0;
  /** The key at which the batch became full. */
  private lastKey: Buffer | undefined;

  constructor(
    private readonly legend: Legend,
    private readonly engine: Engine | undefined,
  ) {
    super(new Sink());
    this.next = this.base = new DatasetDigest(new Sink(), legend.coverage);
    this.tail = new DatasetDigest(new Sink(), legend.coverage);
  }

  /** The copied keys were checked in the input, and the checksum shows that they have the same bytes here. */
  override trustedKeys(): number {
    return this.isNextCopied() ? (this.legend.turns[this.turnsPassed] ?? Infinity) - this.keys : 0;
  }

  override takeKeys(table: KeyTable): boolean {
    if (this.trustedKeys() < table.length) return false;
    this.keys += table.length;
    this.copies.addAll(table);
    return true;
  }

  override keyStart(key: Key): boolean {
    this.isKeyCopied = this.isNextCopied();
    this.keys++;
    return !this.isKeyCopied && this.base.keyStart(key);
  }

  override keyEnd(key: Key): void {
    if (this.isKeyCopied) this.copies.add(key);
    else this.base.keyEnd(key);
  }

  override command(command: Command): void {
    const isBase = this.commands++ < this.legend.baseCommands;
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

  finish(checksum: bigint | undefined): Digests {
    this.digestBatch();
    return { base: this.base.finish(), tail: this.tail.finish(), copies: this.copies.finish(), checksum };
  }

  private isNextCopied(): boolean {
    const { turns } = this.legend;
    while (this.turnsPassed < turns.length && turns[this.turnsPassed] === this.keys) this.turnsPassed++;
    return this.turnsPassed % 2 === 1;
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

/** Throws unless the output is sound. */
export async function digestOutput(output: Input, legend: Legend, options: PartOptions): Promise<Digests> {
  const { baseCommands, isSnapshot } = legend;
  // Snapshots never need the engine, which is slow to load.
  const engine = baseCommands > 0 ? new (await import('../../engine/engine.js')).Engine({ now: 0 }) : undefined;
  const verifier = new Verifier(legend, engine);
  const { parts } = await scan(isSnapshot ? output : asLog(output), verifier, options);
  return verifier.finish(parts[0]?.snapshot?.checksum);
}
