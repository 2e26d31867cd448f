/** Removing stream entries, and what that does to the groups that refer to them. */
import { compareIds, type StreamId } from '../../model/stream.js';
import { cannotRun, type Result } from '../result.js';
import { NODE_ENTRIES, type Stream } from '../values/stream.js';

/** Whether an entry's pending ids stay, go with it, or (like a group that has yet to read it) keep it from going. */
export const REFERENCE_POLICIES = ['KEEPREF', 'DELREF', 'ACKED'] as const;
export type ReferencePolicy = (typeof REFERENCE_POLICIES)[number];

export interface Trim {
  /** Infinite when trimming by id. */
  maxLength: number;
  minId: StreamId | undefined;
  isApproximate: boolean;
  policy: ReferencePolicy;
}

const DEPENDS_ON_NODES = cannotRun('how much it trims depends on how the server has packed the stream');

function isUnread(stream: Stream, id: StreamId): boolean {
  for (const group of stream.groups.values()) if (compareIds(group.lastDeliveredId, id) < 0) return true;
  return false;
}

function isPending(stream: Stream, id: StreamId): boolean {
  for (const group of stream.groups.values()) if (group.pending.find(id)) return true;
  return false;
}

function dropReferences(stream: Stream, id: StreamId): void {
  for (const group of stream.groups.values()) group.acknowledge(id);
}

export function deleteEntry(stream: Stream, id: StreamId, policy: ReferencePolicy): void {
  if (policy === 'ACKED' && (isUnread(stream, id) || isPending(stream, id))) return;
  if (policy === 'DELREF') dropReferences(stream, id);
  const rank = stream.find(id);
  if (rank < 0) return;
  stream.discard(rank);
  if (compareIds(id, stream.maxDeletedId) > 0) stream.maxDeletedId = id;
}

/** The entry that XADD puts at the end before it trims. */
interface Addition {
  id: StreamId;
  bytes: number;
}

/** What a trim removes: the first so many entries, or those of these ascending ranks. */
type TrimPlan = number | number[];

/**
 * Servers trim node by node. With `~` they remove only whole nodes, and with MAXLEN ACKED they stop after a node that
 * could not have gone whole. A log does not say where the nodes end, so such a trim is run only if that cannot matter.
 */
export function planTrim(stream: Stream, trim: Trim, added?: Addition): TrimPlan | Result {
  const { maxLength, minId, isApproximate, policy } = trim;
  const size = stream.size + (added ? 1 : 0);
  const isOneNode = stream.fitsOneNode(added?.bytes);
  const below = minId && (added && compareIds(added.id, minId) < 0 ? size : stream.rankOf(minId));
  const excess = below ?? Math.max(0, size - maxLength);
  if (policy !== 'ACKED') {
    if (!isApproximate || policy === 'DELREF' || excess === 0 || excess === size) return excess;
    return isOneNode ? 0 : DEPENDS_ON_NODES;
  }

  const ranks: number[] = [];
  const kept: number[] = [];
  let keptLongBefore = 0;
  for (let rank = 0; rank < (below ?? size) && ranks.length < excess; rank++) {
    const id = added && rank === stream.size ? added.id : stream.idAt(rank);
    if (isUnread(stream, id)) break;
    while (kept[keptLongBefore] < rank - NODE_ENTRIES) keptLongBefore++;
    if (isPending(stream, id)) kept.push(rank);
    else if (!minId && !isOneNode && size - rank + keptLongBefore < maxLength) return DEPENDS_ON_NODES;
    else ranks.push(rank);
  }
  return ranks;
}

export function applyTrim(stream: Stream, plan: TrimPlan, policy: ReferencePolicy): void {
  if (typeof plan !== 'number') for (const rank of plan.toReversed()) stream.discard(rank);
  else {
    for (let rank = 0; policy === 'DELREF' && rank < plan; rank++) dropReferences(stream, stream.idAt(rank));
    stream.discard(0, plan);
  }
}
