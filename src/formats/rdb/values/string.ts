/** Strings. Bitmaps and HyperLogLogs are strings too. */
import type { ValueReader } from './context.js';

export const readString: ValueReader = (value) => {
  const stored = value.first.locate(value.cursor);
  value.key.blobSize = stored.length;
  try {
    const bytes = value.ifWanted(stored);
    if (bytes) value.target.string(bytes);
  } catch (thrown) {
    value.contain(thrown);
  }
  return undefined;
};
