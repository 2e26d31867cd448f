/**
 * The commands that turn the first dataset into the second. Hashes, sets, sorted sets and arrays are edited element by
 * element; any other value is deleted and written anew, straight from the second dataset.
 */

import { FingerprintSet } from '../../bytes/fingerprint-set.js';
import { formatDouble } from '../../bytes/numbers.js';
import { Slice } from '../../bytes/slice.js';
import { fromText } from '../../bytes/text.js';
import type { Argument } from '../../formats/aof/resp.js';
import { type CommandOutput, ITEMS_PER_COMMAND } from '../../formats/aof/writer-output.js';
import type { Command } from '../../model/command.js';
import type { Key, KeyType } from '../../model/key.js';
import { Relay } from '../../model/relay.js';
import type { Sink } from '../../model/sink.js';
import { LONGEST_VALUE } from './changed-key.js';
import { commandText } from './digester.js';
import type { DiffReport, ElementDifference, KeyDifference } from './report.js';

const EDIT_COMMANDS: Partial<Record<KeyType, [set: string, remove: string]>> = {
  hash: ['HMSET', 'HDEL'],
  set: ['SADD', 'SREM'],
  zset: ['ZADD', 'ZREM'],
  array: ['ARMSET', 'ARDEL'],
};

/** Whether the report holds all that is needed to set or remove it. Even as 4-byte characters, a cut value is longer. */
function isEditable({ kind, before, after }: ElementDifference): boolean {
  const expires = before?.expireAt !== undefined || after?.expireAt !== undefined;
  return kind !== 'property' && !expires && String(after?.value).length < LONGEST_VALUE / 4;
}

function itemOf(type: KeyType, { name, after }: ElementDifference): Argument[] {
  const bytes = fromText(String(name));
  const value = after?.value;
  if (value === undefined) return [bytes];
  return type === 'zset'
    ? [typeof value === 'number' ? formatDouble(value) : String(value), bytes]
    : [bytes, fromText(String(value))];
}

/** Lets through only what the patch must write whole, each key right after its DEL. */
class WholeKeys extends Relay {
  private isPassing = false;

  constructor(
    next: Sink,
    private readonly out: CommandOutput,
    private readonly keys: FingerprintSet,
    private readonly commands: ReadonlySet<string>,
  ) {
    super(next);
  }

  override library(): void {}
  override moduleAux(): void {}

  override keyStart(key: Key): boolean {
    this.isPassing = this.keys.has(key.name, key.db);
    if (!this.isPassing) return false;
    this.out.select(key.db);
    this.out.write('DEL', [key.name]);
    return this.next.keyStart(key);
  }

  override keyEnd(key: Key): void {
    if (this.isPassing) this.next.keyEnd(key);
  }

  override command(command: Command): void {
    if (!this.commands.has(commandText(command))) return;
    this.out.select(command.db);
    this.out.copy(command);
  }
}

/** Writes the commands that need only the report, and returns the sink that the second dataset must then be read into. */
export async function writePatch(
  { keys, others }: DiffReport,
  out: CommandOutput,
  writer: Sink,
): Promise<Sink | undefined> {
  // Deleting comes first, since a function may have moved from one library to another.
  const libraries = others.filter(({ type }) => type === 'function');
  for (const { name, before } of libraries) if (before !== undefined) out.write('FUNCTION', ['DELETE', name]);
  for (const { after } of libraries)
    if (after !== undefined) out.write('FUNCTION', ['LOAD', 'REPLACE', fromText(after)]);

  const wholeKeys = new FingerprintSet();
  for (const difference of keys) {
    const name = fromText(difference.key);
    if (difference.change === 'removed') {
      out.select(difference.db);
      out.write('DEL', [name]);
    } else if (!editInPlace(difference, name, out)) wholeKeys.add(Slice.of(name), difference.db);
    await out.bytes.drain();
  }
  const commands = new Set(
    others.filter(({ type, change }) => type === 'command' && change === 'added').map(({ name }) => name),
  );
  return wholeKeys.size + commands.size > 0 ? new WholeKeys(writer, out, wholeKeys, commands) : undefined;
}

function editInPlace({ db, before, after, elements }: KeyDifference, name: Buffer, out: CommandOutput): boolean {
  // A key with an expiry may be gone by the time that the patch runs.
  if (!before || !after || !elements || before.expireAt !== undefined) return false;
  const commands = EDIT_COMMANDS[after.type];
  if (elements.length > 0 && !(commands && elements.every(isEditable))) return false;
  out.select(db);
  // Setting comes first, so that the key is never empty.
  const groups = [elements.filter((element) => element.after), elements.filter((element) => !element.after)];
  for (const [index, command] of commands?.entries() ?? []) {
    for (let from = 0; from < groups[index].length; from += ITEMS_PER_COMMAND) {
      const items = groups[index].slice(from, from + ITEMS_PER_COMMAND);
      out.write(command, [name, ...items.flatMap((element) => itemOf(after.type, element))]);
    }
  }
  if (after.expireAt !== undefined) out.write('PEXPIREAT', [name, after.expireAt]);
  return true;
}
