/**
 * What has grown since a baseline, in bounded memory. The input is read first. No key can have grown by more than it
 * now takes, so only its biggest keys are kept, and then looked for in the baseline. Prefixes come from both trees.
 */
import { FingerprintSet } from '../../bytes/fingerprint-set.js';
import { Slice } from '../../bytes/slice.js';
import { fromText, toText } from '../../bytes/text.js';
import type { Key } from '../../model/key.js';
import { Ranking } from '../ranking.js';
import { moduleTypeOf } from './breakdown.js';
import type { Estimate } from './estimator.js';
import type { Growth, KeyGrowth, PrefixGrowth } from './growth-report.js';
import { MOST_CHILDREN, MOST_NODES } from './prefix-tree.js';
import type { PrefixStats } from './report.js';

/** Up to twice as many are held between sortings. */
const MOST_KEYS = 100_000;

export class GrownKeys {
  private readonly biggest: Ranking<KeyGrowth>;
  private seen = 0;
  private readonly names = new FingerprintSet();
  /** By the index of their names. */
  private readonly kept: KeyGrowth[] = [];
  private largestLeftOut = 0;

  constructor(private readonly mostKeys = MOST_KEYS) {
    // The one more says how big a key can be and still be left out.
    this.biggest = new Ranking(mostKeys + 1);
  }

  /** A key of the input. */
  add({ db, name, type, module }: Key, { usage, length }: Estimate): void {
    this.seen++;
    if (!this.biggest.admits(usage)) return;
    const moduleType = module && moduleTypeOf(module);
    const now = { length, estimatedMemory: usage, change: usage };
    this.biggest.add(usage, { db, key: toText(name), type, moduleType, ...now });
  }

  /** After the input's last key. The copies of a key in several shards become one. */
  endInput(): void {
    const keys = this.biggest.items();
    if (this.seen > this.mostKeys) this.largestLeftOut = keys.pop()?.estimatedMemory ?? 0;
    for (const key of keys) {
      const copy = this.kept[this.names.obtain(Slice.of(fromText(key.key)), key.db)];
      if (!copy) this.kept.push(key);
      else copy.change = copy.estimatedMemory += key.estimatedMemory;
    }
  }

  /** A key of the baseline. */
  subtract({ db, name }: Key, { usage, length }: Estimate): void {
    const index = this.names.indexOf(name, db);
    if (index < 0) return;
    const key = this.kept[index];
    key.baselineLength = length;
    key.baselineMemory = (key.baselineMemory ?? 0) + usage;
    key.change -= usage;
  }

  /** `keyError` is 0 if no key that was left out can belong in the list. */
  report(top: number): { grown: KeyGrowth[]; keyError: number } {
    const grown = this.kept.filter(({ change }) => change > 0).sort((a, b) => b.change - a.change);
    const isSure = top === 0 || (grown[top - 1]?.change ?? 0) >= this.largestLeftOut;
    return { grown: grown.slice(0, top), keyError: isSure ? 0 : this.largestLeftOut };
  }
}

export function noGrowth(): Growth {
  return { keys: 0, estimatedMemory: 0, baselineKeys: 0, baselineMemory: 0, change: 0 };
}

export function addGrowth(to: Growth, more: Growth, sign: 1 | -1 = 1): Growth {
  to.keys += sign * more.keys;
  to.estimatedMemory += sign * more.estimatedMemory;
  to.baselineKeys += sign * more.baselineKeys;
  to.baselineMemory += sign * more.baselineMemory;
  to.change += sign * more.change;
  return to;
}

type Amounts = Pick<PrefixStats, 'keys' | 'estimatedMemory'>;
const NOTHING: Amounts = { keys: 0, estimatedMemory: 0 };

export function growthOf(before = NOTHING, { keys, estimatedMemory } = NOTHING): Growth {
  const change = estimatedMemory - before.estimatedMemory;
  return { keys, estimatedMemory, baselineKeys: before.keys, baselineMemory: before.estimatedMemory, change };
}

/** The largest change, either way, at or under a prefix. A prefix may be steady while its keys move from one child to another. */
export function swingOf({ change, children }: PrefixGrowth): number {
  return children.reduce((most, child) => Math.max(most, swingOf(child)), Math.abs(change));
}

/** Several nodes have one prefix if their names were cut short. */
function joinTrees(prefix: string, before: PrefixStats[], after: PrefixStats[]): PrefixGrowth {
  const sides = [...before.map((node) => growthOf(node)), ...after.map((node) => growthOf(undefined, node))];
  const [old, now] = [before, after].map((nodes) =>
    Map.groupBy(
      nodes.flatMap(({ children }) => children),
      (child) => child.prefix,
    ),
  );
  const names = [...new Set([...now.keys(), ...old.keys()])];
  const children = names.map((name) => joinTrees(name, old.get(name) ?? [], now.get(name) ?? []));
  return { prefix, ...sides.reduce((sum, side) => addGrowth(sum, side), noGrowth()), children };
}

/** The prefixes whose swing is greatest, and more than `error` could explain. */
function choose(root: PrefixGrowth, error: number): Set<PrefixGrowth> {
  const below = (node: PrefixGrowth): { node: PrefixGrowth; swing: number }[] =>
    node.children
      .map((child) => ({ node: child, swing: swingOf(child) }))
      .filter(({ swing }) => swing > error)
      .sort((a, b) => b.swing - a.swing)
      .slice(0, MOST_CHILDREN)
      .flatMap((child) => [child, ...below(child.node)]);
  // The sort is stable, so a parent stays before its children.
  const ranked = below(root).sort((a, b) => b.swing - a.swing);
  return new Set(ranked.slice(0, MOST_NODES).map(({ node }) => node));
}

function prune(node: PrefixGrowth, chosen: Set<PrefixGrowth>): PrefixGrowth {
  const { prefix, children: all, ...totals } = node;
  const children = all.filter((child) => chosen.has(child)).map((child) => prune(child, chosen));
  const other = children.reduce((rest, child) => addGrowth(rest, child, -1), { ...totals });
  const hasOthers = other.keys > 0 || other.baselineKeys > 0;
  // `session:` with nothing but `session:*` under it is one prefix.
  if (prefix !== '' && children.length === 1 && !hasOthers) return children[0];
  const tail = hasOthers && (children.length > 0 || prefix === '') ? { other } : {};
  return { prefix, ...totals, children: children.sort((a, b) => b.change - a.change), ...tail };
}

/** The trees are whole ones, and `error` is the most by which a prefix in either can be short. */
export function prefixGrowth(before: PrefixStats, after: PrefixStats, error: number): PrefixGrowth {
  const root = joinTrees('', [before], [after]);
  return prune(root, choose(root, error));
}
