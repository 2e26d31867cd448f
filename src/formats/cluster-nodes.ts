/**
 * Which node of a cluster has which slots, from a nodes.conf or from the reply to CLUSTER NODES. Both have a line a node:
 *
 *   id  ip:port@bus[,hostname[,name=value…]]  flags  primary  ping  pong  epoch  link  { slot | first-last | [migration] }
 *
 * A nodes.conf also has a line that begins `vars`. A migration, `[slot->-id]` or `[slot-<-id]`, changes no owner.
 */
import { SLOT_COUNT } from '../bytes/hash-slot.js';
import { quote } from '../bytes/text.js';
import { RdbkitError } from '../model/error.js';

export type SlotRange = [first: number, last: number];

export interface ClusterNode {
  id: string;
  /** `host:port`. Absent if the node does not know its own. */
  address?: string;
}

export interface SlotOwner {
  node?: ClusterNode;
  /** In ascending order. */
  slots: SlotRange[];
}

const FIXED_WORDS = 8;

/** The ranges that `redis-cli --cluster create` gives this many primaries. It reckons in single precision. */
export function evenShares(count: number): SlotOwner[] {
  const share = Math.fround(SLOT_COUNT / count);
  let [first, cursor] = [0, 0];
  return Array.from({ length: count }, (_, index) => {
    cursor = Math.fround(cursor + share);
    const range: SlotRange = [first, index === count - 1 ? SLOT_COUNT - 1 : Math.round(cursor - 1)];
    first = range[1] + 1;
    return { slots: [range] };
  });
}

/** The nodes that have slots, in the order of those. `file` names the text in messages. */
export function parseNodes(text: string, file: string): SlotOwner[] {
  const owners: SlotOwner[] = [];
  const ownersLine = new Int32Array(SLOT_COUNT);
  for (const [index, line] of text.split(/\r\n?|\n/).entries()) {
    const refuse = (reason: string, remedy?: string): never => {
      throw new RdbkitError('usage', `${file}, line ${index + 1}: ${reason}`, {
        remedy:
          remedy ?? "Give a node's nodes.conf, the whole output of redis-cli CLUSTER NODES, or a number of shards.",
      });
    };
    const words = line.trim().split(/\s+/);
    const [id, endpoint, flags] = words;
    if (id === '' || id === 'vars' || id.startsWith('#')) continue;
    if (words.length < FIXED_WORDS || !/^\w+$/.test(id) || !/^(?:dis)?connected$/.test(words[FIXED_WORDS - 1])) {
      refuse(`${quote(line.trim(), 60)} does not describe a node of a cluster.`);
    }
    const slots: SlotRange[] = [];
    for (const word of words.slice(FIXED_WORDS).filter((word) => !/^\[\d+-[<>]-\w+\]$/.test(word))) {
      const [, from, to = from] = /^(\d+)(?:-(\d+))?$/.exec(word) ?? [];
      const [first, last] = [Number(from), Number(to)];
      if (!(first <= last && last < SLOT_COUNT)) refuse(`${quote(word, 60)} is not a slot or a range of slots.`);
      const taken = ownersLine.subarray(first, last + 1).findIndex(Boolean);
      if (taken >= 0) {
        const reason = `slot ${first + taken} already belongs to the node on line ${ownersLine[first + taken]}.`;
        refuse(reason, 'Give what one node says, once the cluster has settled.');
      }
      ownersLine.fill(index + 1, first, last + 1);
      slots.push([first, last]);
    }
    if (slots.length === 0) continue;
    if (/\b(?:slave|replica)\b/.test(flags)) refuse('a replica cannot have slots.');
    const address = /^[^@,]+:\d+(?=$|[@,])/.exec(endpoint)?.[0];
    owners.push({ node: { id, address }, slots: slots.sort(([a], [b]) => a - b) });
  }
  if (owners.length > 0) return owners.sort((a, b) => a.slots[0][0] - b.slots[0][0]);
  throw new RdbkitError('usage', `No node in ${file} has any slots.`, {
    remedy: 'Create the cluster first, with redis-cli --cluster create. Or give a number of shards.',
  });
}

export const formatSlots = (slots: readonly SlotRange[]): string[] =>
  slots.map(([first, last]) => (first === last ? String(first) : `${first}-${last}`));
