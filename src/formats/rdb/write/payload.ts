/** Encoding a value as RESTORE takes it; ../payload.ts has the layout. */
import type { Key } from '../../../model/key.js';
import { Relay } from '../../../model/relay.js';
import type { Server } from '../../../model/server.js';
import { Sink } from '../../../model/sink.js';
import { type Feature, has, RELEASES, type Release, releaseOf } from '../../releases.js';
import { crc64 } from '../crc64.js';
import { CHECKSUM_SIZE, TYPE } from '../format.js';
import { valueEncoder } from './key.js';
import { writeKeyMetadata } from './module.js';
import { RecordBuffer } from './primitives.js';
import type { ValueEncoder } from './value.js';

/** Takes a key from `keyStart` up to its last element; `finish` then gives the payload. */
export class PayloadEncoder extends Relay {
  private readonly out = new RecordBuffer();
  private value: ValueEncoder | undefined;
  private version = 0;

  constructor(private readonly target: Server | undefined) {
    super(new Sink());
  }

  override keyStart(key: Key): boolean {
    const release = this.releaseFor(key);
    this.version = release.header.version;
    this.out.clear();
    if (key.metadata) writeKeyMetadata(this.out, key.metadata);
    this.next = this.value = valueEncoder(key.type, release);
    return this.value.keyStart(key);
  }

  finish(): Buffer {
    const { out, value } = this;
    out.byte(value?.finish() ?? TYPE.MODULE);
    value?.write(out);
    out.littleEndian(this.version, 2);
    out.littleEndian(0, CHECKSUM_SIZE);
    const payload = out.take();
    const end = payload.length - CHECKSUM_SIZE;
    payload.writeBigUInt64LE(crc64(payload.subarray(0, end)), end);
    return payload;
  }

  /** A module's value is the same in every format, so it claims the oldest and any server with the module takes it. */
  private releaseFor({ metadata }: Key): Release {
    const feature: Feature = metadata ? 'key-metadata' : 'module';
    if (metadata && this.target && has(this.target, feature)) return releaseOf(this.target);
    const able = RELEASES.filter((release) => has(release, feature));
    return able[metadata ? able.length - 1 : 0];
  }
}
