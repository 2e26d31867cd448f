/** The modules' types that rdbkit can decode. To add one, write its file (format.ts says how) and list it here. */

import type { Command } from '../../model/command.js';
import type { Item, ModuleType } from '../../model/key.js';
import { bloom } from './bloom/bloom.js';
import { countMin } from './bloom/count-min.js';
import { cuckoo } from './bloom/cuckoo.js';
import { tDigest } from './bloom/t-digest.js';
import { topK } from './bloom/top-k.js';
import { valkeyBloom } from './bloom/valkey-bloom.js';
import type { Decoding, ValueFormat } from './format.js';
import { ItemFeed } from './item-feed.js';
import { AS_TEXT, storedDocument } from './json/commands.js';
import { json } from './json/json.js';
import { suggestions } from './search/suggestions.js';
import { timeseries } from './timeseries/timeseries.js';
import { vectorset } from './vectorset.js';

const VALUE_FORMATS = [
  json,
  timeseries,
  vectorset,
  bloom,
  valkeyBloom,
  cuckoo,
  countMin,
  topK,
  tDigest,
  suggestions,
] as const;

type ValueOf<Format> = Format extends ValueFormat<infer Value> ? Value : never;
export type ModuleValue = ValueOf<(typeof VALUE_FORMATS)[number]>;
export type ModuleKind = ModuleValue['kind'];
export type ValueFeed = ItemFeed<Decoding<ModuleValue>>;

const BY_TYPE = new Map<string, ValueFormat<ModuleValue>>(VALUE_FORMATS.map((format) => [format.type, format]));

export const MODULE_KINDS: readonly ModuleKind[] = [...new Set(VALUE_FORMATS.map(({ kind }) => kind))];

/** What a module's key holds, even in a version that is not known. Undefined for a type that is not listed here. */
export function kindOf({ name, madeBy }: ModuleType): ModuleKind | undefined {
  return (madeBy ? VALUE_FORMATS.find(({ commands }) => commands.test(madeBy)) : BY_TYPE.get(name))?.kind;
}

/** Takes the items of a value one by one. Undefined if its type or its version is not known. */
export function openValue(module: ModuleType | undefined, keeps = true): ValueFeed | undefined {
  const format = module && BY_TYPE.get(module.name);
  return module && format?.versions.includes(module.version)
    ? new ItemFeed(format.decode(module.version, keeps), format.tentative?.includes(module.version))
    : undefined;
}

/** Undefined if only the module can tell what a log has made of it. */
export function finalValue(
  module: ModuleType | undefined,
  decoding: Decoding<ModuleValue> | undefined,
): ModuleValue | undefined {
  return decoding?.isDerived && module?.isUnsettled ? undefined : decoding?.value;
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
  if (commands.length === 0) return finalValue(module, openValue(module)?.run(items));
  const document = storedDocument(module, commands);
  return document && decodeValue(AS_TEXT, document);
}
