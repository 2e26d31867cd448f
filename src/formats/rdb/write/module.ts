/** What modules store, written back item for item; ../values/module.ts has the layouts. */
import { toInt64 } from '../../../bytes/int64.js';
import type { Item, Key, KeyMetadata, ModuleType } from '../../../model/key.js';
import type { ModuleAux } from '../../../model/sink.js';
import { OPCODE, TYPE } from '../format.js';
import { ITEM_TAG, METADATA_ALPHABET, MODULE_ALPHABET } from '../values/module.js';
import type { RecordBuffer } from './primitives.js';
import { ValueEncoder } from './value.js';

function bitsOf(name: string, alphabet: string): bigint {
  return [...name].reduce((bits, letter) => (bits << 6n) | BigInt(alphabet.indexOf(letter)), 0n);
}

function writeModuleType(out: RecordBuffer, { name, version }: ModuleType): void {
  out.length(toInt64((bitsOf(name, MODULE_ALPHABET) << 10n) | BigInt(version)));
}

function writeItem(out: RecordBuffer, { kind, value }: Item): void {
  out.length(ITEM_TAG[kind]);
  if (kind === 'string') out.string(value);
  else if (kind === 'double') out.double(value);
  else if (kind === 'float') {
    out.reserve(4);
    out.position = out.buffer.writeFloatLE(value, out.position);
  } else out.length(value < 0 ? BigInt.asUintN(64, BigInt(value)) : value);
}

function writeItems(out: RecordBuffer, items: readonly Item[]): void {
  for (const item of items) writeItem(out, item);
  out.length(ITEM_TAG.end);
}

export function writeModuleAux(out: RecordBuffer, aux: ModuleAux): void {
  out.byte(OPCODE.MODULE_AUX);
  writeModuleType(out, aux);
  writeItem(out, { kind: 'unsigned', value: aux.when === 'before-keys' ? 1 : 2 });
  writeItems(out, aux.items);
}

export function writeKeyMetadata(out: RecordBuffer, classes: readonly KeyMetadata[]): void {
  out.byte(OPCODE.KEY_META);
  out.length(classes.length);
  for (const { name, version, flags, items } of classes) {
    out.littleEndian((Number(bitsOf(name, METADATA_ALPHABET)) << 8) | (version << 3) | flags, 4);
    writeItems(out, items);
  }
}

/** A key that only a module's commands have built has no stored value, and the engine gives it no version. */
export function hasStoredModuleValue(key: Key): key is Key & { module: ModuleType } {
  return key.module !== undefined && key.module.version >= 0;
}

export class ModuleEncoder extends ValueEncoder {
  private isStored = false;

  override keyStart(key: Key): boolean {
    super.keyStart(key);
    this.isStored = hasStoredModuleValue(key);
    if (hasStoredModuleValue(key)) writeModuleType(this.body, key.module);
    return true;
  }

  override item(item: Item): void {
    writeItem(this.body, item);
  }

  finish(): number | undefined {
    return this.isStored ? TYPE.MODULE : undefined;
  }

  override write(out: RecordBuffer): void {
    out.append(this.body);
    out.length(ITEM_TAG.end);
  }
}
