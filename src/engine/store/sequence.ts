/**
 * Items by position, with logarithmic insertion and removal anywhere: a B+ tree whose branches count their items.
 * Kept in order by its user, it is also the sorted index behind sorted sets, streams, pending lists and arrays.
 *
 * Nodes split when full and go when empty. They never merge, so the depth follows the number of insertions.
 */
import type { Arena, Ref } from './arena.js';
import type { Entries } from './entries.js';

const NODE_SIZE = 128;

class Branch<T> {
  /** How many items lie under each child. */
  readonly sizes: number[];

  constructor(readonly children: Node<T>[]) {
    this.sizes = children.map(sizeOf);
  }
}

type Node<T> = T[] | Branch<T>;

function sizeOf<T>(node: Node<T>): number {
  return node instanceof Branch ? node.sizes.reduce((sum, size) => sum + size, 0) : node.length;
}

function firstOf<T>(node: Node<T>): T {
  return node instanceof Branch ? firstOf(node.children[0]) : node[0];
}

/** Returns the new right sibling if the node had to split. */
function insertInto<T>(node: Node<T>, size: number, index: number, item: T): Node<T> | undefined {
  if (!(node instanceof Branch)) {
    if (index === size) node.push(item);
    else if (index === 0) node.unshift(item);
    else node.splice(index, 0, item);
    // Growth at the end leaves full leaves behind it.
    return size < NODE_SIZE ? undefined : node.splice(index === size ? size : NODE_SIZE / 2);
  }
  const { children, sizes } = node;
  let child = children.length - 1;
  let start = size - sizes[child];
  if (index < start) for (child = 0, start = 0; index > start + sizes[child]; child++) start += sizes[child];
  const sibling = insertInto(children[child], sizes[child]++, index - start, item);
  if (sibling === undefined) return undefined;
  children.splice(child + 1, 0, sibling);
  sizes.splice(child + 1, 0, sizeOf(sibling));
  sizes[child] -= sizes[child + 1];
  if (children.length <= NODE_SIZE) return undefined;
  sizes.length = NODE_SIZE / 2;
  return new Branch(children.splice(NODE_SIZE / 2));
}

function removeFrom<T>(node: Node<T>, size: number, index: number): T {
  if (!(node instanceof Branch)) {
    if (index === size - 1) return node.pop() as T;
    return index === 0 ? (node.shift() as T) : node.splice(index, 1)[0];
  }
  const { children, sizes } = node;
  let child = children.length - 1;
  let start = size - sizes[child];
  if (index < start) for (child = 0, start = 0; index >= start + sizes[child]; child++) start += sizes[child];
  const item = removeFrom(children[child], sizes[child], index - start);
  if (--sizes[child] === 0) {
    children.splice(child, 1);
    sizes.splice(child, 1);
  }
  return item;
}

export class Sequence<T> {
  size = 0;
  private root: Node<T> = [];
  /** The leaf last visited and the index of its first item, which make a scan cost a constant per item. */
  private leaf: T[] | undefined = undefined;
  private leafStart = 0;

  at(index: number): T {
    return this.leafOf(index)[index - this.leafStart];
  }

  /** Unlike `at(0)`, this writes nothing. */
  get first(): T | undefined {
    return firstOf(this.root);
  }

  set(index: number, item: T): void {
    this.leafOf(index)[index - this.leafStart] = item;
  }

  push(item: T): void {
    this.insert(this.size, item);
  }

  insert(index: number, item: T): void {
    const sibling = insertInto(this.root, this.size++, index, item);
    if (sibling !== undefined) this.root = new Branch([this.root, sibling]);
    this.leaf = undefined;
  }

  remove(index: number): T {
    const item = removeFrom(this.root, this.size, index);
    while (this.root instanceof Branch && this.root.children.length === 1) this.root = this.root.children[0];
    this.size--;
    this.leaf = undefined;
    return item;
  }

  /** How many items precede `target`. Those that do must all come before those that do not. */
  rank<Target>(target: Target, precedes: (item: T, target: Target) => boolean): number {
    let node = this.root;
    let rank = 0;
    while (node instanceof Branch) {
      const { children, sizes } = node;
      let low = 0;
      for (let high = children.length - 1; low < high;) {
        const middle = (low + high + 1) >> 1;
        if (precedes(firstOf(children[middle]), target)) low = middle;
        else high = middle - 1;
      }
      for (let child = 0; child < low; child++) rank += sizes[child];
      node = children[low];
    }
    let low = 0;
    for (let high = node.length; low < high;) {
      const middle = (low + high) >> 1;
      if (precedes(node[middle], target)) low = middle + 1;
      else high = middle;
    }
    this.leaf = node;
    this.leafStart = rank;
    return rank + low;
  }

  toArray(): T[] {
    const items: T[] = [];
    for (let index = 0; index < this.size; index++) items.push(this.at(index));
    return items;
  }

  private leafOf(index: number): T[] {
    const { leaf, leafStart } = this;
    if (leaf !== undefined && index >= leafStart && index < leafStart + leaf.length) return leaf;
    let node = this.root;
    let rest = index;
    while (node instanceof Branch) {
      let child = 0;
      while (rest >= node.sizes[child]) rest -= node.sizes[child++];
      node = node.children[child];
    }
    this.leaf = node;
    this.leafStart = index - rest;
    return node;
  }
}

/** A sequence of arena blocks that it owns: the elements of a list, the cells of an array, the entries of a stream. */
export class BlockSequence extends Sequence<Ref> {
  protected readonly arena: Arena;

  constructor(entries: Entries) {
    super();
    this.arena = entries.arena;
  }

  get isEmpty(): boolean {
    return this.size === 0;
  }

  /** Removes and frees `count` blocks from `index` on. */
  discard(index: number, count = 1): void {
    for (let i = 0; i < count; i++) this.arena.free(this.remove(index));
  }

  free(): void {
    for (let index = 0; index < this.size; index++) this.arena.free(this.at(index));
  }
}
