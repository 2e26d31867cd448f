/** Encoding keys as the records of ../format.ts. */

import type { Slice } from '../../../bytes/slice.js';
import { RdbkitError } from '../../../model/error.js';
import type { Key, KeyType } from '../../../model/key.js';
import { OutlineRelay } from '../../../model/relay.js';
import type { Server } from '../../../model/server.js';
import { Sink } from '../../../model/sink.js';
import { has } from '../../releases.js';
import { OPCODE, TYPE } from '../format.js';
import { ArrayEncoder } from './array.js';
import { HashEncoder } from './hash.js';
import { OldListEncoder, QuicklistEncoder } from './list.js';
import { ModuleEncoder, writeKeyMetadata } from './module.js';
import { RecordBuffer } from './primitives.js';
import { SetEncoder } from './set.js';
import { StreamEncoder } from './stream.js';
import { ValueEncoder } from './value.js';
import { ZsetEncoder } from './zset.js';

class StringEncoder extends ValueEncoder {
  override string(value: Slice): void {
    this.body.slice(value);
    this.count = 1;
  }

  finish(): number | undefined {
    return this.count === 0 ? undefined : TYPE.STRING;
  }

  override write(out: RecordBuffer): void {
    out.append(this.body);
  }
}

export function valueEncoder(type: KeyType, target: Server): ValueEncoder {
  if (type === 'string') return new StringEncoder();
  if (type === 'list') return has(target, 'quicklist') ? new QuicklistEncoder(target) : new OldListEncoder();
  if (type === 'set') return new SetEncoder(target);
  if (type === 'zset') return new ZsetEncoder(target);
  if (type === 'hash') return new HashEncoder(target);
  if (type === 'stream') return new StreamEncoder(target);
  if (type === 'array') return new ArrayEncoder();
  if (type === 'module') return new ModuleEncoder();
  throw new RdbkitError('unsupported', `A key of the type ${type} can be read but not written.`);
}

/**
 * Adds a record to `records` at each `keyEnd`, from its expiry to its value, unless the value is empty. What the target
 * cannot hold must have been taken out (formats/fit.ts), and members must not repeat.
 */
export class KeyEncoder extends OutlineRelay {
  readonly records = new RecordBuffer();
  private readonly encoders: Partial<Record<KeyType, ValueEncoder>> = {};
  private value: ValueEncoder | undefined;

  constructor(protected readonly target: Server) {
    super(new Sink());
  }

  override keyStart(key: Key): boolean {
    this.encoders[key.type] ??= valueEncoder(key.type, this.target);
    const value = this.encoders[key.type] as ValueEncoder;
    this.next = this.value = value;
    return value.keyStart(key);
  }

  override keyEnd(key: Key): void {
    const { records, value } = this;
    const type = value?.finish();
    if (value === undefined || type === undefined) return;
    this.writePrefix(key);
    records.byte(type);
    records.slice(key.name);
    value.write(records);
  }

  protected writePrefix({ expireAt, idleSeconds, frequency, metadata }: Key): void {
    const { records } = this;
    if (expireAt !== undefined) {
      records.byte(OPCODE.EXPIRETIME_MS);
      records.time(expireAt);
    }
    if (idleSeconds !== undefined) {
      records.byte(OPCODE.IDLE);
      records.length(idleSeconds);
    }
    if (frequency !== undefined) {
      records.byte(OPCODE.FREQ);
      records.byte(frequency);
    }
    if (metadata !== undefined) writeKeyMetadata(records, metadata);
  }
}
