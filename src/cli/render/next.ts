import { printable } from '../../bytes/text.js';
import { labelled } from './layout.js';
import { style } from './style.js';

/** Advice is wrapped. A command stays on one line, so that it can be copied. */
export function renderNext(remedy: string, columns: number, paint = style.bold): string[] {
  return labelled('Next:', paint, printable(remedy), /^(?:rdbkit|ln) /.test(remedy) ? Infinity : columns);
}
