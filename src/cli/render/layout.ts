/** Colour, tables and paragraphs. Callers escape users' text first. */
import { createRequire } from 'node:module';
import type { ChalkInstance } from 'chalk';
import type Table from 'cli-table3';
import { printable } from '../../bytes/text.js';

/** Stands for every style, and changes nothing: `plain.red.bold(text)` is `text`. */
const plain = new Proxy((text: unknown) => String(text), { get: (): unknown => plain }) as ChalkInstance;

const isColourOff =
  !!process.env.NO_COLOR || process.argv.find((word) => /^--(?:no-color)?$/.test(word)) === '--no-color';

/** Colour appears only on a terminal, unless it is turned off. Elsewhere chalk is not even loaded. */
const hasColour = (stream: NodeJS.WriteStream): boolean => stream.isTTY && !isColourOff;

export const style = hasColour(process.stdout) ? (await import('chalk')).default : plain;
export const errorStyle = hasColour(process.stderr) ? (await import('chalk')).chalkStderr : plain;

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

/** Advice is wrapped. A command, which alone begins in lower case, stays on one line, so that it can be copied. */
export function renderNext(remedy: string, columns: number, paint = style.bold): string[] {
  return labelled('Next:', paint, printable(remedy), /^[a-z]+ /.test(remedy) ? Infinity : columns);
}
