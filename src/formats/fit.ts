/** Cutting a dataset down to what an output can carry, so that writers never have to decide what to leave out. */

import type { Int64 } from '../bytes/int64.js';
import { Slice } from '../bytes/slice.js';
import type { Key, KeyType, ModuleType } from '../model/key.js';
import type { KeyTable } from '../model/key-table.js';
import { Relay } from '../model/relay.js';
import type { Server } from '../model/server.js';
import type { ModuleAux, Sink, SlotImport } from '../model/sink.js';
import type { StreamGroup, StreamId, StreamIdmp, StreamState } from '../model/stream.js';
import { EXPIRING_MEMBER } from './forks/identify.js';
import { lossOfOwn } from './forks/own-data.js';
import { libraryNames } from './library-names.js';
import { libraryName } from './load-rules.js';
import type { LossKind, LossListener } from './loss.js';
import { canHaveModule, isEmptyAux } from './module-support.js';
import { type Feature, has, RELEASES } from './releases.js';
import { StreamFit } from './stream-fit.js';

export interface FitOptions {
  form: 'snapshot' | 'commands';
  /** If unknown, whatever any release holds is kept. */
  target?: Server;
  /** Set if nobody asked for the target. The input's server had the modules and the Lua that its data needs. */
  isAssumed?: boolean;
  onLoss: LossListener;
}

/** The latest time that Redis lets a command give a field. Valkey takes any. */
const LATEST_REDIS_FIELD_EXPIRY = 2 ** 46 - 1;
const OPTIONAL_TYPES = ['module', 'stream', 'array', 'bitmap', 'gcra', 'pathhash'] as const;

export class Fit extends Relay {
  private readonly isSnapshot: boolean;
  private readonly onLoss: LossListener;
  private readonly asked: Server | undefined;
  private readonly holds: (feature: Feature) => boolean;
  private readonly missingTypes: Partial<Record<KeyType, LossKind>> = {};
  private readonly holdsFieldExpiry: boolean;
  private readonly holdsEvictionData: boolean;
  private readonly latestFieldExpiry: number;
  private readonly stream: StreamFit;
  /** The key being passed on, and what it has lost so far. */
  private key: Key | undefined;
  private readonly lost = new Set<LossKind>();

  constructor(next: Sink, { form, target, isAssumed, onLoss }: FitOptions) {
    super(next);
    this.isSnapshot = form === 'snapshot';
    this.onLoss = onLoss;
    this.asked = isAssumed ? undefined : target;
    this.holds = (feature) => (target ? [target] : RELEASES).some((server) => has(server, feature));
    for (const type of OPTIONAL_TYPES) if (!this.holds(type)) this.missingTypes[type] = type;
    this.holdsFieldExpiry = this.holds('field-expiry');
    this.holdsEvictionData = this.isSnapshot && this.holds('eviction-data');
    this.latestFieldExpiry = this.holds('any-field-expiry') ? Infinity : LATEST_REDIS_FIELD_EXPIRY;
    this.stream = new StreamFit(this.isSnapshot, this.holds, (kind) => this.lose(kind));
  }

  /** KeyDB keeps the expiry of members in aux fields. This one has not been matched with its member. */
  override aux(name: Slice, value: Slice): void {
    if (name.latin1() === EXPIRING_MEMBER) this.onLoss('member-expiry', value.latin1());
    else this.next.aux(name, value);
  }

  override moduleAux(aux: ModuleAux): void {
    if (this.carries(aux)) this.next.moduleAux(aux);
    else if (!isEmptyAux(aux))
      this.onLoss(this.isForeign(aux) ? (lossOfOwn(aux) ?? 'foreign-module') : 'module-aux', aux.name);
  }

  /** Whether the output can have a module's record outside keys, or its command. */
  carries(module: ModuleType): boolean {
    const hasPlace = module.madeBy ? this.holds('module') : this.isSnapshot && this.holds('module-aux');
    return hasPlace && !this.isForeign(module);
  }

