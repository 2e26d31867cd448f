/** The keys that `--with` took from another source, by what is in doubt about them. */
import { fromText, grouped, plural, printable, quote } from '../../bytes/text.js';
import type { FilledKey } from '../../repair/fill/fill.js';
import { paragraph, style } from './layout.js';

/** Each is worth a look, so far more are named than in the other lists. */
const MOST_SHOWN = 1000;

export function renderFilled(keys: readonly FilledKey[], columns: number): string[] {
  if (keys.length === 0) return [];
  const groups = new Map<string, string[]>();
  for (const { db, key, reason } of keys.slice(0, MOST_SHOWN)) {
    const heading = `In database ${db}, ${reason}:`;
    groups.set(heading, [...(groups.get(heading) ?? []), quote(fromText(key))]);
  }
  const lines = [...groups].flatMap(([heading, names]) => [
    ...paragraph(printable(heading), columns, '  '),
    ...paragraph(names.join(', '), columns, '    '),
  ]);
  const more = keys.length > MOST_SHOWN ? [`  and ${grouped(keys.length - MOST_SHOWN)} more; see --json`] : [];
  return ['', style.bold(`${plural(keys.length, 'key')} filled in`), ...lines, ...more];
}
