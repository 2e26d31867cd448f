/**
 * The commands that turn the first dataset into the second. Hashes, sets, sorted sets and arrays are mended element by
 * element; any other changed value is deleted and written anew, straight from the second dataset.
 */
import { type Argument, writeCommand } from '../aof/resp.js';
import type { ByteWriter } from '../io/byte-writer.js';
import type { Command } from '../model/command.js';
import { FingerprintSet } from '../model/fingerprint-set.js';
import type { Key, KeyType } from '../model/key.js';
import { formatDouble } from '../model/numbers.js';
import { Relay } from '../model/relay.js';
import type { Sink } from '../model/sink.js';
import { Slice } from '../model/slice.js';
import { fromText, toText } from '../model/text.js';
import { LONGEST_VALUE } from './describer.js';
import type { DiffReport, ElementDifference, KeyDifference } from './report.js';

const MOST_ITEMS = 64;

const MENDERS: Partial<Record<KeyType, [set: string, remove: string]>> = {
  hash: ['HMSET', 'HDEL'],
  set: ['SADD', 'SREM'],
  zset: ['ZADD', 'ZREM'],
  array: ['ARMSET', 'ARDEL'],
};

/** Whether the report holds all that is needed to set or remove it. A value that was cut takes more characters than this. */
function isMendable({ kind, after }: ElementDifference): boolean {
  return kind !== 'property' && after?.expireAt === undefined && String(after?.value).length < LONGEST_VALUE / 4;
}

function itemOf(type: KeyType, { name, after }: ElementDifference): Argument[] {
  const bytes = fromText(String(name));
  const value = after?.value;
  if (value === undefined) return [bytes];
  return type === 'zset'
    ? [typeof value === 'number' ? formatDouble(value) : String(value), bytes]
    : [bytes, fromText(String(value))];
}

/** Lets through only what the patch must write whole. */
class Rewritten extends Relay {
  private isPassing = false;

  constructor(
    next: Sink,
    private readonly keys: FingerprintSet,
    private readonly commands: ReadonlySet<string>,
  ) {
    super(next);
  }

  override library(): void {}
  override moduleAux(): void {}

  override keyStart(key: Key): boolean {
    this.isPassing = this.keys.has(key.name, key.db);
    return this.isPassing && this.next.keyStart(key);
  }

  override keyEnd(key: Key): void {
    if (this.isPassing) this.next.keyEnd(key);
  }

  override command(command: Command): void {
    if (this.commands.has(command.toBuffers().map(toText).join(' '))) this.next.command(command);
  }
}

/** Writes the commands that need only the report, and returns the sink that the second dataset must then be read into. */
export async function writePatch(
  { keys, others }: DiffReport,
  out: ByteWriter,
  writer: Sink,
): Promise<Sink | undefined> {
  for (const { type, name, after } of others) {
    if (type === 'function')
      writeCommand(
        out,
        after === undefined ? ['FUNCTION', 'DELETE', name] : ['FUNCTION', 'LOAD', 'REPLACE', fromText(after)],
      );
  }
  const rewritten = new FingerprintSet();
  let db: number | undefined;
  for (const difference of keys) {
    const name = fromText(difference.key);
    if (difference.change !== 'added') {
      if (difference.db !== db) writeCommand(out, ['SELECT', difference.db]);
      db = difference.db;
      if (mend(difference, name, out)) continue;
      writeCommand(out, ['DEL', name]);
    }
    if (difference.change !== 'removed') rewritten.add(Slice.of(name), difference.db);
    await out.drain();
  }
  const commands = new Set(
    others.filter(({ type, change }) => type === 'command' && change === 'added').map(({ name }) => name),
  );
  return rewritten.size + commands.size > 0 ? new Rewritten(writer, rewritten, commands) : undefined;
}

function mend({ before, after, elements }: KeyDifference, name: Buffer, out: ByteWriter): boolean {
  if (!before || !after || !elements) return false;
  const menders = MENDERS[after.type];
  if (elements.length > 0 && !(menders && elements.every(isMendable))) return false;
  // Setting comes first, so that the key is never empty and so never loses its expiry.
  const groups = [elements.filter((element) => element.after), elements.filter((element) => !element.after)];
  for (const [index, command] of menders?.entries() ?? []) {
    for (let from = 0; from < groups[index].length; from += MOST_ITEMS) {
      const items = groups[index].slice(from, from + MOST_ITEMS).flatMap((element) => itemOf(after.type, element));
      writeCommand(out, [command, name, ...items]);
    }
  }
  if (before.expireAt === after.expireAt) return true;
  writeCommand(out, after.expireAt === undefined ? ['PERSIST', name] : ['PEXPIREAT', name, after.expireAt]);
  return true;
}
