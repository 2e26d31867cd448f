/**
 * The records of a snapshot that say nothing about the keys around them.
 *
 *   AUX          name, value                  FUNCTION      a library's source
 *   MODULE_AUX   values/module.ts             SLOT_INFO     slot, keys, keys that expire
 *   TEMPLATE     values/template-hash.ts      SLOT_IMPORT   job name, count, { first slot, last slot }
 */
import { DatabaseRange } from '../model/database-range.js';
import type { Fault } from '../model/finding.js';
import { libraryName } from '../model/library.js';
import { rdbHas } from '../model/releases.js';
import type { LoadSettings, SnapshotHeader } from '../model/server.js';
import type { Slice } from '../model/slice.js';
import { quote } from '../model/text.js';
import { Damage } from './damage.js';
import { OPCODE } from './format.js';
import { readBuffer, readLength, readList, readUnsigned } from './primitives.js';
import type { ValueContext } from './values/context.js';
import { readModuleAux } from './values/module.js';
import { readTemplate } from './values/template-hash.js';

export class SideRecords {
  private readonly libraries = new Set<string>();
  private readonly databases: DatabaseRange;

  constructor(
    private readonly value: ValueContext,
    private readonly header: SnapshotHeader,
    settings: LoadSettings,
    private readonly report: (fault: Omit<Fault, 'offset'>) => void,
  ) {
    this.databases = new DatabaseRange(settings);
  }

  /** Reads the record that opens with `byte`; false if there is none such. */
  read(byte: number): boolean {
    const { cursor, sink, first, second } = this.value;
    const isRedis = this.header.dialect === 'redis';
    if (byte === OPCODE.AUX) sink.aux(first.read(cursor), second.read(cursor));
    else if (byte === OPCODE.MODULE_AUX) sink.moduleAux(readModuleAux(cursor));
    else if (byte === OPCODE.FUNCTION) this.library(first.read(cursor));
    else if (byte === OPCODE.SLOT_INFO) sink.slotInfo(readUnsigned(cursor), readUnsigned(cursor), readUnsigned(cursor));
    else if (byte === OPCODE.KEY_META && !isRedis) {
      const job = readBuffer(cursor);
      sink.slotImport({ job, ranges: readList(cursor, () => [readLength(cursor), readLength(cursor)]) });
    } else if (byte === OPCODE.HASH_TEMPLATE && rdbHas(this.header, 'hash-template')) readTemplate(this.value);
    else if (byte === OPCODE.HASH_TEMPLATE && rdbHas(this.header, 'replica-command')) {
      throw new Damage('rdb-unsupported-record', 'it holds a command that Valkey sends only to a syncing replica');
    } else if (isRedis && (byte === OPCODE.ENTERPRISE_RAM_LRU || byte === OPCODE.ENTERPRISE_HINT)) readUnsigned(cursor);
    else return false;
    return true;
  }

  selected(db: number): void {
    this.value.sink.selectDb(db);
    const fault = this.databases.check(db);
    if (fault) this.report(fault);
  }

  private library(source: Slice): void {
    const name = libraryName(source);
    if (name !== undefined && !this.libraries.has(name)) {
      this.libraries.add(name);
      this.value.sink.library(source);
      return;
    }
    const message = name
      ? `The function library ${quote(name)} is there twice.`
      : `A function library does not begin "#!lua name=…": ${quote(source, 40)}.`;
    this.report({ code: 'rdb-bad-library', severity: 'error', message });
  }
}
