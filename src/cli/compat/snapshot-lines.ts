/**
 * What redis-check-rdb and valkey-check-rdb say of a snapshot. Where the two differ, the lines are those of the product
 * that wrote the file. Valkey's lines about a version that is not its own are added, since only Valkey has them.
 */

import type { Slice } from '../../bytes/slice.js';
import { quote, toText } from '../../bytes/text.js';
import { HEADER_SIZE, TYPE } from '../../formats/rdb/format.js';
import { FIRST_VALKEY_RDB, firstReaderOf, has, readersOf, releaseOf } from '../../formats/releases.js';
import type { Fault, FindingCode } from '../../model/finding.js';
import type { Key } from '../../model/key.js';
import { formatServer, type SnapshotHeader } from '../../model/server.js';
import type { Printout } from './conventions.js';

const WRONG_SIGNATURE = 'Wrong signature trying to load DB from file';
const EARLY_END = 'Unexpected EOF reading RDB file';

/** The official wording, which scripts look for. */
const OFFICIAL: Partial<Record<FindingCode, string>> = {
  'file-all-zero': WRONG_SIGNATURE,
  'file-byte-order-mark': WRONG_SIGNATURE,
  'file-empty': EARLY_END,
  'file-unrecognized': WRONG_SIGNATURE,
  'rdb-bad-header': WRONG_SIGNATURE,
  'rdb-checksum-mismatch': 'RDB CRC error',
  'rdb-truncated': EARLY_END,
};

/** Valkey's word for a version that it loads only with `rdb-version-check relaxed`. */
function strangenessOf(header: SnapshotHeader): 'Foreign' | 'Future' | undefined {
  if (readersOf(header).valkey !== undefined) return undefined;
  if (header.dialect === 'valkey') return 'Future';
  return header.version < FIRST_VALKEY_RDB ? 'Foreign' : undefined;
}

export class SnapshotLines {
  private header: SnapshotHeader | undefined;
  private strangeness: 'Foreign' | 'Future' | undefined;
  private isByValkey = false;
  /** The first key that Valkey cannot load even then. */
  private obstacle: string | undefined;
  private readonly counts = { keys: 0, expires: 0, expired: 0, subexpires: 0, functions: 0 };

  /** `now` is in Unix milliseconds. */
  constructor(
    private readonly out: Printout,
    private readonly now: number,
  ) {}

  at(offset: number, text: string): void {
    this.out.say(`[offset ${offset}] ${text}`);
  }

  start(header: SnapshotHeader): void {
    this.header = header;
    this.isByValkey = header.dialect === 'valkey';
    this.strangeness = strangenessOf(header);
    if (!this.strangeness) return;
    this.at(HEADER_SIZE, `${this.strangeness} RDB version ${header.version} detected`);
    if (readersOf(header).redis === undefined) return;
    const first = formatServer(firstReaderOf(header));
    this.out.note(`It is foreign only to Valkey. From ${first} on, Redis reads this version with no special config.`);
  }

  aux(offset: number, name: Slice, value: Slice): void {
    this.isByValkey ||= toText(name) === 'valkey-ver';
    this.at(offset, `AUX FIELD ${toText(name)} = '${toText(value)}'`);
  }

  countLibrary(): void {
    this.counts.functions++;
  }

  /** A key counts once its name is read, and its expiry once its value is. */
  countKey(key: Key, typeByte: number, hasExpiringField: boolean): void {
    const { counts } = this;
    counts.keys++;
    if (key.integrity !== 'whole') return;
    if (key.expireAt !== undefined) {
      counts.expires++;
      if (key.expireAt < this.now) counts.expired++;
    }
    if (hasExpiringField) counts.subexpires++;
    if (!this.strangeness) return;
    const lastKnownType = this.strangeness === 'Foreign' ? TYPE.STREAM_3 : TYPE.VALKEY_HASH_TTL;
    if (typeByte > lastKnownType || key.metadata || key.noEvict) this.obstacle ??= quote(key.name);
  }

  sound(end: number, hasChecksum: boolean): void {
    this.at(end, hasChecksum ? 'Checksum OK' : 'RDB file was saved with checksum disabled: no check performed.');
    if (this.obstacle !== undefined) {
      const valkey = formatServer(releaseOf({ product: 'valkey' }));
      this.out.note(
        `No config makes ${valkey} load this file: it does not know how the key ${this.obstacle} is stored.`,
      );
    }
    this.sayReturnCode(end, 0);
    this.at(end, '\\o/ RDB looks OK! \\o/');
    if (this.strangeness && this.obstacle === undefined) {
      this.at(end, "\\o/ RDB looks OK, but loading requires config 'rdb-version-check relaxed'");
    }
    this.sayCounts();
  }

  /** `unknownType` is the byte at which reading stopped, if it opens no known record. */
  broken({ code, offset, message, remedy }: Fault, unknownType: number | undefined): void {
    const isAboutType = unknownType !== undefined && (code === 'rdb-bad-record' || code === 'rdb-unsupported-record');
    const official = isAboutType ? this.describeType(unknownType) : OFFICIAL[code];
    this.out.say('--- RDB ERROR DETECTED ---');
    this.at(offset, official ?? message);
    if (official) this.out.say(`[additional info] ${message}`);
    this.out.advise(remedy);
    this.sayCounts();
    this.sayReturnCode(offset, 1);
  }

  private describeType(byte: number): string {
    const { strangeness, header } = this;
    if (!strangeness) return `Invalid object type: ${byte}`;
    return `Unknown object type ${byte} in RDB file with ${strangeness.toLowerCase()} version ${header?.version}`;
  }

  private sayReturnCode(offset: number, code: 0 | 1): void {
    if (this.isByValkey) this.at(offset, `Check RDB returned error code ${code} (0 means success)`);
  }

  private sayCounts(): void {
    const { out, header, isByValkey } = this;
    const { keys, expires, expired, subexpires, functions } = this.counts;
    out.say(`[info] ${keys} keys read`, `[info] ${expires} expires`, `[info] ${expired} already expired`);
    if (header && !isByValkey && has(firstReaderOf(header), 'field-expiry')) out.say(`[info] ${subexpires} subexpires`);
    if (isByValkey || functions > 0) out.say(`[info] ${functions} functions`);
  }
}