  override slotImport(job: SlotImport): void {
    if (this.isSnapshot && this.holds('slot-import')) this.next.slotImport(job);
    else this.onLoss('slot-import', job.job.toString('latin1'));
  }

  override library(source: Slice): void {
    const name = libraryName(source) ?? '';
    const names = this.asked && !has(this.asked, 'server-api') ? libraryNames(source) : undefined;
    if (!this.holds('function')) this.onLoss('function', name);
    else if (names?.use !== 'valkey') this.next.library(source);
    else if (names.portable === undefined) this.onLoss('valkey-function', name);
    else {
      this.onLoss('server-name', name);
      this.next.library(Slice.of(names.portable));
    }
  }

  /** All that a stored key can lose is a part of a stream, or its eviction data. */
  override takeKeys(table: KeyTable): boolean {
    const { rows, length } = table;
    for (let i = 0; i < length; i++)
      if (table.type(rows[i]) === 'stream' || table.hasEvictionData(rows[i])) return false;
    return this.next.takeKeys(table);
  }

  override keyStart(key: Key): boolean {
    const missingType =
      this.missingTypes[key.type] ??
      (this.isForeign(key.module) ? (lossOfOwn(key.module) ?? 'foreign-module') : undefined);
    if (missingType !== undefined) {
      this.onLoss(missingType, key);
      return false;
    }
    this.key = key;
    if (this.lost.size > 0) this.lost.clear();
    if (key.type === 'stream') this.stream.start(key.stored !== undefined);
    // Commands cannot set every counter that a stream may have.
    if (key.type === 'stream' && !this.isSnapshot) key.stored = undefined;
    if (!this.holdsEvictionData && (key.idleSeconds !== undefined || key.frequency !== undefined)) {
      this.lose('eviction-data');
      key.idleSeconds = undefined;
      key.frequency = undefined;
    }
    const ownLoss = lossOfOwn(key.metadata?.[0]);
    if (key.metadata !== undefined && (ownLoss || !this.holds('key-metadata'))) {
      this.lose(ownLoss ?? 'key-metadata');
      key.metadata = undefined;
    }
    if (key.noEvict) {
      this.lose('no-evict');
      key.noEvict = false;
    }
    return this.next.keyStart(key);
  }

  override element(value: Slice, expireAt: Int64 | undefined): void {
    if (expireAt !== undefined) this.lose('member-expiry');
    this.next.element(value, undefined);
  }

  override field(name: Slice, value: Slice, expireAt: Int64 | undefined): void {
    this.next.field(name, value, expireAt === undefined ? undefined : this.fieldExpiry(expireAt));
  }

  override streamEntry(id: StreamId, fields: readonly Slice[]): void {
    this.stream.entry(id);
    this.next.streamEntry(id, fields);
  }

  override streamState(state: StreamState): void {
    this.next.streamState(this.stream.state(state));
  }

  override streamGroup(group: StreamGroup): void {
    this.next.streamGroup(this.stream.group(group));
  }

  override streamIdmp(idmp: StreamIdmp): void {
    const fitted = this.stream.idmp(idmp);
    if (fitted) this.next.streamIdmp(fitted);
  }

  override keyEnd(key: Key): void {
    if (this.key !== undefined) this.next.keyEnd(key);
    this.key = undefined;
  }

  /** Whether it belongs to a module that the target cannot have. */
  protected isForeign(module: ModuleType | undefined): boolean {
    if (lossOfOwn(module)) return true;
    return module !== undefined && this.asked !== undefined && !canHaveModule(this.asked, module);
  }

  private fieldExpiry(time: Int64): Int64 | undefined {
    if (!this.holdsFieldExpiry) {
      this.lose('field-expiry');
      return undefined;
    }
    // To Redis, 0 means "never"; 1 is just as long past.
    if (time <= this.latestFieldExpiry) return time < 1 ? 1 : time;
    this.lose('distant-expiry');
    return this.latestFieldExpiry;
  }

  private lose(kind: LossKind): void {
    if (this.key === undefined || this.lost.has(kind)) return;
    this.lost.add(kind);
    this.onLoss(kind, this.key);
  }
}
