/** Keys by prefix, in bounded memory. A node is one segment of a name with its separator: `user:`, `*:`, `cart`. */
import { Slice } from '../../bytes/slice.js';
import { toText } from '../../bytes/text.js';
import { foldIds } from './fold-ids.js';
import { HeavyHitters, NO_PARENT } from './heavy-hitters.js';
import { addTotals, noTotals, type PrefixStats, type Totals } from './report.js';

export const DEEPEST = 16;
const CAPACITY = 1 << 15;
/** How much of the tree is reported. */
export const MOST_NODES = 2000;
export const MOST_CHILDREN = 100;

const [MEMORY, KEYS, EXPIRING, FILE_SIZE, COLUMNS] = [0, 1, 2, 3, 4];

interface Node {
  prefix: Buffer;
  totals: Totals;
  children: Node[];
  /** Whether it was split further, so that keys which no child accounts for are a folded tail. */
  isSplit: boolean;
}

function describe(node: Node): PrefixStats {
  const { prefix, totals, children, isSplit } = node;
  const other = children.reduce((rest, child) => addTotals(rest, child.totals, -1), { ...totals });
  // `session:` with nothing but `session:*` under it is one prefix.
  if (prefix.length > 0 && children.length === 1 && other.keys === 0) return describe(children[0]);
  const tail = isSplit && other.keys > 0 ? { other } : {};
  return { prefix: toText(prefix), ...totals, children: children.map(describe), ...tail };
}

function describeAll({ prefix, totals, children }: Node): PrefixStats {
  return { prefix: toText(prefix), ...totals, children: children.map(describeAll) };
}

export class PrefixTree {
  private readonly totals = noTotals();
  private readonly nodes: HeavyHitters;
  private readonly segment = new Slice();

  constructor(
    private readonly separator: Buffer,
    private readonly depth: number,
    capacity = CAPACITY,
  ) {
    this.nodes = new HeavyHitters(capacity, COLUMNS);
  }

  /** The most by which the memory of a prefix is short. */
  get error(): number {
    return this.nodes.error;
  }

  add({ buffer, start, end }: Slice, key: Totals): void {
    const { nodes } = this;
    addTotals(this.totals, key);
    nodes.reserve(this.depth);
    for (let level = 1, from = start, slot = NO_PARENT; level <= this.depth; level++) {
      const separatorAt = this.findSeparator(buffer, from, end);
      const to = Math.min(separatorAt + this.separator.length, end);
      const isSplit = separatorAt < end && level < this.depth;
      slot = nodes.slotOf(foldIds(buffer, from, to, this.segment), slot, isSplit ? 1 : 0);
      nodes.add(slot, MEMORY, key.estimatedMemory);
      nodes.add(slot, KEYS, 1);
      nodes.add(slot, EXPIRING, key.expiring);
      nodes.add(slot, FILE_SIZE, key.fileSize);
      if (!isSplit) break;
      from = to;
    }
  }

  report(): PrefixStats {
    // Anything lighter is in the table only because it came late.
    return describe(this.tree(this.error, MOST_NODES, MOST_CHILDREN));
  }

  /** Every prefix that is still counted, with no two made one and no `other`. */
  whole(): PrefixStats {
    return describeAll(this.tree(0, Infinity, Infinity));
  }

  private tree(above: number, mostNodes: number, mostChildren: number): Node {
    const { nodes } = this;
    const root: Node = { prefix: Buffer.alloc(0), totals: this.totals, children: [], isSplit: true };
    const shown = new Map([[NO_PARENT, root]]);
    for (const slot of nodes.heaviest()) {
      if (nodes.sum(slot) <= above) break;
      const parent = shown.get(nodes.parent(slot));
      if (!parent || parent.children.length === mostChildren) continue;
      const node: Node = {
        prefix: Buffer.concat([parent.prefix, nodes.name(slot)]),
        totals: {
          keys: nodes.sum(slot, KEYS),
          expiring: nodes.sum(slot, EXPIRING),
          estimatedMemory: nodes.sum(slot, MEMORY),
          fileSize: nodes.sum(slot, FILE_SIZE),
        },
        children: [],
        isSplit: nodes.namespace(slot) === 1,
      };
      parent.children.push(node);
      if (shown.set(slot, node).size > mostNodes) break;
    }
    return root;
  }

  /** Where the next separator starts, or `end`. Buffer's own search would cost more to call than this takes. */
  private findSeparator(buffer: Buffer, from: number, end: number): number {
    const { separator } = this;
    const first = separator[0];
    for (let at = from, last = end - separator.length; at <= last; at++) {
      if (buffer[at] !== first) continue;
      let matched = 1;
      while (matched < separator.length && buffer[at + matched] === separator[matched]) matched++;
      if (matched === separator.length) return at;
    }
    return end;
  }
}
