/** The part of fit.ts that concerns streams, where releases and forms differ most. */
import type { Int64 } from '../bytes/int64.js';
import {
  compareIds,
  DEFAULT_IDMP,
  estimateEntriesRead,
  findId,
  type StreamGroup,
  type StreamId,
  type StreamIdmp,
  type StreamState,
  ZERO_ID,
} from '../model/stream.js';
import type { LossKind } from './loss.js';
import type { Feature } from './releases.js';

const EMPTY: StreamState = { length: 0, firstId: ZERO_ID, lastId: ZERO_ID, maxDeletedId: ZERO_ID, entriesAdded: 0 };

export class StreamFit {
  /** For commands, which cannot name an entry that is gone: the halves of each live id, in order. */
  private ids: Int64[] = [];
  private needsIds = false;
  private fitted = EMPTY;

  constructor(
    private readonly isSnapshot: boolean,
    private readonly holds: (feature: Feature) => boolean,
    private readonly lose: (kind: LossKind) => void,
  ) {}

  /** A stream that comes as it is stored has no groups or producers, and so nothing in it names an entry. */
  start(isStored: boolean): void {
    this.ids = [];
    this.needsIds = !this.isSnapshot && !isStored;
  }

  entry({ ms, seq }: StreamId): void {
    if (this.needsIds) this.ids.push(ms, seq);
  }

  state(state: StreamState): StreamState {
    let { entriesAdded, maxDeletedId } = state;
    if (!this.holds('stream-counters')) [entriesAdded, maxDeletedId] = [state.length, ZERO_ID];
    else if (!this.isSnapshot) {
      // Old servers can leave counters that XSETID refuses.
      if (entriesAdded < state.length) entriesAdded = state.length;
      if (compareIds(maxDeletedId, state.lastId) > 0) maxDeletedId = state.lastId;
    }
    if (entriesAdded !== state.entriesAdded || compareIds(maxDeletedId, state.maxDeletedId) !== 0) {
      this.lose('stream-counters');
    }
    this.fitted = { ...state, entriesAdded, maxDeletedId };
    return this.fitted;
  }

  group(group: StreamGroup): StreamGroup {
    const fitted = { ...group, entriesRead: this.entriesRead(group) };
    if (!this.isSnapshot) {
      fitted.pending = this.withLiveEntries(group.pending);
      fitted.nacked = this.withLiveEntries(group.nacked);
    }
    if (fitted.nacked.length > 0 && !this.holds('stream-nack')) this.adoptNacked(fitted);
    const keepsActiveTime = this.holds('consumer-active-time');
    if (group.consumers.some((c) => !this.isSnapshot || (!keepsActiveTime && c.activeTime !== c.seenTime))) {
      this.lose('consumer-times');
    }
    return fitted;
  }

  idmp(idmp: StreamIdmp): StreamIdmp | undefined {
    if (!this.holds('stream-idmp')) {
      const isDefault = idmp.durationSeconds === DEFAULT_IDMP.durationSeconds && idmp.maxSize === DEFAULT_IDMP.maxSize;
      if (!isDefault || idmp.producers.some(({ records }) => records.length > 0)) this.lose('stream-idmp');
      return undefined;
    }
    if (this.isSnapshot) return idmp;
    if (idmp.duplicates > 0) this.lose('stream-counters');
    const producers = idmp.producers.map(({ name, records }) => ({ name, records: this.withLiveEntries(records) }));
    return { ...idmp, producers };
  }

  private entriesRead({ entriesRead, lastDeliveredId }: StreamGroup): Int64 {
    const { entriesAdded } = this.fitted;
    let kept = entriesRead;
    if (!this.holds('stream-counters')) kept = estimateEntriesRead(this.fitted, lastDeliveredId);
    else if (!this.isSnapshot && entriesRead > entriesAdded) kept = entriesAdded;
    if (kept !== entriesRead && entriesRead !== -1) this.lose('stream-counters');
    return kept;
  }

  /** Dropping them would lose messages, so they get the owner that XPENDING shows for them, and XAUTOCLAIM finds them. */
  private adoptNacked(group: StreamGroup): void {
    this.lose('stream-nack');
    const existing = group.consumers.find(({ name }) => name.length === 0);
    const consumer = existing ?? { name: Buffer.alloc(0), seenTime: 0, activeTime: 0 };
    if (!existing) group.consumers = [consumer, ...group.consumers];
    group.pending = group.pending.map((entry) => (entry.consumer ? entry : { ...entry, consumer }));
    group.nacked = [];
  }

  private withLiveEntries<Item extends { id: StreamId }>(items: Item[]): Item[] {
    const { ids } = this;
    const idAt = (index: number): StreamId => ({ ms: ids[2 * index], seq: ids[2 * index + 1] });
    const live = items.filter(({ id }) => findId(id, ids.length / 2, idAt) >= 0);
    if (live.length < items.length) this.lose('deleted-entry-ids');
    return live;
  }
}
