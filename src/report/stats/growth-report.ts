/** What `stats` adds to its answer when it has a baseline. Units and names are as in report.ts. */
import type { KeyType } from '../../model/key.js';

/** Some keys, in the input and in the baseline. */
export interface Growth {
  keys: number;
  estimatedMemory: number;
  baselineKeys: number;
  baselineMemory: number;
  /** `estimatedMemory` less `baselineMemory`. */
  change: number;
}

export interface PrefixGrowth extends Growth {
  prefix: string;
  /** Those in which something has changed, from the most grown to the most shrunk. */
  children: PrefixGrowth[];
  /** What `children` leave over. */
  other?: Growth;
}

export interface KeyGrowth {
  db: number;
  key: string;
  type: KeyType;
  moduleType?: string;
  length: number;
  /** What `MEMORY USAGE key SAMPLES 0` would answer. */
  estimatedMemory: number;
  /** Both are absent for a key that the baseline lacks. */
  baselineLength?: number;
  baselineMemory?: number;
  change: number;
}

export interface GrowthStats extends Growth {
  /** Its path. */
  baseline: string;
  /** The root of the tree, whose prefix is empty. It lacks only the key tables. */
  prefixes: PrefixGrowth;
  /** The most by which a prefix's figures can be off. */
  prefixError: number;
  /** The most grown first. */
  grown: KeyGrowth[];
  /** The most by which a key can have grown and yet lack its place in `grown`. */
  keyError: number;
  /** Reasons to doubt that the two are comparable, as sentences. */
  warnings: string[];
}
