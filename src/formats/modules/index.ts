/** The modules' types that rdbkit can decode. To add one, write its file (format.ts says how) and list it here. */

import type { Command } from '../../model/command.js';
import type { Item, ModuleType } from '../../model/key.js';
import type { ModuleAux } from '../../model/sink.js';
import type { Decoding, IndexFormat, SearchIndex, ValueFormat } from './format.js';
import { ItemFeed } from './item-feed.js';
import { AS_TEXT, storedDocument } from './json/commands.js';
import { json } from './json/json.js';
import { redisearch } from './search/redisearch.js';

const VALUE_FORMATS = [json] as const;
const INDEX_FORMATS: readonly IndexFormat[] = [redisearch];

type ValueOf<Format> = Format extends ValueFormat<infer Value> ? Value : never;
export type ModuleValue = ValueOf<(typeof VALUE_FORMATS)[number]>;
export type ModuleKind = ModuleValue['kind'];
export type ValueFeed = ItemFeed<Decoding<ModuleValue>>;

const BY_TYPE = new Map<string, ValueFormat<ModuleValue>>(VALUE_FORMATS.map((format) => [format.type, format]));

/** Takes the items of a value one by one. Undefined if its type or its version is not known. */
export function openValue(module: ModuleType | undefined, keeps = true): ValueFeed | undefined {
  const format = module && BY_TYPE.get(module.name);
  return module && format?.versions.includes(module.version)
    ? new ItemFeed(format.decode(module.version, keeps))
    : undefined;
}

/**
 * Undefined if the value stays opaque or is damaged. So it is too if a log's `commands` follow the items, since only the
 * module can run those, unless they are just one JSON.SET of the whole document.
 */
export function decodeValue(
  module: ModuleType | undefined,
  items: readonly Item[],
  commands: readonly Command[] = [],
): ModuleValue | undefined {
  if (commands.length === 0) return openValue(module)?.run(items)?.value;
  const document = storedDocument(module, commands);
  return document && decodeValue(AS_TEXT, document);
}

/** The search indexes that a record defines: none for any other module's, and undefined if they cannot be read. */
export function indexesIn({ name, version, items }: ModuleAux): SearchIndex[] | undefined {
  const format = INDEX_FORMATS.find(({ type }) => type === name);
  if (!format || items.length === 0) return [];
  return format.versions.includes(version) ? new ItemFeed(format.decode(version)).run(items) : undefined;
}
