/** Tables and paragraphs. Callers escape users' text first. */
import { createRequire } from 'node:module';
import type Table from 'cli-table3';

const NO_BORDERS = Object.fromEntries(
  'top top-mid top-left top-right bottom bottom-mid bottom-left bottom-right left left-mid mid mid-mid right right-mid'
    .split(' ')
    .map((name) => [name, '']),
);

/** Rows in columns, two spaces apart. `align` has an `l` or an `r` for each column; the default is left. */
export function table(rows: readonly (readonly string[])[], align = '', indent = ''): string[] {
  if (rows.length === 0) return [];
  // Loaded on first use: most runs print no table, and start-up time counts.
  const Grid: typeof Table = createRequire(import.meta.url)('cli-table3');
  const grid = new Grid({
    chars: { ...NO_BORDERS, middle: '  ' },
    style: { 'padding-left': 0, 'padding-right': 0, head: [], border: [] },
    colAligns: [...align].map((letter) => (letter === 'r' ? 'right' : 'left')),
  });
  grid.push(...rows.map((row) => [...row]));
  return grid
    .toString()
    .split('\n')
    .map((line) => (indent + line).trimEnd());
}

/** Text without colour, broken at spaces to fit the width. */
export function paragraph(text: string, columns: number, indent = ''): string[] {
  const lines: string[] = [];
  for (const word of text.split(' ')) {
    const last = lines.length - 1;
    if (last >= 0 && lines[last].length + 1 + word.length <= columns) lines[last] += ` ${word}`;
    else lines.push(indent + word);
  }
  return lines;
}

/** A paragraph that opens with a coloured label, and whose other lines are indented. */
export function labelled(label: string, paint: (text: string) => string, text: string, columns: number): string[] {
  const [first, ...rest] = paragraph(`${label} ${text}`, columns, '  ');
  return [paint(label) + first.slice(2 + label.length), ...rest];
}
