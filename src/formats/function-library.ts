import type { Slice } from '../bytes/slice.js';

/** The name in a function library's first line, `#!lua name=<name>`; undefined if a server would refuse that line. */
export function libraryName(source: Slice): string | undefined {
  const bytes = source.view();
  const lineEnd = bytes.indexOf('\n');
  if (lineEnd < 0) return undefined;
  const line = bytes.toString('latin1', 0, Math.min(lineEnd, 4096));
  return /^#!\S+\s+name=(["']?)(\w+)\1\s*$/i.exec(line)?.[2];
}
