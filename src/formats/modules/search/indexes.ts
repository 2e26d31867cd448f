/** The records outside any key in which search modules define their indexes. */

import type { ModuleAux } from '../../../model/sink.js';
import type { IndexFormat, SearchIndex } from '../format.js';
import { ItemFeed } from '../item-feed.js';
import { dragonflySearch } from './dragonfly.js';
import { redisearch } from './redisearch.js';
import { valkeySearch } from './valkey-search.js';

const INDEX_FORMATS: readonly IndexFormat[] = [redisearch, valkeySearch, dragonflySearch];

/** The search indexes that a record defines: none for any other module's, and undefined if they cannot be read. */
export function indexesIn({ name, version, items }: ModuleAux): SearchIndex[] | undefined {
  const format = INDEX_FORMATS.find(({ type }) => type === name);
  if (!format || items.length === 0) return [];
  return format.versions.includes(version) ? new ItemFeed(format.decode(version)).run(items) : undefined;
}
