/** A time series stores its own name, its source's and those that its rules write to (timeseries.ts has the layout). */
import { toText } from '../../../bytes/text.js';
import type { Item, ModuleType } from '../../../model/key.js';
import { decodeValue } from '../index.js';

/** The items with `prefix` before each of those names. Undefined if they cannot be decoded. */
export function renameSeries(
  module: ModuleType | undefined,
  items: readonly Item[],
  prefix: Buffer,
): Item[] | undefined {
  const series = decodeValue(module, items);
  if (series?.kind !== 'timeseries') return undefined;
  const names = series.sourceKey === undefined ? 1 : 2;
  const firstRule = names + 2 * series.labels.size;
  const destinations = new Set(series.rules.map(({ destination }) => destination));
  let strings = 0;
  return items.map((item) => {
    if (item.kind !== 'string') return item;
    const at = strings++;
    const isName = at < names || (at >= firstRule && destinations.size > 0 && destinations.delete(toText(item.value)));
    return isName ? { kind: 'string', value: Buffer.concat([prefix, item.value]) } : item;
  });
}
